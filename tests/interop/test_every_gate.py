"""Every gate of `ir.GATES`, and every block, through each backend, writer and drawing."""

import cmath
import math

import numpy as np
import pytest
from qiskit import qasm2, qasm3

import qlga
from operators import MATRIX_IN, acts_as, in_qiskit, matrix_of
from qlga import ir
from qlga.backend import UnsupportedError
from qlga.checks import reference
from qlga.conformance.circuits import random_circuit
from qlga.ir import drawing, gates

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

QUBITS = 4
BACKENDS = ["sparse", "qiskit", "cirq", "pennylane"]
WRITERS = [(target, False) for target in (*BACKENDS[1:], "qasm2", "qasm3")]
WRITERS += [(target, True) for target in (*BACKENDS[1:], "qasm3")]


def uses_of(name):
    """Alone, and under closed and open controls."""
    kind = ir.GATES[name]
    gate = ir.Gate(name, (2,) if kind.matrix else (2, 0), (), 0.7 if kind.has_angle else 0.0)
    return [gate, gate.controlled([1]), gate.controlled([3, 1], [0, 1])]


def by_definition(gate):
    matrix = np.eye(1 << QUBITS, dtype=complex)
    low, high = (1 << gate.targets[0], 1 << gate.targets[1]) if gate.targets[1:] else (0, 4)
    block = np.reshape(gate.matrix, (2, 2)) if len(gate.targets) == 1 else [[0, 1], [1, 0]]
    for rest in range(1 << QUBITS):
        if not rest & (low | high) and all(rest >> q & 1 == value for q, value in gate.controls):
            matrix[np.ix_([rest | low, rest | high], [rest | low, rest | high])] = block
    return matrix


def showing(name):
    """A circuit whose outcomes show the gate's phases too."""
    turns = [turn(0.4 + q, q) for turn in (ir.ry, ir.rx) for q in range(QUBITS)]
    operations = [op for gate in uses_of(name) for op in (*turns, gate)]
    return ir.Circuit(QUBITS, [*operations, *turns], measured=[3, 0, 2, 1])


def check_reference(name):
    for gate in uses_of(name):
        assert np.allclose(matrix_of(ir.Circuit(QUBITS, [gate])), by_definition(gate))
        assert np.allclose(by_definition(gate.inverse()), by_definition(gate).conj().T)
        assert gate.permutes <= (np.count_nonzero(by_definition(gate)) == 1 << QUBITS)


def check_backend(circuit, backend):
    found = qlga.get_backend(backend).probabilities(circuit)
    assert np.allclose(found, reference.distribution(circuit), atol=1e-9)


def check_writer(circuit, target, structured):
    """By the framework's own matrix. QASM goes through Qiskit's parsers, and may lose the phase."""
    emitted = qlga.emit(circuit.measure(), target, structured=structured)
    if target in MATRIX_IN:
        matrix = MATRIX_IN[target](emitted)
    else:
        matrix = in_qiskit((qasm2 if target == "qasm2" else qasm3).loads(emitted))
    assert acts_as(circuit, matrix, up_to_phase=target not in MATRIX_IN and not structured)


def check_lowering(circuit):
    low = qlga.lower(circuit, work_qubits=0)
    assert acts_as(low, matrix_of(circuit)) and qlga.verify(low, circuit).agrees


def check_drawings(op):
    circuit = ir.Circuit(QUBITS, [op])
    text, (axes,) = circuit.draw(), qlga.plot(circuit).axes
    assert (text.count(drawing.CLOSED), text.count(drawing.OPEN)) == (1, 1)
    boxes = [label.get_text() for label in axes.texts[1:]]
    if getattr(op, "name", None) in ("x", "swap"):
        assert not boxes and text.count(drawing.NOT) + text.count(drawing.CROSS) == len(op.targets)
    else:
        assert len(boxes) == len(op.targets) and all(box in text for box in boxes)
    return boxes


@pytest.mark.parametrize("name", ir.GATES)
def test_the_reference_lowering_and_drawings_know_it(name):
    check_reference(name)
    check_lowering(showing(name))
    assert all(box.startswith(name.upper()) for box in check_drawings(uses_of(name)[-1]))


