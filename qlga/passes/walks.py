"""Rotations of one qubit by angles that depend on other qubits, along a Gray code.

A walk turns its target about Z once for each parity of the controls, and hops from one parity to
the next with CX gates. It is thousands of gates long, and no pass could shorten it, so it stays one
block until they have all run. It has few distinct gates, and lists each of them once.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import rows_of
from qlga.ir.circuit import Circuit, rewritten
from qlga.ir.gates import Controls, Gate, Operation, cx, rz

Floats = NDArray[np.float64]
Parities = NDArray[np.intp]
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Walk(Operation):
    """CX gates from `controls` onto one target, and RZ gates on it."""

    targets: tuple[int, ...]
    controls: Controls
    distinct: Sequence[Gate]
    order: NDArray[np.intp]  # of its gates, as places in `distinct`


def write_walks(circuit: Circuit) -> Circuit:
    return rewritten(
        circuit, lambda _, op: picked(op.distinct, op.order) if isinstance(op, Walk) else [op]
    )


def indexed(operations: Sequence[Operation]) -> tuple[list[Operation], NDArray[np.intp]]:
    """A short list, and the place in it of each operation once the walks are written."""
    distinct: list[Operation] = []
    places: list[NDArray[np.intp]] = [np.zeros(0, np.intp)]
    for are_walks, run in itertools.groupby(operations, lambda op: isinstance(op, Walk)):
        first = len(distinct)
        for op in run:
            if isinstance(op, Walk):
                places.append(len(distinct) + op.order)
                distinct += op.distinct
            else:
                distinct.append(op)
        if not are_walks:
            places.append(np.arange(first, len(distinct)))
    return distinct, np.concatenate(places)


def picked(items: Sequence[Item], order: NDArray[np.intp]) -> list[Item]:
    found: list[Item] = np.fromiter(items, object, len(items)).take(order).tolist()
    return found


def walsh(angles: Floats) -> Floats:
    """The weights w with angles[s] = Σ w[p] (-1)^popcount(p & s)."""
    weights = np.asarray(angles, dtype=float)
    for _ in range(len(weights).bit_length() - 1):
        even, odd = weights[::2], weights[1::2]
        weights = np.concatenate([even + odd, even - odd])
    return np.asarray(weights / len(weights))


def gray_path(weights: Floats, keep_all: bool = False) -> Parities:
    """The parities that carry weight, in Gray-code order."""
    order = np.arange(len(weights))
    order ^= order >> 1
    return order if keep_all else order[np.abs(weights[order]) > 1e-14 * np.abs(weights).max()]


def hops(path: Parities, start: int) -> Parities:
    """The controls, as a bit mask, that lead to each parity of the path, and then to none."""
    stops = np.concatenate([[start], path, [0]])
    return np.asarray(stops[:-1] ^ stops[1:])


def walk(
    name: str, target: int, controls: Sequence[int], weights: Floats, path: Parities, start: int
) -> list[Gate]:
    """Rotate by each weight while the target carries that parity of the controls; end on none."""
    return picked(*_indexed_walk(name, target, controls, weights, path, start))


def walk_block(
    target: int, controls: Sequence[int], weights: Floats, path: Parities
) -> list[Operation]:
    """The walk from its first parity. Its outer turns stay outside the block, to be merged."""
    distinct, order = _indexed_walk("rz", target, controls, weights, path, int(path[0]))
    first, inner, last = distinct[order[0]], order[1:], rz(0.0, target)
    if len(inner) and not distinct[inner[-1]].controls:
        inner, last = inner[:-1], distinct[inner[-1]]
    if not len(inner):
        return [first, last]
    reads = tuple((controls[bit], 1) for bit in _bits(int(np.bitwise_or.reduce(path))))
    return [first, Walk((target,), reads, distinct, inner), last]


def _indexed_walk(
    name: str, target: int, controls: Sequence[int], weights: Floats, path: Parities, start: int
) -> tuple[list[Gate], NDArray[np.intp]]:
    turns, count = weights[path], len(controls)
    angles = np.unique(turns)
    distinct = [shared_cx(control, target) for control in controls]
    distinct += [_turn(name, target, angle) for angle in angles.tolist()]
    # A row for each hop marks its CX gates, and then the turn that follows it.
    present = rows_of(hops(path, start) | 1 << count, count + 1).view(bool)
    order = np.flatnonzero(present)[:-1] % (count + 1)
    order[order == count] += np.searchsorted(angles, turns)
    return distinct, order


def _bits(number: int) -> list[int]:
    return [bit for bit in range(number.bit_length()) if number >> bit & 1]


# Tables share most of their gates. Later steps look at each gate object only once.
shared_cx = lru_cache(maxsize=4096)(cx)


@lru_cache(maxsize=16384)
def _turn(name: str, target: int, angle: float) -> Gate:
    return Gate(name, (target,), (), angle)
