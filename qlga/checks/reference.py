"""A plain dense simulator that reads blocks by their definitions. It shares no code with any pass,
runner or backend, and places noise and resets itself, so that they can be checked against it."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import Preparation, Shift
from qlga.ir.circuit import PREPARATION, PREPARATION_AND_BODY, Circuit, altered, flattened
from qlga.ir.gates import Controls, Gate, Operation, Reset, unknown_operation
from qlga.ir.permutation import Permutation
from qlga.support.errors import QlgaError, UnsupportedError
from qlga.support.memory import require_memory

Vector = NDArray[np.complex128]


class NoiseRates(Protocol):
    """The numbers of a `Noise`."""

    @property
    def one_qubit(self) -> float: ...
    @property
    def two_qubit(self) -> float: ...
    @property
    def readout(self) -> float: ...
    @property
    def noisy_preparation(self) -> bool: ...


def evolve(circuit: Circuit, vector: np.ndarray | None = None) -> Vector:
    """The state after the circuit, from `vector` or from zero."""
    _require_room(circuit.num_qubits)
    start = np.eye(1, 1 << circuit.num_qubits)[0] if vector is None else vector
    state = _tensor(start.astype(complex))
    for op in flattened(circuit).operations:
        _apply(op, state)
    return np.asarray(state.T.ravel() * np.exp(1j * circuit.global_phase))


def distribution(circuit: Circuit, noise: NoiseRates | None = None) -> NDArray[np.float64]:
    """The exact outcome distribution."""
    if noise is None:
        circuit = _with_fresh_qubits(circuit)
        return marginal(np.abs(evolve(circuit)) ** 2, circuit.measured)
    chances = _tensor(marginal(_noisy_diagonal(circuit, noise), circuit.measured))
    for bit in range(chances.ndim):
        chances = (1 - noise.readout) * chances + noise.readout * np.flip(chances, bit)
    return np.asarray(chances.T.ravel())


def marginal(probabilities: np.ndarray, measured: tuple[int, ...]) -> NDArray[np.float64]:
    by_qubit = np.moveaxis(_tensor(probabilities), measured[::-1], range(len(measured)))
    return np.asarray(by_qubit.reshape(1 << len(measured), -1).sum(axis=1))


def _with_fresh_qubits(circuit: Circuit) -> Circuit:
    """A reset is a swap with a qubit that nothing has used."""
    width, operations = circuit.num_qubits, []
    for op in circuit.operations:
        operations.append(Gate("swap", (op.target, width)) if isinstance(op, Reset) else op)
        width += isinstance(op, Reset)
    return altered(circuit, operations=tuple(operations), num_qubits=width)


def _noisy_diagonal(circuit: Circuit, noise: NoiseRates) -> NDArray[np.float64]:
    width, circuit = circuit.num_qubits, flattened(circuit)
    _require_room(2 * width)
    if hasattr(noise, "chip"):
        raise UnsupportedError(
            "A device's noise lands only on a routed circuit. Use it with simulate, plan_shots or "
            "a backend's sample, and give this a plain Noise."
        )
    if not noise.noisy_preparation and PREPARATION_AND_BODY in circuit.stages:
        raise QlgaError(
            "Routing has mixed this circuit's preparation with its body, so the preparation "
            "cannot be kept ideal. Use noisy_preparation=True."
        )
    # Axis q is qubit q of the ket, and axis width + q that of the bra.
    density = _tensor(np.eye(1, 1 << 2 * width, dtype=complex)[0])
    for op, stage in zip(circuit.operations, circuit.stage_of, strict=True):
        ideal = stage == PREPARATION and not noise.noisy_preparation
        if isinstance(op, Reset):
            density = _replaced(density, op.target, 0 if ideal else min(noise.readout, 0.5))
            continue
        rate = 0.0 if ideal else _rate_after(op, noise)
        _apply(op, density)
        np.conjugate(density, out=density)
        _apply(op.on(range(width, 2 * width)), density)
        np.conjugate(density, out=density)
        if rate:
            mixed = density
            for qubit in op.qubits:
                mixed = _replaced(mixed, qubit, 0.5)
            density = (1 - rate) * density + rate * mixed
    return np.asarray(density.T.reshape(1 << width, -1).diagonal().real.clip(0))


def _rate_after(op: Operation, noise: NoiseRates) -> float:
    rates = {
        ("rz", ()): 0.0,
        ("sx", ()): noise.one_qubit,
        ("x", ()): noise.one_qubit,
        ("x", (1,)): noise.two_qubit,
    }
    name = op.name if isinstance(op, Gate) else type(op).__name__
    if (kind := (name, tuple(value for _, value in op.controls))) not in rates:
        raise QlgaError(
            f"Noise is defined on the gates CX, RZ, SX and X, and this circuit has {name} on "
            f"qubits {op.qubits}. Run qlga.lower(circuit) instead."
        )
    return rates[kind]


def _replaced(density: np.ndarray, qubit: int, chance_of_one: float) -> np.ndarray:
    pair = (qubit, density.ndim // 2 + qubit)
    rest = np.trace(density, axis1=pair[0], axis2=pair[1])
    new = np.diag([1 - chance_of_one, chance_of_one])
    return np.asarray(np.moveaxis(np.multiply.outer(new, rest), (0, 1), pair))


def _apply(op: Operation, state: np.ndarray) -> None:
    part = _where(state, op.controls)
    if isinstance(op, Gate) and op.name == "swap":
        part[...] = part.swapaxes(*op.targets).copy()
    elif isinstance(op, Gate):
        _turn(part, op.target, op.matrix)
    elif isinstance(op, Shift) and op.direction is not None:
        _roll(_where(part, ((op.direction, 0),)), op.targets, op.step)
        _roll(_where(part, ((op.direction, 1),)), op.targets, -op.step)
    elif isinstance(op, Shift):
        _roll(part, op.targets, op.step)
    elif isinstance(op, Reset):
        raise QlgaError("A circuit with a reset has no state vector. Ask for its distribution.")
    elif isinstance(op, Permutation):
        view = np.moveaxis(part, op.targets[::-1], range(len(op.targets)))
        view[...] = view.reshape(len(op.images), -1)[np.argsort(op.images)].reshape(view.shape)
    elif isinstance(op, Preparation):
        keys, amplitudes = op.terms()
        prepared = np.zeros(1 << len(op.targets))
        prepared[keys] = amplitudes
        view = np.moveaxis(state, op.targets, range(len(op.targets)))
        view[...] = np.multiply.outer(_tensor(prepared), view[(0,) * len(op.targets)])
    else:
        raise unknown_operation(op, "The reference")


def _turn(state: np.ndarray, qubit: int, matrix: np.ndarray | tuple[complex, ...]) -> None:
    zero, one = _where(state, ((qubit, 0),)), _where(state, ((qubit, 1),))
    a, b, c, d = matrix
    zero[...], one[...] = a * zero + b * one, c * zero + d * one


def _roll(state: np.ndarray, register: tuple[int, ...], step: int) -> None:
    view = np.moveaxis(state, register[::-1], range(len(register)))
    view[...] = np.roll(view.reshape(1 << len(register), -1), step, axis=0).reshape(view.shape)


def _where(state: np.ndarray, controls: Controls) -> np.ndarray:
    """A view of the part in which the controls hold, with every axis still in place."""
    index = [slice(None)] * state.ndim
    for qubit, value in controls:
        index[qubit] = slice(value, value + 1)
    return state[tuple(index)]


def _tensor(vector: np.ndarray) -> np.ndarray:
    """A view whose axis q is qubit q."""
    return vector.reshape((2,) * (len(vector).bit_length() - 1)).T


def _require_room(qubits: int) -> None:
    require_memory(64 << qubits, "The dense reference", "Use fewer qubits, or run on sparse alone.")
