"""What a reader makes of a circuit must never turn into a false verdict, or an unstated one."""

import cirq
import pennylane as qml
import pytest
from qiskit import QuantumCircuit

import qlga
from qlga import QlgaError, ir

Tape = qml.tape.QuantumScript


def by_measured_and():
    circuit = QuantumCircuit(4, 1)
    circuit.ccx(0, 1, 3)
    circuit.cx(3, 2)
    circuit.h(3)
    circuit.measure(3, 0)
    with circuit.if_test((0, 1)):
        circuit.cz(0, 1)
    return qlga.read_circuit(circuit, zeros=[3])


def test_numbered_qubits_keep_their_numbers_beside_a_named_one():
    mine = Tape([qml.X("anc"), qml.CNOT([1, 0]), qml.X("anc")])
    assert qlga.verify(mine, Tape([qml.CNOT([1, 0])])).agrees
    assert not qlga.verify(mine, Tape([qml.CNOT([0, 1])])).agrees
    q, a = cirq.LineQubit.range(3), cirq.NamedQubit("a")
    mine = cirq.Circuit(cirq.CX(q[1], a), cirq.CX(a, q[2]), cirq.CX(q[1], a))
    assert qlga.verify(mine, cirq.Circuit(cirq.CX(q[1], q[2]))).agrees
    assert not qlga.verify(mine, cirq.Circuit(cirq.CX(q[0], q[1]))).agrees


def test_an_order_numbers_named_qubits_for_a_part(caplog):
    right, left, rest, anc = names = [cirq.NamedQubit(n) for n in ("right", "left", "rest", "anc")]
    both = [cirq.CX(rest, right), cirq.CX(rest, left), cirq.CCX(right, left, anc)]
    mine, step = cirq.Circuit(both, cirq.CX(anc, rest), both[::-1]), qlga.Step("d1q3", 4)
    ordered = qlga.read_circuit(mine, zeros=["anc"], order=names[:3])
    assert ordered.zeros == {3} and qlga.verify(ordered, step.part("collision")).agrees
    assert (
        qlga.verify(step.with_parts(collision=ordered).circuit(), step).agrees and not caplog.text
    )
    step.with_parts(collision=qlga.read_circuit(mine))
    assert "in the order anc, left, rest" in caplog.text
    with pytest.raises(QlgaError, match="Did you mean 'right'"):
        qlga.read_circuit(mine, order=["rihgt"])
    moved = qlga.read_circuit(by_measured_and(), order=[2, 1, 0])
    assert qlga.verify(moved, ir.mcx([1, 2], 0)).agrees


def test_a_references_early_bits_are_never_dropped():
    reference = QuantumCircuit(2, 2)
    reference.cx(0, 1)
    reference.measure([0, 1], [0, 1])
    reference.reset(1)
    with pytest.raises(QlgaError, match="Measure the same bits"):
        qlga.verify(QuantumCircuit(2), reference, keep="measurement")
    for gates, right in (([ir.cx(0, 1)], True), ([], False)):
        mine = ir.Circuit(2, gates, measured=[0, 1])
        assert qlga.verify(mine, reference, keep="measurement").agrees == right


def test_a_measured_bit_is_no_qubit_to_start_on():
    mine = QuantumCircuit(2, 1)
    mine.measure(0, 0)
    with mine.if_test((0, 1)):
        mine.x(1)
    assert "permutation" not in (qlga.verify(mine, ir.cx(0, 1)).hint or "")
    with pytest.raises(QlgaError, match="measured bit"):
        qlga.verify(mine, ir.cx(0, 1), start=[2, 1], end=[2, 1])


def test_the_deferred_form_is_emitted_and_routed():
    circuit = by_measured_and()
    emitted = qlga.emit(circuit, "qiskit")
    assert qlga.verify(emitted, circuit).agrees and qlga.route(qlga.lower(circuit), "line").verdict
    emitted.z(0)
    assert not qlga.verify(emitted, circuit).agrees


def test_what_was_taken_for_granted_is_said():
    inverted = QuantumCircuit(1, 1)
    inverted.x(0)
    inverted.measure(0, 0)
    inverted.x(0)
    assert "without the second X" in str(qlga.verify(inverted, ir.x(0)))
    assert "expects zeros" in str(qlga.verify(Tape([qml.BasisState([1], [0])]), ir.x(0)))
    step = qlga.Step("fhp", 2)
    assert "No other time was checked" in str(qlga.verify(step.circuit(), step))
    dice = qlga.Step(qlga.Model("dice", [1, -1], collisions=[{}] * 3, choice="random"), 4)
    rule = qlga.Rule(dice, {0: (0, 0), 1: (0, 1)}, {0: (1, 0)}, coins={2: (0, 0), 3: (0, 0)})
    assert "coin is below 3" in str(qlga.verify(ir.Circuit(4), rule))


def test_an_exported_part_is_taken_back_and_a_stage_is_warned_of(cli):
    for flag, right in (("--part", True), ("--stage", False)):
        assert cli("export", flag, "collision", "--out", "mine.qasm", "--overwrite")[0] == 0
        code, _, errors = cli("verify", "--collision", "mine.qasm")
        assert (code == 0) == right == ("export --part" not in errors)
