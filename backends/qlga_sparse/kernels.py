"""Compiled loops over a list of branches, each a basis state with its amplitude."""

import math
from typing import Any

import numpy as np

from qlga_sparse.jit import inlined, kernel

FLIP, PHASE, MIX = range(3)
GATE = np.dtype(
    [(name, np.uint64) for name in ("target", "mask", "value")]
    + [("kind", np.int64), ("hazard", np.float64)]
    + [(name, np.complex128) for name in "abcd"],
    align=True,
)
WINDOW = np.dtype(
    [(name, np.uint64) for name in ("qubit", "others", "flips")]
    + [(name, np.int64) for name in ("begin", "end", "table")]
    + [("mixes_if_faulty", np.bool_), ("mixes", np.bool_)],
    align=True,
)
ZERO, ONE = np.uint64(0), np.uint64(1)
NEGLIGIBLE = 1e-26  # a probability that is only the rounding left by a cancellation
FIRST: Any = np.int64(0)  # a literal 0 would make Numba compile its callee a second time
GOLDEN = np.uint64(0x9E3779B97F4A7C15)

Array = np.ndarray
Key = Any  # a uint64, which Numba and NumPy's stubs spell differently


@inlined
def weight(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@inlined
def _pauli(
    code: int, qubit: Key, own: Key, key: Key, zero: complex, one: complex
) -> tuple[Key, complex, complex]:
    """Bit 0 of `code` asks for X and bit 1 for Z. Both make Y, up to a global phase."""
    if qubit == own:
        one = -one if code & 2 else one
        return (key, one, zero) if code & 1 else (key, zero, one)
    if code & 2 and key & qubit:
        zero, one = -zero, -one
    return (key ^ qubit if code & 1 else key), zero, one


@kernel
def _through_gates(
    gates: Array, window: Any, faults: Array, fault: int, key: Key, zero: complex, one: complex
) -> tuple[Key, complex, complex]:
    """Follow one pair of branches. `faults` has rows of a gate and a Pauli code, in order."""
    for index in range(window.begin, window.end):
        gate = gates[index]
        if gate.target != window.qubit:
            if gate.kind == FLIP:
                key ^= gate.target
            else:
                factor = gate.d if key & gate.target else gate.a
                zero, one = zero * factor, one * factor
        elif gate.kind == FLIP:
            if key & gate.mask == gate.value:
                zero, one = one, zero
        elif gate.kind == PHASE:
            zero, one = zero * gate.a, one * gate.d
        else:
            zero, one = gate.a * zero + gate.b * one, gate.c * zero + gate.d * one
        if faults[fault, 0] == index:
            code, fault = faults[fault, 1], fault + 1
            key, zero, one = _pauli(code, gate.target, window.qubit, key, zero, one)
            key, zero, one = _pauli(code >> 2, gate.mask, window.qubit, key, zero, one)
    return key, zero, one


@kernel
def tabulate(gates: Array, windows: Array, tables: Array) -> None:
    """Fill in each window's matrices, and note those that turn out to be permutations."""
    none = np.full((1, 2), -1)
    for window in windows:
        key, row, mixes = ZERO, window.table, False
        while row >= 0:
            _, a, c = _through_gates(gates, window, none, FIRST, key, 1 + 0j, 0j)
            _, b, d = _through_gates(gates, window, none, FIRST, key, 0j, 1 + 0j)
            tables[row, 0], tables[row, 1], tables[row, 2], tables[row, 3] = a, b, c, d
            mixes |= min(weight(a), weight(c)) > NEGLIGIBLE
            key, row = (key - window.others) & window.others, row + 1
            if key == ZERO:
                window.mixes = mixes
                break


@inlined
def _table_row(window: Any, key: Key) -> int:
    row, place, rest = window.table, 1, window.others
    while rest:
        if key & rest & ~(rest - ONE):
            row += place
        place, rest = 2 * place, rest & (rest - ONE)
    return int(row)


@inlined
def _pair_up(own: Key, keys: Array, amplitudes: Array, slots: Array, count: int) -> int:
    """Bring together branches that differ in the qubit `own` alone, in rows 1 and 2."""
    size = 2
    while size < 2 * count:
        size *= 2
    for slot in range(size):
        slots[slot] = -1
    pairs = 0
    for k in range(count):
        rest = keys[0, k] & ~own
        slot = int(np.int64((rest * GOLDEN) >> np.uint64(32))) & (size - 1)
        while slots[slot] >= 0 and keys[1, slots[slot]] != rest:
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], keys[1, pairs] = pairs, rest
            amplitudes[1, pairs] = amplitudes[2, pairs] = 0
            pairs += 1
        amplitudes[2 if keys[0, k] & own else 1, slots[slot]] = amplitudes[0, k]
    return pairs


@inlined
def _collapse(keys: Array, amplitudes: Array, count: int, settled: Key, draw: float) -> int:
    """Measure the `settled` qubits."""
    picked, total = 0, weight(amplitudes[0, 0])
    while total < draw and picked < count - 1:
        picked += 1
        total += weight(amplitudes[0, picked])
    chosen, kept = keys[0, picked] & settled, 0
    for k in range(count):
        if keys[0, k] & settled == chosen:
            keys[0, kept], amplitudes[0, kept] = keys[0, k], amplitudes[0, k]
            kept += 1
    normalise(amplitudes, kept)
    return kept


@inlined
def normalise(amplitudes: Array, count: int) -> None:
    total = 0.0
    for k in range(count):
        total += weight(amplitudes[0, k])
    scale = 1 / math.sqrt(total)
    for k in range(count):
        amplitudes[0, k] *= scale


@inlined
def scramble(state: Key) -> Key:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def uniform(stream: Key, position: int) -> float:
    """The number at `position` of a random stream, in [0, 1)."""
    bits = scramble(stream + np.uint64(position) * GOLDEN)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def evolve(
    gates: Array,
    windows: Array,
    tables: Array,
    faults: Array,
    settled: Array,
    stream: Key,
    keys: Array,
    amplitudes: Array,
    slots: Array,
    count: int,
    first: int,
) -> tuple[int, int]:
    """Take the branches in row 0 through the windows, measuring `settled[w]` after window w.

    Returns their number and the window reached, which falls short if they outgrow their arrays.
    """
    fault = FIRST
    for position in range(first, len(windows)):
        window = windows[position]
        own, faulty = window.qubit, 0 <= faults[fault, 0] < window.end
        pairs = _pair_up(own, keys, amplitudes, slots, count)
        if 2 * pairs > keys.shape[1]:
            return count, position
        count, varying = 0, ZERO
        for pair in range(pairs):
            key, zero, one = keys[1, pair], amplitudes[1, pair], amplitudes[2, pair]
            if faulty or window.table < 0:
                key, zero, one = _through_gates(gates, window, faults, fault, key, zero, one)
            else:
                row = _table_row(window, key)
                key, zero, one = (
                    key ^ window.flips,
                    tables[row, 0] * zero + tables[row, 1] * one,
                    tables[row, 2] * zero + tables[row, 3] * one,
                )
            for branch, amplitude in ((key, zero), (key | own, one)):
                if weight(amplitude) > NEGLIGIBLE:
                    keys[0, count], amplitudes[0, count] = branch, amplitude
                    varying |= branch ^ keys[0, 0]
                    count += 1
        while 0 <= faults[fault, 0] < window.end:
            fault += 1
        if varying & settled[position]:
            draw = uniform(stream, position)
            count = _collapse(keys, amplitudes, count, settled[position], draw)
    return count, len(windows)
