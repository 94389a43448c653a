"""Grouping gates into windows.

A decomposed Toffoli is one window, and so is a multiplexed rotation. Within a window, a pair of
basis states stays a pair, whatever Pauli faults land there. Any grouping gives the exact result;
a good one makes most windows permutations.
"""

from typing import Any

import numpy as np

from qlga_sparse.jit import helper, kernel
from qlga_sparse.records import GATE, MIX, NONE, RESET, SHAPE, ZERO, Array, record

MOST_OTHERS = 12
_LATER = 1 << 31  # ranks leave room for the windows that follow one at once
_CLOSED = 1e-9

_DRAFT = record(
    "own rank others follows",  # the window whose change of basis it undoes, or -1
    complexes="zero one",  # what it makes of |0> when no control fires
    flags="branches resets passed closes",  # `passed`: a later window uses one of its qubits
)
# A column's latest window, and its list of one-qubit gates that are in no window yet.
_WIRE = record("latest first last")


def grouped(operations: Array, controls: Array, width: int) -> tuple[Array, Array, Array]:
    """The shapes in an order in which they can run, their columns, and their gates."""
    drafts = np.zeros(len(operations), _DRAFT)
    drafts = drafts[: _group(operations, controls, _blank(width), drafts)]
    ranked = np.argsort(drafts["rank"], kind="stable")
    members = np.argsort(np.argsort(ranked)[operations["window"]], kind="stable")
    shapes = np.zeros(len(drafts), SHAPE)
    columns = np.empty(len(drafts) + drafts["others"].sum(), np.int32)
    gates = np.zeros(len(operations) + 2 * drafts["closes"].sum(), GATE)
    _write(operations, controls, drafts, ranked, members, _blank(width), shapes, columns, gates)
    return shapes, columns, gates


def _blank(width: int) -> Array:
    return np.full(3 * width, -1, np.int64).view(_WIRE)


@kernel
def _group(operations: Array, controls: Array, wires: Array, drafts: Array) -> int:
    count = ZERO
    for index in range(len(operations)):
        op = operations[index]
        wire, rank = wires[op.target], (index + 1) * _LATER
        if op.kind == RESET:
            count = _settle(operations, wires, drafts, op.target, count)
            op.window, count = count, _begin(wires, drafts, op.target, rank, count)
            drafts[op.window].resets = True
            continue
        if op.begin == op.end:
            if wire.first < 0:
                wire.first = index
            else:
                operations[wire.last].next = index
            wire.last = index
            continue
        for control in range(op.begin, op.end):
            count = _settle(operations, wires, drafts, controls[control, 0], count)
        window, follows, joins = wire.latest, NONE, False
        if window >= 0 and drafts[window].own == op.target and not drafts[window].resets:
            old, added, blocked = drafts[window], 0, False
            for control in range(op.begin, op.end):
                latest = wires[controls[control, 0]].latest
                added += latest != window
                blocked |= latest >= 0 and latest != window and drafts[latest].rank >= old.rank
            joins = not (blocked and old.passed) and old.others + added <= MOST_OTHERS
            if not old.branches:
                joins &= not _waiting_branches(operations, wire)
            elif not joins or (added and old.others >= 2):
                closing = _closing(operations, wire, old)
                if closing >= 0 or not joins:
                    joins = False
                    _take(operations, wire, drafts, window, closing if closing >= 0 else index)
                    # A compiler cancels the H that ends one Toffoli against the one that begins
                    # the next. Putting such a pair back makes both permutations again.
                    if op.end - op.begin == 1 and min(abs(old.zero), abs(old.one)) > _CLOSED:
                        old.closes, follows = True, window
            if joins and blocked:
                old.rank = rank
        if not joins:
            window, count = count, _begin(wires, drafts, op.target, rank, count)
            if follows >= 0:
                new = drafts[window]
                new.follows, new.branches = follows, True
                new.zero, new.one = drafts[follows].zero, drafts[follows].one
        _take(operations, wire, drafts, window, index)
        op.window = window
        for control in range(op.begin, op.end):
            other = wires[controls[control, 0]]
            if other.latest != window:
                if other.latest >= 0:
                    drafts[other.latest].passed = True
                other.latest = window
                drafts[window].others += 1
    for column in range(len(wires)):
        count = _settle(operations, wires, drafts, column, count)
    return int(count)


