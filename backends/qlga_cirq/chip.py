"""Reading a Cirq device's couplings, and its rates from a noise model."""

import itertools
from typing import Any

import cirq
import numpy as np

from qlga import QlgaError
from qlga.backend import Chip

# Gates that a calibration may cover, and how many of each make a CX.
_ENTANGLERS = (
    (cirq.CZ, 1),
    (cirq.CNOT, 1),
    (cirq.SQRT_ISWAP, 2),
    (cirq.SQRT_ISWAP_INV, 2),
    (cirq.ISWAP, 2),
)
_PULSE = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0)


def qubits_of(target: Any) -> list[Any]:
    return sorted(set(target.metadata.qubit_set) | set(target.metadata.nx_graph))


def chip_of(device: Any, calibration: Any = None) -> Chip | None:
    """The chip of a cirq.Device, or of a processor that has one."""
    name = getattr(device, "processor_id", None) or getattr(device, "name", type(device).__name__)
    target = device.get_device() if hasattr(device, "get_device") else device
    if getattr(target, "metadata", None) is None:
        return None
    qubits = qubits_of(target)
    index = {qubit: k for k, qubit in enumerate(qubits)}
    model, (gate, repeats) = _model(calibration), _entangler(target)
    couplings = []
    for a, b in target.metadata.nx_graph.edges():
        if a != b:
            rate = 1 - (1 - _rate(model, gate.on(a, b))) ** repeats
            couplings += [(index[a], index[b], rate), (index[b], index[a], rate)]
    return Chip(
        str(name),
        tuple(map(str, qubits)),
        tuple(set(couplings)),
        tuple(_rate(model, _PULSE.on(qubit)) for qubit in qubits),
        tuple(_misreading(model, qubit) for qubit in qubits),
        "cx" if gate == cirq.CNOT else "cz",
    )


def _model(calibration: Any) -> Any:
    if calibration is None or isinstance(calibration, cirq.NoiseModel):
        return calibration
    if isinstance(calibration, cirq.devices.NoiseProperties):
        return cirq.devices.NoiseModelFromNoiseProperties(calibration)
    raise QlgaError(
        f"calibration must be a cirq.NoiseModel or NoiseProperties, not {calibration!r}."
    )


def _entangler(target: Any) -> tuple[Any, int]:
    gateset = getattr(target.metadata, "gateset", None)
    offered = (each for each in _ENTANGLERS if gateset is None or each[0] in gateset)
    return next(offered, _ENTANGLERS[0])


def _channel(model: Any, op: Any) -> np.ndarray:
    """The superoperator of what a noise model makes of one operation, a measurement left out."""
    qubits = sorted(op.qubits)
    noisy = cirq.Circuit(model.noisy_moments(cirq.Circuit(op), qubits))
    total = np.eye(4 ** len(qubits), dtype=complex)
    for each in itertools.takewhile(lambda o: not cirq.is_measurement(o), noisy.all_operations()):
        if set(each.qubits) <= set(qubits):
            kraus = cirq.kraus(cirq.Moment(each).expand_to(qubits))
            total = cirq.kraus_to_superoperator(kraus) @ total
    return total


def _rate(model: Any, op: Any) -> float:
    """The λ of the depolarising channel that has the same fidelity."""
    if model is None:
        return 0.0
    ideal = cirq.kraus_to_superoperator([cirq.Circuit(op).unitary()])
    fidelity = np.vdot(ideal, _channel(model, op)).real / len(ideal)
    return _tidy((1 - fidelity) / (1 - 1 / len(ideal)))


def _misreading(model: Any, qubit: Any) -> float:
    """The mean of the chances of reading 0 as 1 and 1 as 0."""
    if model is None:
        return 0.0
    channel = _channel(model, cirq.measure(qubit, key="m"))
    return _tidy((channel[3, 0] + channel[0, 3]).real / 2)


def _tidy(rate: float) -> float:
    return float(np.clip(round(rate, 12), 0, 1))
