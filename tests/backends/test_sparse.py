import numpy as np
import pytest

import qlga
from qlga import ir
from qlga.checks import reference
from qlga.conformance.circuits import random_circuit


def test_sparse_runs_wide_circuits_that_interfere():
    spread = [ir.h(63), *(ir.cx(63, q) for q in range(63))]
    circuit = ir.Circuit(64, [*spread, ir.phase(1.0, 5), *spread[::-1]], measured=[63])
    assert qlga.get_backend("sparse").probabilities(circuit)[1] == pytest.approx(np.sin(0.5) ** 2)


def test_sparse_on_many_random_circuits():
    sparse = qlga.get_backend("sparse")
    for seed in range(120):
        circuit = random_circuit(seed, 7, mixing=seed % 3 / 3)
        whole = ir.Circuit(7, [ir.h(q) for q in range(seed % 7)], measured=circuit.measured)
        whole = whole.then(*circuit.operations)
        wanted = reference.distribution(whole)
        assert np.allclose(sparse.probabilities(whole), wanted)
        assert seed % 6 or np.allclose(sparse.probabilities(qlga.lower(whole)), wanted)
