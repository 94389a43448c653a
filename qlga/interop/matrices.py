"""From gates to a small unitary matrix, and back. Qubit j is bit j of a matrix's index."""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from qlga.ir.gates import CORE_GATES, GATES, Gate, cx, flip, holding, phase, ry, rz

ROUNDING = 1e-13  # smaller entries and angles are taken for zero
TOLERANCE = 1e-11  # what thousands of gates may gather of such errors

Synthesis = tuple[list[Gate], float]  # gates, and the global phase that they lack


def applied(gates: Iterable[Gate], columns: np.ndarray) -> np.ndarray:
    """The gates' matrix times `columns`."""
    width = len(columns).bit_length() - 1
    state = np.array(columns, complex, order="C").reshape((2,) * width + (-1,))
    for gate in gates:
        low: list[int | slice] = [slice(None)] * width
        for qubit, value in gate.controls:
            low[width - 1 - qubit] = value
        high = list(low)
        for qubit, value in zip(gate.targets, (0, 1), strict=False):
            low[width - 1 - qubit], high[width - 1 - qubit] = value, 1 - value
        a, b, c, d = (0, 1, 1, 0) if gate.name == "swap" else gate.matrix
        zero, one = state[tuple(low)], state[tuple(high)]
        if b:
            zero[...], one[...] = a * zero + b * one, c * zero + d * one
        else:
            zero *= a
            one *= d
    return state.reshape(columns.shape)


def phase_between(found: np.ndarray, wanted: np.ndarray) -> float | None:
    """The angle that turns `found` into `wanted`, if they differ by nothing else."""
    angle = cmath.phase(np.vdot(found, wanted))
    if np.abs(found * cmath.exp(1j * angle) - wanted).max() > TOLERANCE:
        return None
    return angle if abs(angle) > ROUNDING else 0.0


def probe(width: int) -> np.ndarray:
    """Two fixed columns with no pattern, on which different operators act differently."""
    rng = np.random.default_rng(0)
    sizes = 1 + rng.permutation(2 << width).reshape(-1, 2) / (2 << width)
    return np.asarray(sizes * np.exp(2j * np.pi * rng.random(sizes.shape)))


def as_one_gate(before: np.ndarray, after: np.ndarray) -> Synthesis | None:
    """The MCX or MCSWAP that takes a `probe` to `after`, if there is one."""
    old, new = np.abs(before[:, 0]), np.abs(after[:, 0])
    moved = np.flatnonzero(np.abs(old - new) > TOLERANCE)
    if not len(moved):
        return None
    first = int(moved[0])
    changed = first ^ int(np.argmin(np.abs(old - new[first])))
    varying = int(np.bitwise_or.reduce(moved ^ first)) | changed
    qubits = range(len(old).bit_length() - 1)
    targets = tuple(q for q in qubits if changed >> q & 1)
    if len(targets) not in (1, 2):
        return None
    controls = tuple((q, first >> q & 1) for q in qubits if not varying >> q & 1)
    gate = Gate("x" if len(targets) == 1 else "swap", targets, controls)
    angle = phase_between(applied([gate], before), after)
    return None if angle is None else ([gate], angle)


def synthesised(matrix: np.ndarray, qubits: Sequence[int]) -> Synthesis:
    """Gates for a unitary. One that permutes basis states becomes MCXs and phases."""
    if len(matrix) == 2:
        return _one_qubit(matrix, qubits[0])
    if np.count_nonzero(np.abs(matrix) > ROUNDING) != len(matrix):
        return _shannon(matrix, qubits)
    before = probe(len(qubits))
    if whole := as_one_gate(before, matrix @ before):
        return [moved(whole[0][0], qubits)], whole[1]
    images = np.abs(matrix).argmax(axis=0)
    gates, angle = _diagonal(np.angle(matrix[images, range(len(images))]), qubits)
    return gates + _permutation(images.tolist(), qubits), angle


def moved(gate: Gate, wires: Sequence[int]) -> Gate:
    controls = tuple((wires[qubit], value) for qubit, value in gate.controls)
    return Gate(gate.name, tuple(wires[qubit] for qubit in gate.targets), controls, gate.angle)


