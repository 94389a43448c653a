import pickle

import numpy as np
import pytest
from qiskit.circuit import QuantumCircuit, library
from qiskit.quantum_info import Operator

import qlga
from helpers import same_operator
from qlga import QlgaError, ir
from qlga.checks import reference
from qlga.conformance.circuits import random_circuit


def matrix_of(circuit):
    return np.array([reference.evolve(circuit, row) for row in np.eye(1 << circuit.num_qubits)]).T


@pytest.mark.parametrize("name", ir.GATES)
def test_the_reference_gives_every_gate_the_matrix_that_qiskit_does(name):
    kind = ir.GATES[name]
    theirs = library.get_standard_gate_name_mapping()[name].base_class(
        *([0.7] if kind.has_angle else [])
    )
    targets = (2,) if kind.matrix else (2, 0)
    gate = ir.Gate(name, targets, ((3, 0), (1, 1)), 0.7 if kind.has_angle else 0.0)
    wanted = QuantumCircuit(4)
    wanted.append(theirs.control(2, ctrl_state=0b10, annotated=True), [3, 1, *targets])
    assert np.allclose(matrix_of(ir.Circuit(4, [gate])), Operator(wanted).data)


def test_the_reference_shifts_by_arithmetic():
    found = matrix_of(ir.Circuit(5, [ir.shift([0, 1, 2], 3, [4], [0])])).argmax(axis=0)
    assert found.tolist() == [*np.roll(range(8), -1), *np.roll(range(8, 16), 1), *range(16, 32)]


@pytest.mark.parametrize("seed", range(10))
def test_a_circuit_and_its_inverse_cancel(seed):
    circuit = random_circuit(seed)
    assert same_operator(ir.Circuit(6), qlga.lower(circuit) + circuit.inverse())


def test_circuits_are_immutable_values():
    step = qlga.Step("d1q3", 8)
    state = qlga.initial.random(step)
    circuit = step.circuit(state)
    assert len({circuit, step.circuit(state), pickle.loads(pickle.dumps(circuit))}) == 1
    state ^= 1
    assert circuit != step.circuit(state)
    with pytest.raises(AttributeError):
        circuit.measured = ()


def test_the_layout_of_a_step():
    body = qlga.Step("d1q3", 512).circuit()
    assert body.registers == {"l": tuple(range(9)), "c": (9, 10, 11), "a": (12, 13, 14)}
    assert (body.inputs, body.measured) == (tuple(range(12)), (*range(9), 12, 13, 14))
    assert body.stages == ("collision", "mapping", "propagation")
    spread = [ir.cx(11, 9), ir.cx(11, 10)]
    assert list(body.stage("collision").operations) == [*spread, ir.mcx([9, 10], 11), *spread]
    assert 13 in body.stage("propagation").inputs


def test_depth_follows_the_dependency_graph():
    circuit = ir.Circuit(3, [ir.h(0), ir.h(2), ir.cx(0, 1), ir.cx(1, 2), ir.x(0)])
    assert sorted(circuit.dependency_graph().edges) == [(0, 2), (1, 3), (2, 3), (2, 4)]
    assert (circuit.depth, circuit.cx_depth, circuit.cx_count) == (3, 2, 2)


def test_text_drawing():
    circuit = ir.Circuit({"<b>": 3}, [ir.h(0), ir.mcx([0], 2, [0])], measured=[2], stage="go")
    assert circuit.draw().splitlines() == [
        "       ┊ go   ┊ measure",
        "<b>[0] ┊─H──○─┊─────────",
        "<b>[1] ┊────┼─┊─────────",
        "<b>[2] ┊────⊕─┊─M0──────",
    ]
    assert "<b>" not in circuit._repr_html_()


BODY = qlga.Step("d1q3", 4).circuit()
CHEAP = qlga.lower(BODY, "measurement")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ir.cx(1, 1), "Qubit 1 is repeated"),
        (lambda: ir.mcswap([0], 1, 1), "Qubit 1 is repeated"),
        (lambda: ir.shift([0, 1], direction=1), "repeated"),
        (lambda: ir.Circuit(2, measured=[0, 0]), "repeated"),
        (lambda: ir.Circuit(2, [ir.x(2)]), "outside"),
        (lambda: ir.x(-1), "at least 0"),
        (lambda: ir.mcx([0, 1], 2, "10"), "list"),
        (lambda: ir.rz(float("nan"), 0), "angle"),
        (lambda: ir.Gate("cz", (0,)), "choices"),
        (lambda: ir.Circuit(2, [ir.swap(0, 1)]).cx_count, "no single CX cost"),
        (lambda: ir.Circuit(2, [ir.z(0).controlled([1])]).cx_count, "no single CX cost"),
        (lambda: ir.PrepareAmplitudes([0], [0, 1], [1, 1]), "sum to 2"),
        (lambda: ir.Circuit(1, [ir.x(0), ir.PrepareAmplitudes([0], [1], [1])]), "before"),
        (lambda: BODY + BODY, "Measure and prepare"),
        (lambda: CHEAP.then(ir.h(0)), "cannot be extended"),
        (lambda: CHEAP.inverse(), "cannot be inverted"),
        (lambda: CHEAP.measure("c"), "cannot measure other"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(QlgaError, match=message):
        action()
