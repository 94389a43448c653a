"""Windows that only permute basis states, applied to many states at once.

States go through in blocks. A block is transposed so that each word holds one qubit of 64 states,
and a qubit's words make up its plane. Phases no longer matter here, and are left out.
"""

from typing import Any

import numpy as np

from qlga.ir import PrepareTable
from qlga_sparse.jit import helper, inlined, kernel
from qlga_sparse.records import FLIP, ZERO, Array, Tape, signed
from qlga_sparse.threads import in_parallel

LANES = 64
BLOCK = 64 * LANES
_PLANE_WORDS = 1 << 22
_LEAST_PIECE = 1 << 20  # in words times windows


def permuted(
    tape: Tape, width: int, qubits: Array, rows: Array, measured: Array, threads: int
) -> Array:
    """What is measured after each row of bits, which sets `qubits` and leaves the rest at 0."""
    found, rows = np.empty((len(rows), len(measured)), np.uint8), np.ascontiguousarray(rows)
    lanes = max(1, min(LANES, -(-len(rows) // 64), _PLANE_WORDS // width))
    rows.flags.writeable = False  # as a block's table is, so that one compiled kernel serves all

    def work(first: int, last: int) -> None:
        planes = np.empty((width + 1) * lanes, np.int64)
        for offset in range(first, last, 64 * lanes):
            block = slice(offset, min(last, offset + 64 * lanes))
            _to_planes(rows[block], qubits, planes, lanes)
            _apply(tape, planes, lanes)
            _to_rows(planes, lanes, measured, found[block])

    blocks = max(1, _LEAST_PIECE // (lanes * (len(tape.order) + 64 * len(measured))))
    in_parallel(work, len(rows), 64 * lanes * blocks, threads)
    return found


@kernel
def _to_planes(rows: Array, qubits: Array, planes: Array, lanes: int) -> None:
    for word in range(len(planes)):
        planes[word] = 0
    for first in range(0, len(rows), 64):
        for column in range(len(qubits)):
            word = 0
            for row in range(first, min(first + 64, len(rows))):
                word |= signed(rows[np.uint64(row), column]) << (row & 63)
            planes[qubits[column] * lanes + (first >> 6)] = word


@kernel
def _to_rows(planes: Array, lanes: int, measured: Array, rows: Array) -> None:
    for first in range(0, len(rows), 64):
        for column in range(len(measured)):
            word = planes[measured[column] * lanes + (first >> 6)]
            for row in range(first, min(first + 64, len(rows))):
                rows[np.uint64(row), column] = word >> (row & 63) & 1


@kernel
def _apply(tape: Tape, planes: Array, lanes: int) -> None:
    """The last plane is spare."""
    for window in range(len(tape.order)):
        shape, base = tape.shapes[tape.order[window]], tape.bases[window]
        own = tape.wires[base + tape.columns[shape.first]] * lanes
        if shape.resets:
            _fill(planes, own, lanes, ZERO)
            continue
        flipped, tabled = 0, shape.table >= 0
        for term in range(shape.steers + 1 if tabled else shape.end - shape.begin):
            if tabled:
                mask = value = term
                if not tape.turns[shape.table + term] & 2:
                    continue
            else:
                gate = tape.gates[shape.begin + term]
                if gate.kind != FLIP or gate.target:
                    flipped ^= gate.target * (gate.kind == FLIP)
                    continue
                mask, value = gate.mask, gate.value ^ flipped
            _flip_where(tape, shape.first + 1, base, mask, value, own, planes, lanes)
        flips, column = shape.flips, shape.first + 1
        while flips:
            if flips & 1:
                _invert(planes, tape.wires[base + tape.columns[column]] * lanes, lanes)
            flips, column = flips >> 1, column + 1


@inlined
def _flip_where(
    tape: Tape, column: int, base: int, mask: int, value: int, own: int, planes: Array, lanes: int
) -> None:
    if not mask:
        _invert(planes, own, lanes)
    spare, met, inverted = len(planes) - lanes, -1, 0
    while mask:
        if mask & 1:
            plane, opened = tape.wires[base + tape.columns[column]] * lanes, (value & 1) - 1
            if met < 0:
                met, inverted = plane, opened
            if mask == 1:
                for lane in range(lanes):
                    both = (planes[_at(met, lane)] ^ inverted) & (planes[_at(plane, lane)] ^ opened)
                    planes[_at(own, lane)] ^= both
            elif met == spare:
                for lane in range(lanes):
                    planes[_at(spare, lane)] &= planes[_at(plane, lane)] ^ opened
            elif met != plane:
                for lane in range(lanes):
                    both = (planes[_at(met, lane)] ^ inverted) & (planes[_at(plane, lane)] ^ opened)
                    planes[_at(spare, lane)] = both
                met, inverted = spare, 0
        mask, value, column = mask >> 1, value >> 1, column + 1


@helper
def _at(plane: int, lane: int) -> Any:
    """Unsigned indices spare Numba its test for negative ones, and let it use vectors."""
    return np.uint64(plane + lane)


@helper
def _fill(words: Array, first: int, count: int, value: int) -> None:
    for k in range(count):
        words[_at(first, k)] = value


@helper
def _invert(words: Array, first: int, count: int) -> None:
    for k in range(count):
        words[_at(first, k)] ^= -1


def tally(
    tape: Tape,
    width: int,
    block: Any,
    others: tuple[Array, Array, Array],
    measured: Array,
    totals: Array,
    threads: int,
) -> None:
    """Add each outcome's chance to `totals`, or only mark it there if that holds booleans.

    The states are those of a `block` on at most 64 qubits, each with every state of some `others`.
    """
    keys, table = np.zeros(0, np.int64), np.zeros((0, 0), np.uint8)
    table.flags.writeable = False
    if isinstance(block, PrepareTable):
        table, count, weights = block.table, len(block.table), np.array([1 / len(block.table)])
        keys = keys if block.addresses is None else block.addresses.astype(np.int64)
    else:
        states, amplitudes = block.terms()
        keys, weights = states[amplitudes != 0].view(np.int64), amplitudes[amplitudes != 0] ** 2
        count = len(keys)
    marks, qubits = totals.dtype == bool, np.array(block.targets, np.int64)
    tables = (np.zeros(0), totals) if marks else (totals, np.zeros(0, bool))
    lanes = min(LANES, -(-count // 64))

    def work(first: int, last: int) -> None:
        words, planes = np.empty((2, 64 * lanes), np.int64), np.empty((width + 1) * lanes, np.int64)
        states = table, keys, weights, qubits, *others
        _tally(tape, *states, measured, first, last, words[0], words[1], planes, *tables)

    in_parallel(work, count, 32 * BLOCK, threads if marks else 1)  # threads cannot share sums


@kernel
def _tally(
    tape: Tape,
    table: Array,
    keys: Array,
    weights: Array,
    qubits: Array,
    other_qubits: Array,
    other_rows: Array,
    other_chances: Array,
    measured: Array,
    first: int,
    last: int,
    loaded: Array,
    words: Array,
    planes: Array,
    totals: Array,
    seen: Array,
) -> None:
    address_bits, lanes = len(qubits) - table.shape[1], len(words) >> 6
    for offset in range(first, last, len(words)):
        count = min(len(words), last - offset)
        for k in range(count):
            loaded[k] = keys[_at(offset, k)] if len(keys) else offset + k
        for column in range(table.shape[1]):
            for k in range(count):
                loaded[k] |= signed(table[_at(offset, k), column]) << (address_bits + column)
        _transpose(loaded)
        for branch in range(len(other_rows)):
            _fill(planes, ZERO, len(planes), ZERO)
            for row in range(len(qubits)):
                _copy(loaded, row * lanes, planes, qubits[row] * lanes, lanes)
            for column in range(len(other_qubits)):
                if other_rows[branch, column]:
                    _invert(planes, other_qubits[column] * lanes, lanes)
            _apply(tape, planes, lanes)
            _fill(words, ZERO, len(words), ZERO)
            for row in range(len(measured)):
                _copy(planes, measured[row] * lanes, words, row * lanes, lanes)
            _transpose(words)
            if len(seen):
                for k in range(count):
                    seen[np.uint64(words[k])] = True
            else:
                for k in range(count):
                    chance = weights[offset + k if len(weights) > 1 else 0]
                    totals[np.uint64(words[k])] += chance * other_chances[branch]


@helper
def _transpose(words: Array) -> None:
    """Transpose interleaved 64×64 bit matrices, by exchanging ever smaller squares."""
    size, mask = 32, 2**32 - 1
    while size:
        span = size * (len(words) >> 6)
        for begin in range(0, len(words), 2 * span):
            for k in range(span):
                low, high = _at(begin, k), _at(begin + span, k)
                moved = (signed(np.uint64(words[low]) >> np.uint64(size)) ^ words[high]) & mask
                words[low] ^= moved << size
                words[high] ^= moved
        size >>= 1
        mask ^= mask << size


@helper
def _copy(source: Array, first: int, destination: Array, to: int, count: int) -> None:
    for k in range(count):
        destination[_at(to, k)] = source[_at(first, k)]


@kernel
def number_rows(rows: Array, numbers: Array) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            numbers[row] |= signed(rows[row, column]) << column
