"""Reading a Qiskit device's couplings and calibration."""

from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qlga import QlgaError
from qlga.backend import Chip

_PULSES = ("sx", "x", "rx", "ry", "r", "u", "u3")


def machine_of(device: Any) -> Any:
    """The backend that a sampler wraps, if it wraps one. Aer's samplers keep theirs private."""
    if not isinstance(device, BaseSamplerV2):
        return device
    machine = getattr(device, "backend", None) or getattr(device, "_backend", None)
    machine = machine() if callable(machine) else machine
    return machine if isinstance(machine, BackendV2) else None


def chip_of(device: Any, calibration: Any = None) -> Chip | None:
    """The chip of a BackendV2, a Target or a sampler, or None if it has no couplings."""
    if calibration is not None:
        raise QlgaError("A Qiskit device brings its own calibration. Leave that argument out.")
    machine = machine_of(device)
    target = getattr(machine, "target", machine)
    if not isinstance(target, Target) or not target.num_qubits:
        return None
    wide = [name for name in target.operation_names if _pairs(target, name)]
    if not wide:
        return None
    qubits = range(target.num_qubits)
    # Older devices mix two gates, each on couplings of its own.
    usual = [name for name in ("cx", "cz", "ecr") if name in wide]
    gate = max(usual, key=lambda name: len(_pairs(target, name)), default="cx")
    rates: dict[tuple[int, int], float] = {}
    for name in sorted(usual or wide, key=lambda name: name == gate):
        rates |= {pair: _rate(target, name, pair, 4 / 3) for pair in _pairs(target, name)}
    if gate == "cz":
        rates = {(b, a): rate for (a, b), rate in rates.items()} | rates
    pulse = next((name for name in _PULSES if name in target), None)
    return Chip(
        getattr(machine, "name", None) or target.description or "a Qiskit target",
        tuple(qubits),
        tuple((a, b, rate) for (a, b), rate in rates.items()),
        tuple(_rate(target, pulse, (qubit,), 2) for qubit in qubits),
        tuple(_rate(target, "measure", (qubit,), 1) for qubit in qubits),
        gate,
    )


def _pairs(target: Any, name: str) -> list[tuple[int, int]]:
    return [qubits for qubits in target[name] if qubits is not None and len(qubits) == 2]


def _rate(target: Any, name: str | None, qubits: tuple[int, ...], factor: float) -> float:
    """A target gives average infidelities, and λ is d/(d − 1) times that in d dimensions."""
    if name is None or name not in target:
        return 0.0
    if not target.instruction_supported(name, qubits):
        return 1.0
    error = getattr(target[name].get(qubits), "error", None)
    return min(1.0, factor * (error or 0.0))