@pytest.mark.parametrize("name", ir.GATES)
def test_each_backend_runs_it(name, backend):
    check_backend(showing(name), backend)


@pytest.mark.parametrize(("target", "structured"), WRITERS)
@pytest.mark.parametrize("name", ir.GATES)
def test_each_writer_writes_it(name, target, structured):
    check_writer(ir.Circuit(QUBITS, uses_of(name)), target, structured)


def test_a_writer_that_misses_a_gate_is_caught(monkeypatch):
    from qlga_cirq import translate

    monkeypatch.delitem(translate.UNCONTROLLED, "sxdg")
    for structured in (False, True):
        with pytest.raises(UnsupportedError, match=r"does not know .*sxdg"):
            check_writer(showing("sxdg"), "cirq", structured)
    monkeypatch.setitem(translate.UNCONTROLLED, "sxdg", translate.UNCONTROLLED["sx"])
    with pytest.raises(AssertionError):
        check_backend(showing("sxdg"), "cirq")


def test_a_permutation_is_drawn_with_the_order_of_its_qubits():
    block = ir.Permutation((2, 0), (1, 2, 3, 0), ((1, 1), (3, 0)))
    assert check_drawings(block) == ["Perm0", "Perm1"]
    assert "Perm0" in ir.Circuit(QUBITS, [block]).draw().splitlines()[3]


def with_blocks(seed, unitary):
    """A random circuit with broadcasts and tables, and unless `unitary` a state and resets too."""
    rng = np.random.default_rng(seed)

    def table(qubits):
        *targets, control = rng.permutation(qubits)[: rng.integers(2, qubits + 1)].tolist()
        controls = [(control, int(rng.integers(2)))][: rng.integers(2)]
        return ir.Permutation(targets, rng.permutation(1 << len(targets)), controls)

    def broadcast():
        inner = random_circuit(int(rng.integers(1 << 30)), 3, 3, mixing=0.7).operations
        return ir.Broadcast(
            [*inner, table(3)], rng.permutation(6).reshape(2, 3)[: rng.integers(1, 3)]
        )

    base = random_circuit(seed, length=4)
    operations = [*base.operations, broadcast(), broadcast(), table(4), ir.h(int(rng.integers(6)))]
    if not unitary:
        operations += [ir.reset(int(qubit)) for qubit in rng.integers(6, size=2)]
    operations = [operations[k] for k in rng.permutation(len(operations))]
    if unitary:
        return ir.Circuit(6, [*operations, *map(ir.h, range(6))])
    state = ir.PrepareTable([4, 1], [0, 5], rng.integers(2, size=(4, 2)))
    return ir.Circuit(6, [state, *operations], measured=base.measured)


@pytest.mark.parametrize("seed", range(4))
def test_random_blocks_and_resets_on_each_backend(seed, backend):
    check_backend(with_blocks(seed, unitary=False), backend)


@pytest.mark.parametrize(("target", "structured"), WRITERS)
def test_random_blocks_through_each_writer(target, structured):
    seed = WRITERS.index((target, structured))
    if not (structured and target == "qasm3"):  # Qiskit's parser takes seconds over its modifiers
        check_writer(with_blocks(seed, unitary=True), target, structured)
    circuit = with_blocks(seed, unitary=False)
    read = qlga.read_circuit(qlga.emit(circuit, target, structured=structured))
    assert np.allclose(reference.distribution(read), reference.distribution(circuit))


def test_a_gate_that_is_added_to_the_table_alone_works_everywhere(monkeypatch):
    def matrix(angle):
        cos, sin, turn = math.cos(angle), math.sin(angle), cmath.exp(1j * angle)
        return tuple(turn * entry for entry in (cos, -sin * 1j**0.3, sin * 1j**-0.3, cos))

    monkeypatch.setitem(gates._GATES, "new", gates.GateKind(matrix, has_angle=True))
    circuit = showing("new").then(ir.Broadcast(uses_of("new")[:1], [[3, 0, 1]]))
    check_reference("new")
    check_lowering(circuit)
    assert check_drawings(uses_of("new")[-1]) == ["NEW(0.7)"]
    for backend in BACKENDS:
        check_backend(circuit, backend)
    for writer in WRITERS:
        check_writer(ir.Circuit(QUBITS, uses_of("new")), *writer)
