import cirq
import numpy as np
import pennylane as qml
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import qasm2, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import qlga
from qlga import QlgaError, ir
from qlga.checks import reference
from qlga.checks.statistics import fit_p_value
from qlga.conformance.circuits import random_circuit

SHOTS = 4000


def from_bits(rows):
    return np.bincount(rows @ (1 << np.arange(rows.shape[1])), minlength=1 << rows.shape[1])


def on_aer(circuit):
    counts = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()
    return np.bincount([int(k, 2) for k in counts], list(counts.values()), 1 << circuit.num_clbits)


def on_qiskit_sampler(circuit):
    bits = StatevectorSampler(seed=1).run([circuit], shots=SHOTS).result()[0].join_data()
    return from_bits(bits.to_bool_array(order="little"))


def on_cirq(circuit):
    records = cirq.Simulator(seed=1).run(circuit, repetitions=SHOTS).measurements
    return from_bits(
        np.hstack([records[key] for key in sorted(records, key=lambda k: (len(k), k))])
    )


def on_pennylane(tape):
    (chances,) = qml.execute([tape.copy(shots=SHOTS)], qml.device("default.qubit", seed=1))
    return np.rint(SHOTS * chances.reshape([2] * len(tape.measurements[0].wires)).T.ravel())


SAMPLERS = {
    "aer": ("qiskit", on_aer),
    "qiskit sampler": ("qiskit", on_qiskit_sampler),
    "cirq": ("cirq", on_cirq),
    "pennylane": ("pennylane", on_pennylane),
    "qasm2 in qiskit": ("qasm2", lambda text: on_aer(qasm2.loads(text))),
    "qasm3 in qiskit": ("qasm3", lambda text: on_aer(qasm3.loads(text))),
    "qasm2 in cirq": ("qasm2", lambda text: on_cirq(circuit_from_qasm(text))),
    "qasm3 in cirq": ("qasm3", lambda text: on_cirq(circuit_from_qasm(text))),
}


@pytest.mark.parametrize("name", SAMPLERS)
def test_emitted_circuits_on_each_frameworks_own_sampler(name):
    target, sample = SAMPLERS[name]
    step = qlga.Step("d1q3", 8)
    circuit = step.circuit(qlga.initial.random(step))
    tangled = ir.Circuit(6, [ir.ry(1 + q, q) for q in range(5)], measured=[4, 0, 5, 2])
    tangled = tangled.then(*random_circuit(3, 5, 20, mixing=1).operations)
    for each in (circuit, qlga.lower(circuit, "measurement"), tangled):
        assert (
            fit_p_value(sample(qlga.emit(each, target)).astype(int), reference.distribution(each))
            > 1e-4
        )


def test_emitted_operators_keep_idle_qubits_and_the_global_phase():
    low = qlga.lower(ir.Circuit(4, [ir.h(0), ir.mcx([0, 3], 1, [1, 0]), ir.phase(0.3, 1)]))
    wanted = np.array([reference.evolve(low, row) for row in np.eye(16)]).T
    assert np.allclose(Operator(qlga.emit(low, "qiskit")).data, wanted)
    assert np.allclose(qlga.emit(low, "cirq").unitary(cirq.LineQubit.range(4)[::-1]), wanted)
    assert np.allclose(qml.matrix(qlga.emit(low, "pennylane"), wire_order=[3, 2, 1, 0]), wanted)
    assert len(qlga.emit(low, "cirq").all_qubits()) == len(qlga.emit(low, "pennylane").wires) == 4


def test_a_users_names_stay_comments_in_qasm():
    circuit = ir.Circuit({"a\nx q[0];": 1}, [ir.h(0)], stage="b\r\nx q[0];")
    assert qasm2.loads(qlga.emit(circuit, "qasm2")).count_ops() == {"h": 1}


def test_only_lowered_circuits_are_counted(framework):
    backend = qlga.get_backend(framework)
    with pytest.raises(QlgaError, match="Lower it"):
        backend.count_cx(qlga.emit(qlga.Step("d1q3", 4).circuit(), framework))


def test_a_failure_inside_aer_is_raised():
    class Cramped(type(qlga.get_backend("qiskit"))):
        def load(self, program):
            loaded = super().load(program)
            loaded.simulator.set_options(max_memory_mb=1)
            return loaded

    with pytest.raises(QlgaError, match="Aer could not run"):
        Cramped().probabilities(ir.Circuit(18, [ir.h(0)], measured=[0]))
