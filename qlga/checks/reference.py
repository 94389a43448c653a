"""A plain dense simulator that reads blocks by their definitions. It shares no code with any pass
or backend, so that they can be checked against it."""

import numpy as np
from numpy.typing import NDArray

from qlga.backend.noise import Noise, misread, with_channels
from qlga.backend.program import Start
from qlga.backend.resets import without_resets
from qlga.backend.runner import split_preparation
from qlga.ir.blocks import Preparation, Shift
from qlga.ir.channels import Depolarize
from qlga.ir.circuit import Circuit, flattened
from qlga.ir.gates import Controls, Gate, Operation, Reset, unknown_operation
from qlga.ir.permutation import Permutation
from qlga.support.errors import QlgaError
from qlga.support.memory import require_memory

Vector = NDArray[np.complex128]


def evolve(circuit: Circuit, vector: np.ndarray | None = None) -> Vector:
    """The state after the circuit, from `vector` or from zero."""
    _require_room(circuit.num_qubits)
    start = Start(circuit.num_qubits).vector() if vector is None else vector.astype(complex)
    state = _tensor(start)
    for op in flattened(circuit).operations:
        _apply(op, state)
    return np.asarray(state.T.ravel() * np.exp(1j * circuit.global_phase))


def distribution(circuit: Circuit, noise: Noise | None = None) -> NDArray[np.float64]:
    """The exact outcome distribution."""
    if noise is None:
        circuit = without_resets(circuit)
        return marginal(np.abs(evolve(circuit)) ** 2, circuit.measured)
    return misread(marginal(_noisy_diagonal(circuit, noise), circuit.measured), noise.readout)


def marginal(probabilities: np.ndarray, measured: tuple[int, ...]) -> NDArray[np.float64]:
    by_qubit = np.moveaxis(_tensor(probabilities), measured[::-1], range(len(measured)))
    return np.asarray(by_qubit.reshape(1 << len(measured), -1).sum(axis=1))


def _noisy_diagonal(circuit: Circuit, noise: Noise) -> NDArray[np.float64]:
    width = circuit.num_qubits
    _require_room(2 * width)
    preparation, body = split_preparation(circuit, native=not noise.noisy_preparation)
    vector = evolve(preparation)
    # Axis q is qubit q of the ket, and axis width + q that of the bra.
    density = _tensor(np.outer(vector.conj(), vector).ravel())
    for item in with_channels(flattened(body), noise):
        if isinstance(item, Depolarize):
            mixed = density
            for qubit in item.qubits:
                pair = (qubit, width + qubit)
                traced = np.trace(mixed, axis1=pair[0], axis2=pair[1])
                mixed = np.moveaxis(np.multiply.outer(np.eye(2) / 2, traced), (0, 1), pair)
            density = (1 - item.rate) * density + item.rate * mixed
        elif isinstance(item, Reset):
            pair = (item.target, width + item.target)
            traced = np.trace(density, axis1=pair[0], axis2=pair[1])
            density = np.moveaxis(np.multiply.outer(np.diag([1, 0]), traced), (0, 1), pair)
        else:
            assert isinstance(item, Gate)
            _apply(item, density)
            bra = tuple((width + qubit, value) for qubit, value in item.controls)
            _turn(_where(density, bra), width + item.target, np.conj(item.matrix))
    return np.asarray(density.T.reshape(1 << width, -1).diagonal().real.clip(0))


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
    elif not isinstance(op, Preparation):
        raise unknown_operation(op, "The reference")
    else:
        keys, amplitudes = op.terms()
        prepared = np.zeros(1 << len(op.targets))
        prepared[keys] = amplitudes
        view = np.moveaxis(state, op.targets, range(len(op.targets)))
        view[...] = np.multiply.outer(_tensor(prepared), view[(0,) * len(op.targets)])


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
