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


def test_aer_branches_only_under_light_noise_and_in_jobs_that_fit(monkeypatch):
    jobs, run = [], AerSimulator.run

    def watched(simulator, circuit, **options):
        jobs.append((options["shots"], options["shot_branching_enable"]))
        return run(simulator, circuit, **options)

    monkeypatch.setattr(AerSimulator, "run", watched)
    monkeypatch.setattr("qlga_qiskit.branching._STATES_BYTES", 6 * 128)
    for level in ("low", "high"):
        assert qlga.get_backend("qiskit").sample(qlga.lower(PAIR), 15, noise=level).sum() == 15
    assert jobs == [(6, True), (6, True), (3, True), (15, False)]


@pytest.mark.parametrize(("rate", "branches"), [(0.1, True), (0.5, False)])
def test_aer_branches_under_heavier_noise_on_a_wide_circuit(monkeypatch, rate, branches):
    jobs, run = [], AerSimulator.run

    def watched(simulator, circuit, **options):
        jobs.append((options["shots"], options["shot_branching_enable"]))
        return run(simulator, circuit, **options)

    monkeypatch.setattr(AerSimulator, "run", watched)
    monkeypatch.setattr("qlga_qiskit.branching._STATES_BYTES", 100 << 16)
    chain = [ir.cx(q, q + 1) for q in range(11)]
    circuit = qlga.lower(ir.Circuit(12, [ir.ry(1, 0), *chain, *chain], measured=[0, 1, 11]))
    noise = qlga.Noise(0, rate, 0)
    counts = qlga.get_backend("qiskit").sample(circuit, 400, noise=noise)
    assert {branched for _, branched in jobs} == {branches}
    assert max(shots for shots, _ in jobs) == (100 if branches else 400)
    many = qlga.get_backend("sparse").sample(circuit, 200_000, noise=noise)
    assert fit_p_value(counts, many / many.sum()) > 1e-3
