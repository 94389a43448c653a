"""Which qubit of a tile's circuit holds what, in each of its time steps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.grid import Lattice, size_text
from qlga.support.memory import require_memory

Integers = NDArray[np.int64]

_BYTES_PER_COLLIDING_QUBIT = 100


class Layout(NamedTuple):
    """An offset is counted from a tile's first site, modulo the sides."""

    sites: Integers  # qubit k + channels * j of register `c` starts as channel k at offset j
    solids: Integers  # the j-th `wall_bits` qubits of register `s` hold the wall kind at offset j
    coins: (
        Integers  # the j-th `coin_bits` of `r` are the coin of row j: a time step, then an offset
    )
    colliding: list[Integers]  # for each time step, the offset of each site that collides
    groups: list[Integers]  # and its qubits: the channels, the wall kind, and then the coin
    shown: Integers  # the measured qubits of `c`, shaped as a tile and then its channels


def lay_out(lattice: Lattice, tile: tuple[int, ...], steps: int, first_qubit: int) -> Layout:
    model, kinds, axes = lattice.model, lattice.kinds, tuple(range(len(tile)))
    # The work is done in a box that holds any halo. Where that fills an axis it wraps round, as
    # the lattice does, and elsewhere nothing reaches its edge.
    reaches = [steps * max(map(abs, speeds)) for speeds in zip(*model.velocities, strict=True)]
    box = [min(n, b + 2 * r) for n, b, r in zip(lattice.shape, tile, reaches, strict=True)]
    corner = [0 if b == n else r for b, n, r in zip(box, lattice.shape, reaches, strict=True)]
    require_memory(
        _BYTES_PER_COLLIDING_QUBIT * math.prod(box) * model.channels * steps,
        f"A circuit of {steps:,} step(s) on a tile of {size_text(tile)} sites",
        "Use a smaller tile or steps_per_circuit.",
    )
    own = tuple(slice(start, start + side) for start, side in zip(corner, tile, strict=True))
    needed = np.zeros(box, bool)
    needed[own] = True
    colliding = []
    for _ in range(steps):
        sources = [np.roll(needed, np.negative(v), axes) for v in set(model.velocities)]
        colliding.append(needed := np.logical_or.reduce(sources))
    colliding.reverse()

    def numbered(sites: np.ndarray, each: int) -> Integers:
        """The next free qubits, `each` for every one of these sites."""
        nonlocal first_qubit
        qubits, count = np.full((*box, each), -1), int(sites.sum())
        qubits[sites] = first_qubit + np.arange(count * each).reshape(count, each)
        first_qubit += count * each
        return qubits

    walled = np.logical_or.reduce(colliding) & bool(kinds.wall_bits)
    qubits, walls = numbered(colliding[0], model.channels), numbered(walled, kinds.wall_bits)
    groups = []
    for sites in colliding:
        coins = numbered(sites, kinds.coin_bits)
        groups.append(np.hstack([qubits[sites], walls[sites], coins[sites]]))
        qubits = _streamed(qubits, model.velocities)
    offsets = [np.argwhere(sites) - corner for sites in colliding]
    tossed = [
        np.insert(rows, 0, now, axis=1) for now, rows in enumerate(offsets) if kinds.coin_bits
    ]
    coins = np.concatenate([np.empty((0, 1 + len(tile)), np.int64), *tossed])
    return Layout(offsets[0], np.argwhere(walled) - corner, coins, offsets, groups, qubits[own])


def _streamed(qubits: Integers, velocities: tuple[tuple[int, ...], ...]) -> Integers:
    """Each slot takes over the qubit of the slot that its particle comes from.

    This is not the classical automaton's streaming, which the circuit is held to.
    """
    *box, _ = qubits.shape
    moved = np.empty_like(qubits)
    for channel, velocity in enumerate(velocities):
        origins = [(np.arange(side) - v) % side for side, v in zip(box, velocity, strict=True)]
        moved[..., channel] = qubits[..., channel][np.ix_(*origins)]
    return moved
