"""The gates that each framework offers."""

import cirq
import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit
from qiskit import circuit as qc
from qiskit.circuit import library as lib
from scipy.stats import unitary_group

ANGLES = [0.3, -1.1, 7.9, 0.5]


def unitary(qubits):
    return unitary_group.rvs(1 << qubits, random_state=qubits)


def holding(gate):
    circuit = QuantumCircuit(gate.num_qubits or 1)
    circuit.append(gate, circuit.qubits[::-1][: gate.num_qubits])
    return circuit


def phased(name="swap"):
    circuit = QuantumCircuit(2, global_phase=0.4, name=name)
    circuit.sx(0)
    circuit.rzz(0.2, 0, 1)
    return circuit.to_gate()


def qiskit_gates():
    for gate in lib.get_standard_gate_name_mapping().values():
        if isinstance(gate, qc.Gate):
            yield gate.base_class(*ANGLES[: len(gate.params)])
    yield from (phased(), lib.UnitaryGate(unitary(1)), lib.UnitaryGate(unitary(2)))


def cirq_gates():
    kinds = [cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate, cirq.CXPowGate]
    kinds += [cirq.CZPowGate, cirq.CCXPowGate, cirq.CCZPowGate, cirq.SwapPowGate]
    kinds += [cirq.ISwapPowGate, cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate]
    for kind in kinds:
        for exponent, shift in ((1, 0), (0.5, 0), (-0.5, 0.2), (3.3, -0.5), (-1, 0.5), (2, 0)):
            yield kind(exponent=exponent, global_shift=shift)
    yield from (cirq.rx(7), cirq.ry(np.pi), cirq.rz(-1), cirq.X, cirq.Y, cirq.Z, cirq.CSWAP)
    yield from (cirq.FSimGate(0.2, 0.9), cirq.PhasedFSimGate(1, 2, 3, 4, 5), cirq.givens(0.4))
    yield from (cirq.ms(0.3), cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.7), cirq.I)
    yield cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3)
    yield from (cirq.MatrixGate(unitary(3)), cirq.QuantumFourierTransformGate(3))
    yield from (cirq.QubitPermutationGate([1, 2, 0]), cirq.DiagonalGate(list(range(8))))
    yield from (cirq.ThreeQubitDiagonalGate([1, 0, 4, 2, 2, 0, 1, 3]), cirq.GlobalPhaseGate(1j))
    yield from (cirq.DensePauliString("XYZ", coefficient=1j), cirq.ParallelGate(cirq.H, 2))
    yield cirq.PauliStringPhasorGate(cirq.DensePauliString("XY"), exponent_neg=0.3)
    yield from (cirq.PhaseGradientGate(num_qubits=3, exponent=0.4), cirq.SingleQubitCliffordGate.H)
    yield cirq.inverse(cirq.QuantumFourierTransformGate(3))
    yield cirq.ControlledGate(cirq.Y, control_values=cirq.SumOfProducts([[0, 1], [1, 0]]))
    yield cirq.ControlledGate(cirq.S, control_values=[(0, 1), 0])


def pennylane_gates():
    for name in sorted(qml.ops.qubit.__ops__ | qml.ops.op_math.controlled_ops.__dict__.keys()):
        kind = getattr(qml, name, None)
        sizes = [getattr(kind, size, None) for size in ("num_params", "num_wires")]
        if all(isinstance(size, int) for size in sizes) and not any(
            kind.ndim_params or () if isinstance(kind.ndim_params, tuple) else ()
        ):
            yield kind(*ANGLES[: sizes[0]], wires=range(sizes[1])[::-1])
    yield from (qml.MultiRZ(0.3, [2, 0, 1]), qml.PauliRot(0.3, "XYZ", [1, 2, 0]))
    yield from (qml.QubitUnitary(unitary(3), [1, 2, 0]), qml.QFT([1, 0, 2]))
    yield qml.ControlledQubitUnitary(unitary(1), [2, 0, 1], control_values=[0, 1])
    yield qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4) ** 2), [1, 0])
    yield from (qml.PCPhase(0.3, 3, [0, 1]), qml.GroverOperator([0, 1, 2]))
    yield from (qml.Permute([2, 0, 1], [0, 1, 2]), qml.SX(0) @ qml.CRY(0.3, [1, 0]))
    yield from (qml.pow(qml.CNOT([1, 0]), 0.3), qml.pow(qml.RX(5, 0), -3), qml.pow(qml.H(0), 0.5))
    yield from (qml.exp(qml.X(0) @ qml.Y(1), 0.3j), qml.GlobalPhase(0.3, 0) @ qml.Y(0))
    yield qml.StronglyEntanglingLayers(np.arange(9.0).reshape(1, 3, 3), range(3))
    yield qml.Select([qml.X(1), qml.RY(0.3, 1)], [0])
    yield qml.change_op_basis(qml.T(0), qml.CRX(0.2, [1, 0]))
