"""Running a narrow circuit on whole state vectors, many at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qlga.checks.columns import ROUNDING, Columns
from qlga.checks.subjects import Action, Lookup, OutOfReachError, TargetMatrix, WiredCircuit

_MOST_BATCH_BITS, _MOST_WIRES = 22, 24
_FUSED_FROM, _BLOCK_WIRES, _BLOCK_COST = 1 << 12, 6, 5  # amplitudes, wires, and single gates


def dense_states(circuit: WiredCircuit, states: np.ndarray, work: float) -> np.ndarray:
    """What becomes of each row of `states`, a vector in which wire j is bit j of the index."""
    moves = list(_fused(circuit.moves)) if states.size >= _FUSED_FROM else circuit.moves
    if states.size * sum(_BLOCK_COST if isinstance(m, _Block) else 1 for m in moves) > work:
        raise OutOfReachError
    tensor = states.astype(complex).reshape(-1, *[2] * circuit.width)
    tensor = np.ascontiguousarray(tensor.T)  # axis j is wire j, and the last is the row
    for move in moves:
        if isinstance(move, TargetMatrix):
            _turn_dense(tensor, move)
        elif isinstance(move, _Block):
            places = range(len(move.wires))
            view = np.moveaxis(tensor, move.wires, places)
            turned = move.matrix() @ view.reshape(1 << len(places), -1)
            tensor = np.moveaxis(turned.reshape(view.shape), places, move.wires)
        elif isinstance(move, Lookup):
            for group in move.groups:
                view = np.moveaxis(tensor, group[::-1], range(len(group)))
                rows = view.reshape(len(move.images), -1) * move.phases[:, None]
                view[...] = rows[np.argsort(move.images)].reshape(view.shape)
        else:
            rows, amplitudes = move.rows()
            view = np.moveaxis(tensor, move.targets, range(len(move.targets)))
            blank = view[(0,) * len(move.targets)].copy()
            view[...] = 0
            view[tuple(rows.T)] = np.multiply.outer(amplitudes, blank)
    return np.asarray(tensor.T.reshape(states.shape) * np.exp(1j * circuit.global_phase))


def dense_columns(circuit: WiredCircuit, starts: np.ndarray, work: float) -> Columns:
    count = starts.shape[1]
    require_dense_room(circuit, count)
    states = np.zeros((count, 1 << circuit.width), np.int8)
    states[range(count), (1 << np.arange(circuit.width)) @ starts] = 1
    return columns_of(dense_states(circuit, states, work))


def columns_of(states: np.ndarray) -> Columns:
    owners, numbers = np.nonzero(np.abs(states) > ROUNDING)
    places = range(states.shape[1].bit_length() - 1)
    bits = np.array([numbers >> place & 1 for place in places], bool)
    return Columns(owners, bits, states[owners, numbers])


def require_dense_room(circuit: WiredCircuit, count: int) -> None:
    if count << circuit.width > 1 << (_MOST_WIRES if count == 1 else _MOST_BATCH_BITS):
        raise OutOfReachError


class _Block(NamedTuple):
    """Gates on a few wires, which cost less as one matrix."""

    wires: list[int]
    turns: list[TargetMatrix]

    def matrix(self) -> np.ndarray:
        size, place = 1 << len(self.wires), self.wires.index
        matrix = np.eye(size, dtype=complex)
        for target, controls, entries in self.turns:
            local = TargetMatrix(
                place(target), tuple((place(w), value) for w, value in controls), entries
            )
            _turn_dense(matrix.reshape(*[2] * len(self.wires), size), local)
        return matrix


def _fused(moves: Sequence[Action]) -> Iterator[Action | _Block]:
    """Blocks on different wires commute, so several can grow at once."""
    growing: list[_Block] = []
    for move in moves:
        wires = (
            {move.target, *(w for w, _ in move.controls)}
            if isinstance(move, TargetMatrix)
            else set()
        )
        if not isinstance(move, TargetMatrix) or len(wires) > _BLOCK_WIRES:
            yield from (*growing, move)
            growing = []
            continue
        met = [block for block in growing if wires.intersection(block.wires)]
        growing = [block for block in growing if not wires.intersection(block.wires)]
        met.sort(key=lambda block: len(block.wires))
        while len(joint := wires.union(*(block.wires for block in met))) > _BLOCK_WIRES:
            yield met.pop()
        growing.append(_Block(sorted(joint), [*(t for block in met for t in block.turns), move]))
    yield from growing


def _turn_dense(tensor: np.ndarray, turn: TargetMatrix) -> None:
    index: list[int | slice] = [slice(None)] * tensor.ndim
    for wire, value in (*turn.controls, (turn.target, 0)):
        index[wire] = value
    zero = tensor[tuple(index)]
    index[turn.target] = 1
    one, (a, b, c, d) = tensor[tuple(index)], turn.matrix
    if turn.is_diagonal:
        zero *= a
        one *= d
    elif (a, b, c, d) == (0, 1, 1, 0):
        zero[...], one[...] = one, zero.copy()
    else:
        zero[...], one[...] = a * zero + b * one, c * zero + d * one
