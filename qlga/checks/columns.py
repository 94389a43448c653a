"""Running a circuit on many basis inputs at once: some columns of its matrix.

Only the branches are held, and a wire in superposition is a pair of amplitudes in each branch until
it serves as a control. So a Fourier transform on a basis state costs one branch.
"""

from typing import NamedTuple

import numpy as np

from qlga.checks.subjects import Lookup, OutOfReachError, Plain, Turn
from qlga.ir.blocks import Preparation

_ROUNDING = 1e-13  # the amplitude that a cancellation leaves
_MOST_BYTES = 1 << 28
_MOST_DENSE_BITS = 22


class Columns(NamedTuple):
    """Entry k says that input `owners[k]` has `amplitudes[k]` on the basis state `bits[:, k]`."""

    owners: np.ndarray
    bits: np.ndarray
    amplitudes: np.ndarray
    error: float = 0.0  # a bound on the length of what was dropped from any one column


def sparse_columns(circuit: Plain, starts: np.ndarray, work: float, beam: int = 0) -> Columns:
    """`starts` has a row a wire and a column an input. `work` bounds gates times branches.

    With a `beam`, only that many branches are kept, the largest.
    """
    state = _Branches(starts, beam)
    for move in circuit.moves:
        if isinstance(move, Turn):
            state.turn(move)
        elif isinstance(move, Lookup):
            state.look_up(move)
        else:
            state.prepare(move)
        if state.work > work:
            raise OutOfReachError
    for wire in list(state.open):
        state.close(wire)
    state.merge()
    amplitudes = state.amplitudes * np.exp(1j * circuit.global_phase)
    return Columns(state.owners, state.bits, amplitudes, state.error)


def dense_states(circuit: Plain, states: np.ndarray, work: float) -> np.ndarray:
    """What becomes of each row of `states`, a vector in which wire j is bit j of the index."""
    if states.size * len(circuit.moves) > work:
        raise OutOfReachError
    tensor = states.astype(complex).reshape(-1, *[2] * circuit.width)
    tensor = np.ascontiguousarray(tensor.T)  # axis j is wire j, and the last is the row
    for move in circuit.moves:
        if isinstance(move, Turn):
            _turn_dense(tensor, move)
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


def dense_columns(circuit: Plain, starts: np.ndarray, work: float) -> Columns:
    count = starts.shape[1]
    require_dense_room(circuit, count)
    states = np.zeros((count, 1 << circuit.width), np.int8)
    states[range(count), (1 << np.arange(circuit.width)) @ starts] = 1
    return columns_of(dense_states(circuit, states, work))


def columns_of(states: np.ndarray) -> Columns:
    owners, numbers = np.nonzero(np.abs(states) > _ROUNDING)
    places = range(states.shape[1].bit_length() - 1)
    bits = np.array([numbers >> place & 1 for place in places], bool)
    return Columns(owners, bits, states[owners, numbers])


def require_dense_room(circuit: Plain, count: int) -> None:
    if count << circuit.width > 1 << _MOST_DENSE_BITS:
        raise OutOfReachError


def labels(*parts: np.ndarray) -> np.ndarray:
    """A number for each entry, equal only where every part is: numbers, or rows of bits."""
    found = np.zeros(parts[0].shape[-1], np.int64)
    for part in parts:
        words = [part] if part.ndim == 1 else _words(part)
        for word in words:
            kinds, which = np.unique(word, return_inverse=True)
            found = np.unique(found * len(kinds) + which, return_inverse=True)[1]
    return found


