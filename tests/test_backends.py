import subprocess
import sys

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
from helpers import equals_classical
from qlga import QlgaError, ir
from qlga.conformance import Conformance
from qlga.conformance.circuits import random_circuit
from qlga.execution import reference
from qlga.studies.statistics import fit_p_value

SHOTS = 4000


class TestSparse(Conformance):
    backend = "sparse"


class TestQiskit(Conformance):
    backend = "qiskit"


class TestCirq(Conformance):
    backend = "cirq"


class TestPennyLane(Conformance):
    backend = "pennylane"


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


def test_the_body_is_loaded_once_and_members_share_a_run(backend):
    calls = []

    class Watched(type(qlga.get_backend(backend))):
        def load(self, program):
            calls.append("load")
            return super().load(program)

        def run(self, loaded, starts):
            calls.append(len(starts))
            return super().run(loaded, starts)

    step = qlga.Step("d1q3", 8)
    assert equals_classical(step, qlga.initial.random(step, members=3), 2, Watched(), shots=900)
    assert calls == ["load", 3, 3]


def test_a_circuit_too_wide_for_a_dense_simulator(framework):
    with pytest.raises(QlgaError, match=r"40 qubits.* 64.0 TiB.*sparse"):
        qlga.get_backend(framework).probabilities(ir.Circuit(40, [ir.h(39)], measured=[39]))


def test_a_failure_inside_aer_is_raised():
    class Cramped(type(qlga.get_backend("qiskit"))):
        def load(self, program):
            loaded = super().load(program)
            loaded.simulator.set_options(max_memory_mb=1)
            return loaded

    with pytest.raises(QlgaError, match="Aer could not run"):
        Cramped().probabilities(ir.Circuit(18, [ir.h(0)], measured=[0]))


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


def test_importing_qlga_loads_no_framework():
    code = (
        "import sys; from qlga import *\n"
        "heavy = {'qiskit', 'cirq', 'pennylane', 'numba', 'matplotlib', 'scipy', 'networkx'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_unknown_backends_and_options():
    with pytest.raises(QlgaError, match="sparse, qiskit, cirq, pennylane"):
        qlga.get_backend("aer")
    with pytest.raises(QlgaError, match="Did you mean 'threads'"):
        qlga.get_backend("sparse", thread=2)