@helper
def _begin(wires: Array, drafts: Array, column: int, rank: int, count: int) -> int:
    draft, wire = drafts[count], wires[column]
    draft.own, draft.rank, draft.follows, draft.zero = column, rank, -1, 1
    if wire.latest >= 0:
        drafts[wire.latest].passed = True
    wire.latest = count
    return count + 1


@helper
def _settle(operations: Array, wires: Array, drafts: Array, column: int, count: int) -> int:
    """Put the column's waiting gates as early as they can go."""
    wire = wires[column]
    if wire.first < 0:
        return count
    if wire.latest < 0:
        count = _begin(wires, drafts, column, ZERO, count)
    else:
        old = drafts[wire.latest]
        if old.resets or (old.own != column and _waiting_branches(operations, wire)):
            count = _begin(wires, drafts, column, old.rank + 1, count)
    _take(operations, wire, drafts, wire.latest, wire.last)
    return count


@helper
def _take(operations: Array, wire: Any, drafts: Array, window: int, until: int) -> None:
    draft = drafts[window]
    while 0 <= wire.first <= until:
        op = operations[wire.first]
        op.window, wire.first = window, op.next
        if op.target == draft.own:
            zero, one = draft.zero, draft.one
            draft.zero, draft.one = op.a * zero + op.b * one, op.c * zero + op.d * one
            draft.branches |= op.kind == MIX


@helper
def _waiting_branches(operations: Array, wire: Any) -> bool:
    index = wire.first
    while index >= 0 and operations[index].kind != MIX:
        index = operations[index].next
    return bool(index >= 0)


@helper
def _closing(operations: Array, wire: Any, draft: Any) -> int:
    """The first waiting gate that seems to end the window's superposition, or -1."""
    index, zero, one = wire.first, draft.zero, draft.one
    while index >= 0:
        op = operations[index]
        zero, one = op.a * zero + op.b * one, op.c * zero + op.d * one
        if op.kind == MIX and min(abs(zero), abs(one)) <= _CLOSED:
            break
        index = op.next
    return int(index)


@kernel
def _write(
    operations: Array,
    controls: Array,
    drafts: Array,
    ranked: Array,
    members: Array,
    wires: Array,
    shapes: Array,
    columns: Array,
    gates: Array,
) -> None:
    member = written = listed = 0
    for place in range(len(ranked)):
        window, shape = ranked[place], shapes[place]
        draft = drafts[window]
        shape.first, shape.last, shape.begin, shape.table = listed, listed + 1, written, -1
        shape.branches, shape.mixes, shape.resets = draft.branches, draft.branches, draft.resets
        columns[listed] = draft.own
        wires[draft.own].latest, wires[draft.own].first = window, 0
        if draft.follows >= 0:
            earlier = drafts[draft.follows]
            _rotation(gates[written], earlier.zero, earlier.one)
            written += 1
        while member < len(members) and operations[members[member]].window == window:
            op, gate = operations[members[member]], gates[written]
            gate.kind, gate.a, gate.b, gate.c, gate.d = op.kind, op.a, op.b, op.c, op.d
            gate.target = _key_bit(wires, op.target, window, shape, columns)
            for control in range(op.begin, op.end):
                bit = _key_bit(wires, controls[control, 0], window, shape, columns)
                gate.mask |= bit
                gate.value |= bit * controls[control, 1]
            if op.a == 0:
                shape.flips ^= gate.target
                shape.steers |= gate.mask
            shape.hazard += op.hazard
            gate.hazard, member, written = shape.hazard, member + 1, written + 1
        if draft.closes:
            _rotation(gates[written], draft.zero.conjugate(), -draft.one)
            gates[written].hazard, written = shape.hazard, written + 1
        shape.end, listed = written, shape.last


@helper
def _rotation(gate: Any, zero: complex, one: complex) -> None:
    """The rotation that takes |0> to these amplitudes."""
    norm = (abs(zero) ** 2 + abs(one) ** 2) ** -0.5
    gate.kind, gate.a, gate.c = MIX, norm * zero, norm * one
    gate.b, gate.d = -gate.c.conjugate(), gate.a.conjugate()


@helper
def _key_bit(wires: Array, column: int, window: int, shape: Any, columns: Array) -> int:
    wire = wires[column]
    if wire.latest != window:
        wire.latest, wire.first = window, 1 << (shape.last - shape.first - 1)
        columns[shape.last] = column
        shape.last += 1
    return int(wire.first)
