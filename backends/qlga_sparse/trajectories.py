"""The compiled loop over noisy shots."""

import math
from typing import Any

import numpy as np

from qlga_sparse.jit import inlined, kernel
from qlga_sparse.kernels import (
    FIRST,
    GOLDEN,
    ONE,
    ZERO,
    Array,
    Key,
    evolve,
    normalise,
    scramble,
    uniform,
)


@kernel
def trajectories(
    gates: Array,
    windows: Array,
    tables: Array,
    hazards: Array,
    start_keys: Array,
    start_amplitudes: Array,
    start_cumulative: Array,
    seed: Key,
    keys: Array,
    amplitudes: Array,
    slots: Array,
    first: int,
    last: int,
    finals: Array,
    faulty: Array,
) -> int:
    """Draw each shot's faults and, if it has any, its final basis state.

    A shot's random numbers depend on the seed and its number alone. Returns the shot reached.
    """
    faults = np.empty((len(gates) + 1, 2), np.int64)
    settled = np.empty(len(windows), np.uint64)
    varying = ZERO
    for key in start_keys:
        varying |= key ^ start_keys[0]
    for shot in range(first, last):
        stream = scramble(seed + np.uint64(shot) * GOLDEN)
        found = _draw_faults(gates, hazards, stream, len(windows) + 1, faults)
        faulty[shot] = found > 0
        if not found:
            continue
        coherent = _settle(windows, faults, found, settled)
        picked = _search(start_cumulative, uniform(stream, len(windows)))
        picked = min(picked, len(start_keys) - 1)
        count = _gather(start_keys, start_amplitudes, picked, coherent & varying, keys, amplitudes)
        if count < 0:
            return shot
        _, reached = evolve(
            gates,
            windows,
            tables,
            faults,
            settled,
            stream,
            keys,
            amplitudes,
            slots,
            count,
            FIRST,
        )
        if reached < len(windows):
            return shot
        finals[shot] = keys[0, 0]
    return last


@inlined
def _search(values: Array, wanted: Any) -> int:
    """How many of the sorted values are at most `wanted`."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _draw_faults(gates: Array, hazards: Array, stream: Key, position: int, faults: Array) -> int:
    """Skip from fault to fault along the cumulative hazard."""
    found, passed = 0, 0.0
    while True:
        index = _search(hazards, passed - math.log(1 - uniform(stream, position + 2 * found)))
        if index == len(hazards):
            faults[found, 0] = -1
            return found
        paulis = 15 if gates[index].mask else 3
        faults[found, 0] = index
        faults[found, 1] = 1 + int(paulis * uniform(stream, position + 2 * found + 1))
        found, passed = found + 1, hazards[index]


@inlined
def _settle(windows: Array, faults: Array, found: int, settled: Array) -> Key:
    """Find, backwards, the qubits whose values never interfere again in this faulty circuit.

    Measuring those early changes no outcome. Returns the others, as they are at the start.
    """
    coherent = ZERO
    for position in range(len(windows) - 1, -1, -1):
        window = windows[position]
        settled[position] = ~coherent
        mixes = window.mixes
        while found and faults[found - 1, 0] >= window.begin:
            found, mixes = found - 1, window.mixes_if_faulty
        if mixes or coherent & window.others:
            coherent |= window.qubit
    return coherent


@inlined
def _gather(
    start_keys: Array,
    start_amplitudes: Array,
    picked: int,
    free: Key,
    keys: Array,
    amplitudes: Array,
) -> int:
    """Load the sorted start branches that differ from the picked one in `free` qubits alone."""
    fixed, count = start_keys[picked] & ~free, 0
    index = _search(start_keys, fixed - ONE) if fixed else 0
    while index < len(start_keys) and start_keys[index] <= fixed | free:
        if start_keys[index] & ~free == fixed:
            if count == keys.shape[1]:
                return -1
            keys[0, count], amplitudes[0, count] = start_keys[index], start_amplitudes[index]
            count += 1
            # Nothing below the next value of the free qubits can match.
            part = ((start_keys[index] & free) - free) & free
            if part == ZERO:
                break
            index = _search(start_keys, (fixed | part) - ONE)
        else:
            index += 1
    normalise(amplitudes, count)
    return count
