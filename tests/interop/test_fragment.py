import numpy as np
import pytest
from scipy.stats import unitary_group

from operators import acts_as, matrix_of
from qlga import QlgaError, ir
from qlga.backend import Fragment


def as_circuit(fragment, width):
    return ir.Circuit(width, fragment.gates)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_matrices_become_gates_with_their_phase(width):
    rng, size = np.random.default_rng(width), 1 << width
    dense, shuffle = unitary_group.rvs(size, random_state=rng), np.eye(size)[rng.permutation(size)]
    mirror = np.eye(size) - 2 / size  # its eigenvalues repeat
    for matrix in (dense, shuffle, shuffle * np.exp(1j * rng.normal(size=size)), mirror):
        made = Fragment.of_matrix(matrix, range(width))
        assert acts_as(as_circuit(made, width), matrix * np.exp(-1j * made.phase))
    assert {gate.name for gate in Fragment.of_matrix(shuffle, range(width)).gates} <= {"x", "swap"}


def test_the_matrix_of_an_mcx_or_mcswap_is_that_one_gate():
    for gate in (ir.mcx([0, 3], 1, [0, 1]), ir.mcswap([1, 3], 0, 2, [1, 0])):
        assert Fragment.of_matrix(matrix_of(ir.Circuit(4, [gate])), range(4)) == Fragment.of(gate)


def test_gates_that_miss_their_matrix_slightly_are_replaced():
    draft, near = Fragment.of(ir.cx(0, 1)), ir.Circuit(2, [ir.cx(0, 1), ir.ry(1e-7, 0)])
    assert draft.matched(1j * matrix_of(as_circuit(draft, 2)), [0, 1]).gates == draft.gates
    made = draft.matched(matrix_of(near), [0, 1])
    assert acts_as(as_circuit(made, 2), matrix_of(near) * np.exp(-1j * made.phase))


def test_wide_matrices_are_refused():
    with pytest.raises(QlgaError, match="limit of 8"):
        Fragment.of_matrix(np.eye(512), range(9))