def summed(which: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    return np.bincount(which, values.real, size) + 1j * np.bincount(which, values.imag, size)


def _words(bits: np.ndarray) -> list[np.ndarray]:
    varying = bits[(bits != bits[:, :1]).any(axis=1)]
    octets = np.packbits(varying, axis=0)
    octets = np.pad(octets, ((0, -len(octets) % 8), (0, 0)))
    return list(np.ascontiguousarray(octets.T).view(np.uint64).T) if len(octets) else []


def _turn_dense(tensor: np.ndarray, turn: Turn) -> None:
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


class _Branches:
    def __init__(self, starts: np.ndarray, beam: int) -> None:
        self.bits, self.owners = np.array(starts, bool), np.arange(starts.shape[1])
        self.amplitudes = np.ones(len(self.owners), complex)
        self.open: dict[int, np.ndarray] = {}  # two rows: the amplitudes of 0 and of 1
        self.work, self.error = 0, 0.0
        self._beam, self._merged = beam, len(self.owners)

    def turn(self, turn: Turn) -> None:
        for wire, _ in turn.controls:
            self.close(wire)
        self.work += len(self.owners)
        when = np.ones(len(self.owners), bool)
        for wire, value in turn.controls:
            when &= self.bits[wire] == value
        (a, b, c, d), one = turn.matrix, self.bits[turn.target]
        if turn.mixes and turn.target not in self.open:
            self.open[turn.target] = np.array([~one, one], complex)
            one[:] = False
        if turn.target in self.open:
            old = self.open[turn.target]
            new = np.array([a * old[0] + b * old[1], c * old[0] + d * old[1]])
            self.open[turn.target] = np.where(when, new, old) if turn.controls else new
            if turn.mixes and (np.abs(self.open[turn.target]).min(axis=0) < _ROUNDING).all():
                self.close(turn.target)
            return
        if (a or c, d or b) != (1, 1):
            self.amplitudes *= np.where(when, np.where(one, d or b, a or c), 1)
        if not turn.is_diagonal:
            one ^= when

    def look_up(self, lookup: Lookup) -> None:
        for wire in set(self.open).intersection(lookup.groups.ravel().tolist()):
            self.close(wire)
        self.work += lookup.groups.size * len(self.owners) // 8
        numbers = np.zeros((len(lookup.groups), len(self.owners)), np.uint8)
        for place, wires in enumerate(lookup.groups.T):
            numbers |= self.bits[wires].view(np.uint8) << place
        if (lookup.phases != 1).any():
            self.amplitudes *= lookup.phases[numbers].prod(axis=0)
        numbers = lookup.images.astype(np.uint8)[numbers]
        for place, wires in enumerate(lookup.groups.T):
            self.bits[wires] = numbers >> place & 1

    def prepare(self, block: Preparation) -> None:
        rows, amplitudes = block.rows()
        before = len(self.owners)
        self._require_room(before * len(rows))
        self._take(np.repeat(np.arange(before), len(rows)))
        self.bits[list(block.targets)] = np.tile(rows.T, before)
        self.amplitudes *= np.tile(amplitudes, before)

    def close(self, wire: int) -> None:
        if self._split(wire) and len(self.owners) > 1.5 * self._merged:
            varying = [q for q, pair in self.open.items() if (pair != pair[:, :1]).any()]
            for other in varying if len(varying) <= 3 else ():
                self._split(other)
            self.merge()

    def merge(self) -> None:
        """Add up the branches that have met."""
        self.work += 30 * len(self.owners)
        pairs = [row for pair in self.open.values() for row in pair.round(12)]
        which = labels(self.owners, self.bits, *pairs)
        sums, first = summed(which, self.amplitudes), np.unique(which, return_index=True)[1]
        kept = np.flatnonzero(np.abs(sums) > _ROUNDING)
        if 0 < self._beam < len(kept):
            kept = np.argsort(-np.abs(sums), kind="stable")
            self.error += float(np.linalg.norm(sums[kept[self._beam :]]))
            kept = kept[: self._beam]
        self._take(first[kept])
        self.amplitudes, self._merged = sums[kept], len(kept)

    def _split(self, wire: int) -> bool:
        """Give each value of an open wire its own branch. Returns whether that made more."""
        if wire not in self.open:
            return False
        pair = self.open.pop(wire)
        rows, sides = np.nonzero(np.abs(pair.T) > _ROUNDING)
        grows = len(rows) > len(self.owners)
        if grows:
            self._require_room(len(rows))
            self._take(rows)
        self.bits[wire] = sides
        self.amplitudes *= pair[sides, rows]
        return grows

    def _take(self, rows: np.ndarray) -> None:
        self.work += len(rows) * (1 + len(self.open) + len(self.bits) // 8)
        self.bits, self.owners = self.bits.take(rows, axis=1), self.owners[rows]
        self.amplitudes = self.amplitudes[rows]
        self.open = {wire: pair.take(rows, axis=1) for wire, pair in self.open.items()}

    def _require_room(self, branches: int) -> None:
        if branches * (len(self.bits) + 32 * len(self.open) + 100) > _MOST_BYTES:
            raise OutOfReachError