def principal_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """The power that takes each eigenvalue's angle from above −π up to π."""
    values, vectors = _eigen(matrix)
    angles = np.angle(values)
    angles[angles < TOLERANCE - math.pi] = math.pi
    return np.asarray(vectors * np.exp(1j * exponent * angles) @ vectors.conj().T)


def _eigen(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Schur's vectors stay orthogonal where eigenvalues repeat."""
    from scipy.linalg import schur

    triangle, vectors = schur(unitary, output="complex")
    return triangle.diagonal(), vectors


def _one_qubit(matrix: np.ndarray, qubit: int) -> Synthesis:
    a, b, c, d = map(complex, matrix.ravel())
    if abs(c) < ROUNDING:
        return _without_idle([phase(cmath.phase(d / a), qubit)]), cmath.phase(a)
    for name, kind in GATES.items():
        if name in CORE_GATES and kind.matrix and not kind.has_angle:
            pairs = list(zip(kind.matrix(0), (a, b, c, d), strict=True))
            factor = pairs[2][1] / pairs[2][0]
            if all(abs(factor * known - given) < ROUNDING for known, given in pairs):
                return [Gate(name, (qubit,))], cmath.phase(factor)
    root = cmath.sqrt(a * d - b * c)
    half_sum, half_gap = cmath.phase(d / root), cmath.phase(c / root)
    tilt = ry(2 * math.atan2(abs(c), abs(a)), qubit)
    gates = [rz(half_sum - half_gap, qubit), tilt, rz(half_sum + half_gap, qubit)]
    return _without_idle(gates), cmath.phase(root)


def _shannon(matrix: np.ndarray, qubits: Sequence[int]) -> Synthesis:
    """The quantum Shannon decomposition, which splits off the top qubit."""
    from scipy.linalg import cossin

    half = len(matrix) // 2
    last, tilts, first = cossin(matrix, half, half, separate=True)
    before, first_angle = _selected(first[0], first[1], qubits)
    after, last_angle = _selected(last[0], last[1], qubits)
    return before + _multiplexed("ry", 2 * tilts, qubits) + after, first_angle + last_angle


def _selected(if_zero: np.ndarray, if_one: np.ndarray, qubits: Sequence[int]) -> Synthesis:
    """One of two unitaries on the lower qubits, as the top qubit chooses."""
    values, last = _eigen(if_zero @ if_one.conj().T)
    angles = np.angle(values)
    first = np.exp(0.5j * angles)[:, None] * (last.conj().T @ if_one)
    before, first_angle = synthesised(first, qubits[:-1])
    after, last_angle = synthesised(last, qubits[:-1])
    return before + _multiplexed("rz", -angles, qubits) + after, first_angle + last_angle


def _multiplexed(name: str, angles: np.ndarray, qubits: Sequence[int]) -> list[Gate]:
    *lower, top = qubits
    turns = enumerate(angles.tolist())
    return _without_idle([Gate(name, (top,), holding(lower, k), angle) for k, angle in turns])


def _diagonal(angles: np.ndarray, qubits: Sequence[int]) -> Synthesis:
    gates = []
    for count in range(len(qubits), 0, -1):
        low, high = angles.reshape(2, -1)
        gates += _multiplexed("rz", high - low, qubits[:count])
        angles = (low + high) / 2
    return gates, float(angles[0])


def _permutation(images: list[int], qubits: Sequence[int]) -> list[Gate]:
    gates = []
    for first in range(len(images)):
        while (second := images[first]) != first:
            gates += _exchange(first, second, qubits)
            images[first], images[second] = images[second], second
    return gates


def _exchange(first: int, second: int, qubits: Sequence[int]) -> list[Gate]:
    """CXs bring the two basis states within one bit of each other, and an MCX flips that bit."""
    pivot, *others = (q for bit, q in enumerate(qubits) if (first ^ second) >> bit & 1)
    untouched = second if first >> qubits.index(pivot) & 1 else first
    links = [cx(pivot, other) for other in others]
    controls = [control for control in holding(qubits, untouched) if control[0] != pivot]
    return [*links, flip(pivot, controls), *links]


def _without_idle(turns: list[Gate]) -> list[Gate]:
    return [gate for gate in turns if abs(gate.angle) > ROUNDING]
