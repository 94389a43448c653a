"""A shot's faults, and the last point at which each qubit's values interfere.

A channel fires with the chance that its rate gives, and then applies a random Pauli, which may be
the identity. That erases its qubits: their earlier values can no longer interfere. Only the mean
over the Paulis has this effect, so nothing here may depend on which one an erased qubit got.
"""

import math
from typing import Any

import numpy as np

from qlga_sparse.heap import FAULTS
from qlga_sparse.jit import helper, inlined
from qlga_sparse.randomness import uniform
from qlga_sparse.records import CODE, ERASES, GATE_SHIFT, Array, Tape

LAST_DRAW = 2  # a shot's first two random numbers are for its first fault and its start


@inlined
def qubit_at(tape: Tape, base: int, column: int) -> Any:
    """Unsigned indices spare Numba its test for negative ones."""
    return np.uint32(tape.wires[np.uint64(base + tape.columns[np.uint64(column)])])


@helper
def draw_spread(
    channels: Array, spots: Array, heap: Array, stream: Any, distance: float
) -> tuple[int, float]:
    """Stack up the faults of the channels that have spots, with the latest window on top.

    Returns the top, or -1 if the heap is full, and the hazard from there to the next fault.
    """
    top, drawn, total = FAULTS, 0, channels[-1].hazard if len(channels) else 0.0
    heap[top] = -1
    while distance < total:
        low, high = 0, len(channels) - 1
        while low < high:
            middle = (low + high) >> 1
            if channels[middle].hazard <= distance:
                low = middle + 1
            else:
                high = middle
        channel, drawn = channels[low], drawn - 2  # the other faults take the positive places
        choice = int(channel.choices * uniform(stream, drawn))
        if top + 2 * (channel.end - channel.begin + 4) >= len(heap):
            return -1, distance
        for index in range(channel.begin, channel.end):
            spot = spots[index]
            code = spot.codes >> 2 * choice & 3
            if code or spot.erases:
                at = top = top + 2
                while heap[at - 2] > spot.window:
                    heap[at], heap[at + 1], at = heap[at - 2], heap[at - 1], at - 2
                event = code << 2 * spot.control | spot.erases << spot.control
                heap[at], heap[at + 1] = spot.window, spot.gate << GATE_SHIFT | event
        distance = channel.hazard - math.log(1 - uniform(stream, drawn + 1))
    return top, distance - total


@inlined
def backwards(
    tape: Tape,
    heap: Array,
    coherent: Array,
    keeps: Array,
    stream: Any,
    spread: int,
    distance: float,
    exact: bool,
) -> int:
    """Stack up all faults above `spread`, and return the earliest's place, or -1 if none is left.

    The hazard between one fault and the next is exponentially distributed. A qubit is coherent
    before a window that mixes its values, or inverts it under the control of a coherent qubit.
    """
    fault, drawn, struck = spread + 2, len(tape.order) + LAST_DRAW, heap[spread]
    heap[fault] = -1
    for window in range(len(tape.order) - 1, -1, -1):
        shape, base = tape.shapes[np.uint32(tape.order[window])], tape.bases[window]
        own = qubit_at(tape, base, shape.first)
        keeps[window] = coherent[own]
        mixes, steers, erased, distance = shape.mixes, shape.steers, 0, distance - shape.hazard
        while distance < 0 or struck == window:
            if struck == window:
                event, spread = heap[spread + 1], spread - 2
                struck = heap[spread]
            else:
                index, drawn = _gate_at(tape.gates, shape, -distance), drawn + 2
                pair = tape.gates[index].mask != 0
                event = index << GATE_SHIFT | (3 * ERASES if pair else ERASES)
                event |= int((16 if pair else 4) * uniform(stream, drawn))
                before = tape.gates[index - 1].hazard if index > shape.begin else 0.0
                distance = -math.log(1 - uniform(stream, drawn + 1)) - before
            gate, mixes = tape.gates[event >> GATE_SHIFT], shape.branches
            if event & ERASES:
                erased |= 2 * gate.target if gate.target else 1  # a bit for each column
            if event & 2 * ERASES:
                erased |= 2 * gate.mask
            if event & CODE:
                at = fault = fault + 2
                if fault + 4 >= len(heap):
                    return -1
                while heap[at - 2] == window and heap[at - 1] < event:
                    heap[at], heap[at + 1], at = window, heap[at - 1], at - 2
                heap[at], heap[at + 1] = window, event
        if erased:
            if erased & 1 and mixes:
                # What it did to its own qubit is lost, unless a coherent control remembers it.
                mixes, steers = False, (1 << (shape.last - shape.first - 1)) - 1
            for column in range(shape.first, shape.last):
                if erased >> (column - shape.first) & 1:
                    coherent[qubit_at(tape, base, column)] = False
        if shape.resets:
            coherent[own] = exact
        elif not coherent[own]:
            column = shape.first + 1
            while steers:
                mixes |= steers & 1 and coherent[qubit_at(tape, base, column)]
                steers, column = steers >> 1, column + 1
            coherent[own] = mixes
    return fault


@helper
def _gate_at(gates: Array, shape: Any, hazard: float) -> int:
    low, high = shape.begin, shape.end - 1
    while low < high:
        middle = (low + high) >> 1
        if gates[middle].hazard < hazard:
            low = middle + 1
        else:
            high = middle
    return int(low)
