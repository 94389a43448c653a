"""Circuits whose qubits have names, in any order."""

import random

import cirq
import numpy as np
import pennylane as qml
import pytest

from operators import acts_as
from qlga import QlgaError, emit, ir, lower, read_circuit
from qlga.checks import reference

CIRQ_QUBITS = {
    "numbers": cirq.LineQubit.range(5),
    "grid": cirq.GridQubit.rect(2, 3),
    "mixed": [*map(cirq.NamedQubit, ["b", "a10", "a2"]), cirq.LineQubit(1), cirq.LineQubit(-1)],
}
WIRES = {
    "from zero": [0, 1, 2, 3],
    "with gaps": [0, 2, 3, 5],
    "names": ["site", "flag", "a", "b", "c"],
    "mixed": ["0", 0, 1, (0, 1), -1],
}


def random_steps(rng, qubits):
    turns = [(rng.uniform(0, 3), [qubit]) for qubit in rng.sample(qubits, len(qubits) - 1)]
    return turns + [(rng.uniform(0, 3), rng.sample(qubits, rng.randint(2, 3))) for _ in range(3)]


def on_tape(steps):
    for angle, wires in steps:
        yield qml.ctrl(qml.RY(angle, wires[-1:]), wires[:-1]) if wires[1:] else qml.RY(angle, wires)


@pytest.mark.parametrize("kind", CIRQ_QUBITS)
def test_cirqs_qubits_are_found_by_their_labels(kind):
    for seed in range(5):
        rng = random.Random(seed)
        qubits = rng.sample(CIRQ_QUBITS[kind], 4)
        circuit = cirq.Circuit(
            cirq.ry(angle)(target).controlled_by(*controls)
            for angle, (*controls, target) in random_steps(rng, qubits)
        )
        used = rng.sample(sorted(circuit.all_qubits()), len(circuit.all_qubits()))
        read = read_circuit(circuit + cirq.measure(used))
        if kind == "numbers":
            order = cirq.LineQubit.range(read.num_qubits)
            assert not read.labels
        else:
            order = [
                {str(q): q for q in [*qubits, cirq.LineQubit(0)]}[label] for label in read.labels
            ]
        assert acts_as(read, circuit.unitary(order[::-1]))
        assert [order[qubit] for qubit in read.measured] == used


@pytest.mark.parametrize("kind", WIRES)
def test_pennylanes_wires_are_found_by_their_labels_and_measured_as_its_device_does(kind):
    for seed in range(6):
        rng = random.Random(seed)
        wires = rng.sample(WIRES[kind], 4)
        steps, listed = random_steps(rng, wires), rng.sample(wires, 4)

        @qml.qnode(qml.device("default.qubit", wires=listed if seed % 3 == 0 else None))
        def node(steps=steps, listed=listed, seed=seed):
            if seed % 2:  # the device takes this apart, and meets its wires in another order
                qml.Permute(listed[:2], listed[1::-1]), qml.Select([qml.X(listed[2:3])], listed[3:])
            list(on_tape(steps))
            return qml.probs()

        read, tape = read_circuit(node), qml.workflow.construct_tape(node)()
        count = len(read.measured)
        found = reference.distribution(read).reshape((2,) * count).T.ravel()
        assert np.allclose(found, node()), seed
        by_label = {f"q({w})" if isinstance(w, int) else str(w): w for w in [*wires, 0]}
        order = [by_label[label] for label in read.labels] or range(read.num_qubits)
        assert bool(read.labels) == (kind in ("names", "mixed"))
        assert acts_as(read, qml.matrix(tape, wire_order=list(order)[::-1]))


def test_a_device_without_wires_sorts_those_from_zero():
    tape = qml.tape.QuantumScript([qml.X(1), qml.Z(0)], [qml.probs()])
    assert read_circuit(tape).measured == (0, 1)
    node = qml.QNode(lambda: (qml.X(1), qml.Z(0)) and qml.probs(), qml.device("reference.qubit"))
    with pytest.raises(QlgaError, match="order of this device"):
        read_circuit(node)


def cnot(*wires):
    return read_circuit(qml.tape.QuantumScript([qml.CNOT(wires)]))


def test_labels_are_the_same_in_both_frameworks():
    named = cirq.Circuit(cirq.CX(cirq.LineQubit(3), cirq.NamedQubit("flag")))
    assert read_circuit(named) == cnot(3, "flag") and cnot(3, "flag").labels[3:] == ("q(3)", "flag")
    assert not read_circuit(emit(cnot("b", "a"), "cirq", structured=True)).labels
    assert read_circuit(emit(cnot("b", "a"), "pennylane", structured=True)) == cnot("b", "a")


def test_labels_follow_their_qubits():
    first, second = cnot("site", "flag"), cnot("flag", "site")
    assert (first + second).operations == (ir.cx(0, 1), ir.cx(1, 0))
    assert (ir.Circuit(2) + second).labels == second.inverse().labels == ("flag", "site")
    alone = read_circuit(qml.tape.QuantumScript([qml.H("flag")], [qml.probs("flag")]))
    assert (first + alone).operations[-1] == ir.h(1) and (first + alone).measured == (1,)
    with pytest.raises(QlgaError, match="the qubit other, and the first has not"):
        first + cnot("site", "other")
    wide = lower(first.controlled(4))
    assert wide.labels[:3] == ("site", "flag", "control[0]")
    assert wide.labels[6:] == ("",) * len(wide.registers["work"]) != ()
    assert wide.controlled().labels[6:8] == ("control_[0]", "")
    for keep in ("unitary", "measurement"):
        low = lower(first.controlled(4).measure(1), keep, reuse=keep == "measurement")
        assert len(low.labels) == low.num_qubits
    assert first.stage("circuit").labels == first.labels and "site" in first.draw()
