"""Keeps the prepared state, phases included: preparation blocks become gates."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from qlga.ir.blocks import Keys, Preparation, PrepareTable
from qlga.ir.circuit import Circuit, rewritten
from qlga.ir.gates import Controls, Gate, Operation, h, x
from qlga.passes.synthesis import Floats, controlled_rz_cost, gray_path, walk, walsh
from qlga.support.memory import require_memory

METHODS = ("multiplexed", "generic")
_BYTES_PER_ROTATION = 1500  # through every later pass


def expand_preparations(circuit: Circuit, method: str = "multiplexed") -> Circuit:
    def rule(_: int, op: Operation) -> Sequence[Operation]:
        if not isinstance(op, Preparation):
            return [op]
        if method == "multiplexed" and isinstance(op, PrepareTable):
            return _table(op)
        return _tree(op, generic=method == "generic")

    return rewritten(circuit, rule)


def _table(block: PrepareTable) -> list[Gate]:
    gates = [h(qubit) for qubit in block.address]
    for qubit, column in zip(block.data, block.table.T, strict=True):
        gates += _cheapest_rotation(qubit, block.address, math.pi * column.astype(float))
    return gates


def _tree(block: Preparation, generic: bool) -> list[Gate]:
    """Turn one qubit at a time, by angles that depend on those turned before it.

    The generic form is that of Shende, Bullock and Markov, which ignores all structure.
    """
    keys, amplitudes = block.terms()
    order = list(range(len(block.targets)))[:: -1 if generic else 1]
    gates = []
    for done, bit in enumerate(order):
        prefixes, angles = _split(keys, amplitudes, order[:done], bit, signed=bit == order[-1])
        needed = order[:done] if generic else _needed(prefixes, angles, order[:done])
        _require_room(1 << len(needed))
        table = np.zeros(1 << len(needed))
        slots = np.zeros_like(prefixes)
        for place, control in enumerate(needed):
            slots |= (prefixes >> control & 1) << place
        table[slots] = angles
        target, controls = block.targets[bit], [block.targets[control] for control in needed]
        if generic:
            weights = walsh(table - math.pi / 2)
            path = gray_path(weights, keep_all=True)[::-1]
            gates += [h(target), *walk("ry", target, controls, weights, path, path[0])]
        else:
            gates += _cheapest_rotation(target, controls, table)
    return gates


def _split(
    keys: Keys, amplitudes: Floats, done: list[int], bit: int, signed: bool
) -> tuple[np.ndarray, Floats]:
    """Each value of the finished bits, and the angle that shares its weight out over `bit`."""
    prefixes, which = np.unique(keys & sum(1 << k for k in done), return_inverse=True)
    slots = 2 * which + (keys >> bit & 1).astype(np.intp)
    sums = np.bincount(slots, amplitudes if signed else amplitudes**2, 2 * len(prefixes))
    parts = sums if signed else np.sqrt(sums)
    return prefixes, 2 * np.arctan2(parts[1::2], parts[::2])


def _needed(prefixes: Keys, angles: Floats, bits: list[int]) -> list[int]:
    """Drop each control without which the prefixes that occur still fix the angle."""
    for bit in list(bits):
        rest = [other for other in bits if other != bit]
        seen = prefixes & sum(1 << k for k in rest)
        _, first, which = np.unique(seen, return_index=True, return_inverse=True)
        if np.abs(angles - angles[first][which]).max() < 1e-13:
            bits = rest
    return bits


def _cheapest_rotation(target: int, controls: Sequence[int], angles: Floats) -> list[Gate]:
    """Take `target` from zero to RY(angles[s])|0>, where the controls hold s."""
    # |+> ignores CX, so the walk can start from any parity and saves its first hop.
    weights = walsh(angles - math.pi / 2)
    path = gray_path(weights)[::-1]
    if not path:
        return [h(target)]
    budget = sum((a ^ b).bit_count() for a, b in itertools.pairwise([*path, 0]))

    background = math.pi if 2 * np.count_nonzero(angles == math.pi) > len(angles) else 0.0
    patches = [x(target)] if background else []
    for where, angle in _uniform_regions(angles - background, controls):
        budget -= controlled_rz_cost(len(where))
        if budget < 0:
            _require_room(len(path))
            turns = walk("rz", target, controls, weights, path, path[0])
            return [h(target), *turns, Gate("sxdg", (target,))]
        patches.append(Gate("ry", (target,), where, angle))
    return patches


def _uniform_regions(
    angles: Floats, controls: Sequence[int], where: Controls = ()
) -> Iterator[tuple[Controls, float]]:
    """Disjoint sets of control values that cover the non-zero angles, one angle to a set."""
    if not angles.any():
        return
    if len(angles) == 1:
        yield where, float(angles[0])
        return
    low, high = angles.reshape(2, -1)
    if np.array_equal(low, high):
        yield from _uniform_regions(low, controls[:-1], where)
    else:
        yield from _uniform_regions(low, controls[:-1], (*where, (controls[-1], 0)))
        yield from _uniform_regions(high, controls[:-1], (*where, (controls[-1], 1)))


def _require_room(rotations: int) -> None:
    require_memory(
        rotations * _BYTES_PER_ROTATION,
        "Preparing this state gate by gate",
        "Use preparation='native' or a smaller lattice.",
    )
