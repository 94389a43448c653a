import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import qlga
from operators import MATRIX_IN, acts_as, in_qiskit
from qlga import QlgaError, emit, ir, read_circuit

STEP = qlga.Step("d1q3", 4)
SMALL = ir.Circuit({"b": 2, "a": 2}, [ir.h(3), ir.mcswap([3], 0, 2, [0]), ir.t(0)], stage="one")


def every_gate():
    gates = [ir.z(0), ir.s(1), ir.sdg(2), ir.t(3), ir.tdg(4), ir.cz(1, 0), ir.s(0).controlled([2])]
    for name, kind in ir.GATES.items():
        gate = ir.Gate(name, (3,) if kind.matrix else (3, 0), (), 0.7 if kind.has_angle else 0.0)
        gates += [gate, gate.controlled([2], [0]), gate.controlled([4, 1, 2], [1, 0, 0])]
    circuit = ir.Circuit({"z": 2, "a": 3, "idle": 1}, gates, stage="gates")
    return circuit.then(ir.shift([1, 0, 4], 2, [3], [0]), stage="move")


@pytest.mark.parametrize("lowered", [False, True])
def test_the_frameworks_own_matrix_is_the_circuits(framework, lowered):
    circuit = qlga.lower(SMALL) if lowered else every_gate()
    emitted = emit(circuit, framework, structured=True)
    assert acts_as(circuit, MATRIX_IN[framework](emitted))
    assert acts_as(read_circuit(emitted), MATRIX_IN[framework](emitted))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_structured_qasm_in_qiskits_parser():
    text = emit(every_gate(), "qasm3", structured=True)
    assert (
        "qubit[3] a;" in text and "ctrl @ negctrl(2) @ swap a[2], z_[1], a[0], a[1], z_[0];" in text
    )
    assert acts_as(every_gate(), in_qiskit(qasm3.loads(text)))
    assert acts_as(read_circuit(text), in_qiskit(qasm3.loads(text)))


def test_registers_stages_and_whole_gates_come_back(framework):
    gates = [ir.mcx([0, 3, 1], 2, [1, 0, 1]), ir.mcswap([4, 0], 1, 2, [0, 1]), ir.reset(3)]
    circuit = ir.Circuit({"m": 2, "a[0]\n;": 1, "b": 2}, gates, stage="x", measured=[4, 0])
    circuit = circuit.then(ir.mcswap([0], 2, 1), stage="swap\nx q[0];")
    read = read_circuit(emit(circuit, framework, structured=True))
    assert (read.registers, read.measured) == (circuit.registers, circuit.measured)
    assert sorted(zip(read.stage_of, map(repr, read.operations), strict=True)) == sorted(
        zip(circuit.stage_of, map(repr, circuit.operations), strict=True)
    )
    read = read_circuit(emit(circuit, "qasm3", structured=True))
    assert (len(read.operations), read.num_qubits, read.measured) == (4, 5, (4, 0))


def test_drawings_show_the_names(framework):
    emitted = emit(STEP.circuit(), framework, structured=True)
    text = emitted.draw() if framework == "pennylane" else str(emitted)
    assert all(name in text for name in (*STEP.circuit().registers, *STEP.circuit().stages))


def test_aer_runs_open_controls_rightly_without_transpiling():
    gates = [ir.ry(1 + q, q) for q in range(4)]
    circuit = ir.Circuit(4, [*gates, ir.mcswap([0], 1, 2, [0]), ir.mcx([0, 1, 3], 2, [0, 1, 0])])
    emitted = emit(circuit, "qiskit", structured=True)
    wanted = Statevector(emitted)
    emitted.save_statevector()
    assert np.allclose(AerSimulator().run(emitted).result().get_statevector().data, wanted.data)


def test_a_circuit_is_embedded_in_a_larger_circuit():
    body = SMALL
    width = body.num_qubits
    wanted = ir.Circuit(width + 1, [op.on(range(1, width + 1)) for op in body.operations])

    larger = QuantumCircuit(width + 1)
    larger.compose(emit(body, "qiskit", structured=True), range(1, width + 1), inplace=True)
    assert acts_as(wanted, in_qiskit(larger))

    inner = emit(body, "cirq", structured=True)
    places = dict(zip(sorted(inner.all_qubits()), cirq.LineQubit.range(1, width + 1), strict=True))
    larger = inner.transform_qubits(places) + cirq.I(cirq.LineQubit(0))
    assert acts_as(wanted, MATRIX_IN["cirq"](larger))

    tape = emit(body, "pennylane", structured=True)
    (moved,), _ = qml.map_wires(tape, {wire: k + 1 for k, wire in enumerate(tape.wires)})
    larger = qml.tape.make_qscript(lambda: [qml.I(0), *map(qml.apply, moved.operations)])()
    assert acts_as(wanted, MATRIX_IN["pennylane"](larger))


@pytest.mark.parametrize(("target", "cause"), [("qasm2", "Use qasm3"), ("sparse", "cannot emit")])
def test_targets_without_structure_are_refused(target, cause):
    with pytest.raises(QlgaError, match=cause):
        emit(STEP.circuit(), target, structured=True)


@pytest.mark.parametrize("target", ["qiskit", "cirq", "pennylane", "qasm2", "qasm3"])
def test_what_we_emit_is_read_back_and_verified(target):
    whole = STEP.circuit(qlga.initial.random(STEP))
    for circuit in (STEP.circuit(), qlga.lower(STEP.circuit()), whole):
        for structured in {False, target != "qasm2"}:
            read = read_circuit(emit(circuit, target, structured=structured))
            assert read.measured == circuit.measured and qlga.verify(read, circuit).agrees
    reused = qlga.lower(qlga.Step("d1q3", 16).circuit(), "measurement", reuse=True)
    assert qlga.verify(emit(reused, target), qlga.Step("d1q3", 16)).agrees
