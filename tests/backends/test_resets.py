"""Resets on the three frameworks, against distributions worked out by hand."""

import math

import numpy as np
import pennylane as qml
import pytest
from qiskit_aer import AerSimulator

import qlga
from qlga import ir
from qlga.checks.statistics import fit_p_value

# Qubit 1 keeps half of a pair, so after the reset its H no longer brings it back to zero.
GATES = [ir.h(0), ir.cx(0, 1), ir.mcx([0], 2, [0]), ir.reset(0), ir.h(1), ir.ry(1, 0)]
PAIR = ir.Circuit(3, GATES, measured=[1, 0])
WANTED = np.repeat([math.cos(0.5) ** 2, math.sin(0.5) ** 2], 2) / 2


@pytest.mark.parametrize("more", [0, 4])
def test_exact_probabilities_with_few_resets_and_with_many(framework, more):
    circuit = PAIR.then(*[ir.reset(2), ir.h(2)] * more)
    assert np.allclose(qlga.get_backend(framework).probabilities(circuit), WANTED)


def test_noisy_shots_fit_the_density_matrix(framework):
    backend, circuit = qlga.get_backend(framework), qlga.lower(PAIR)
    noise = qlga.Noise(0.01, 0.05, 0.03)
    exact = qlga.get_backend("qiskit").probabilities(circuit, noise=noise)
    assert np.allclose(backend.probabilities(circuit, noise=noise), exact)
    counts = backend.sample(circuit, 4000, noise=noise)
    assert fit_p_value(counts, exact) > 1e-4 > fit_p_value(counts, WANTED)
    assert fit_p_value(backend.sample(circuit, 4000, noise=qlga.Noise(1e-9)), WANTED) > 1e-4


def test_emitted_resets_run_in_each_framework(framework):
    import cirq

    emitted = qlga.emit(qlga.lower(PAIR), framework)
    assert qlga.get_backend(framework).count_cx(emitted) == 2
    raw = {
        "qiskit": lambda: AerSimulator().run(emitted, shots=300, seed_simulator=0).result(),
        "cirq": lambda: cirq.Simulator(seed=0).run(emitted, repetitions=300),
        "pennylane": lambda: qml.execute([emitted], qml.device("default.qubit")),
    }[framework]()
    found = qlga.read_counts(raw, PAIR, framework)
    assert np.allclose(found / found.sum(), WANTED, atol=0.1)
