from unittest import SkipTest

import pytest

from qlga.backend import UnsupportedError
from qlga.conformance import Conformance
from qlga_sparse import SparseBackend

# Those that a framework's bare name does not already run on.
SIMULATORS = [
    "qiskit:density_matrix",
    "qiskit:matrix_product_state",
    "qiskit:stabilizer",
    "cirq:density_matrix",
    "cirq:qsim",
    "pennylane:default.mixed",
    "pennylane:lightning.qubit",
]


class TestEachBackend(Conformance):
    @pytest.fixture(autouse=True, params=["sparse", "qiskit", "cirq", "pennylane", *SIMULATORS])
    def _backend(self, request):
        self.backend = request.param


def test_refusing_everything_does_not_conform():
    class Refusing(SparseBackend):
        def load(self, program):
            raise UnsupportedError("No.")

    suite = Conformance()
    suite.backend = Refusing()
    with pytest.raises(UnsupportedError):
        suite.test_qubit_j_is_bit_j()
    with pytest.raises(SkipTest, match="unsupported"):
        suite.test_random_circuits()


def test_a_backend_is_held_to_the_tolerance_that_it_states():
    class Rough(SparseBackend):
        def run(self, *arguments):
            return [row * (1 + 1e-6) for row in super().run(*arguments)]

    suite = Conformance()
    suite.backend = Rough()
    with pytest.raises(AssertionError):
        suite.test_qubit_j_is_bit_j()
    suite.backend.tolerance = 1e-5
    suite.test_qubit_j_is_bit_j()
