"""The tile encoding: several time steps in one circuit, on every tile at once."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import PrepareTable, Rows, numbers_of, rows_of
from qlga.ir.broadcast import Broadcast
from qlga.ir.circuit import Circuit
from qlga.ir.outcomes import Outcomes
from qlga.lattice.automaton import stream
from qlga.lattice.grid import Bits, Lattice, divisors, parse_size, size_text
from qlga.steps.collision import collision
from qlga.steps.encoding import Encoding, axis_bits, site_addresses
from qlga.support.errors import QlgaError, whole_number
from qlga.support.memory import require_memory

Integers = NDArray[np.int64]

_BYTES_PER_COLLIDING_QUBIT = 100
_SUGGESTIONS = 8


class Layout(NamedTuple):
    """What each qubit holds. An offset is counted from a tile's first site, modulo the sides."""

    sites: Integers  # qubit k + channels * j of register `c` starts as channel k at offset j
    solids: Integers  # qubit j of register `s` says whether offset j is solid
    groups: list[Integers]  # for each time step, the qubits of each site that collides
    shown: Integers  # the measured qubits of `c`, shaped as a tile and then its channels


class TileEncoding(Encoding):
    """Register `l` numbers the tiles, and `c` holds every site that can reach one in `steps`."""

    def __init__(self, lattice: Lattice, tile: tuple[int, ...], steps: int) -> None:
        super().__init__(lattice)
        self.tile, self.steps = tile, steps
        self.grid = tuple(side // part for side, part in zip(lattice.shape, tile, strict=True))
        self.tiles = math.prod(self.grid)
        self.address_bits = sum(axis_bits(self.grid))

    @cached_property
    def layout(self) -> Layout:
        return _layout(self.lattice, self.tile, self.steps, self.address_bits)

    @cached_property
    def blank(self) -> Circuit:
        layout = self.layout
        sizes = {
            "l": self.address_bits,
            "c": len(layout.sites) * self.lattice.model.channels,
            "s": len(layout.solids),
        }
        measured = [*range(self.address_bits), *layout.shown.ravel().tolist()]
        return Circuit({name: size for name, size in sizes.items() if size}, measured=measured)

    @property
    def measured_bits(self) -> int:
        return self.address_bits + math.prod(self.tile) * self.lattice.model.channels

    def body(self, time: int) -> Circuit:
        model = self.lattice.model
        solid = None if self.lattice.solid is None else model.channels
        tables = [collision(model, t, range(model.channels), solid) for t in range(model.period)]
        # Streaming takes no gate: the layout gives each time step's sites their renamed qubits.
        blocks = [
            Broadcast(gates, groups)
            for now, groups in enumerate(self.layout.groups, start=time)
            if (gates := tables[now % model.period])
        ]
        return self.blank.then(*blocks, stage="collision")

    def preparation(self, state: Bits) -> PrepareTable:
        qubits = range(self.blank.num_qubits)
        address, data = qubits[: self.address_bits], qubits[self.address_bits :]
        return PrepareTable(address, data, self.table(state), self.addresses)

    def table(self, values: np.ndarray) -> np.ndarray:
        """For each tile, what `values` puts on the qubits of `c`, and then the solids on `s`."""
        channels, solids = self._sources
        table = values.reshape(self.lattice.sites, -1)[channels].reshape(self.tiles, -1)
        if self.lattice.solid is None:
            return table
        return np.hstack([table, self.lattice.solid.ravel()[solids]])

    @cached_property
    def addresses(self) -> Integers:
        """Each tile's value of `l`: the axes' registers side by side, the last one lowest."""
        padded = site_addresses(self.grid)
        return np.arange(self.tiles) if padded is None else padded

    def outcomes_showing(self, state: Bits) -> Rows:
        """The outcome of each tile, as a row of bits, if the circuit ends in `state`."""
        shown = state.reshape(self.lattice.sites, -1)[self._own_sites].reshape(self.tiles, -1)
        return np.hstack([rows_of(self.addresses, self.address_bits), shown])

    def assembled(self, shown: Rows) -> Bits:
        """An ensemble of states, from an array of (members, tiles, each tile's own bits)."""
        states = np.empty((len(shown), self.lattice.sites, self.lattice.model.channels), np.uint8)
        states[:, self._own_sites.ravel()] = shown.reshape(states.shape)
        return states.reshape(-1, *self.lattice.state_shape)

    def expected(self, collided: Bits) -> NDArray[np.float64]:
        """`collided` is the state after the last of the circuit's collisions."""
        bits = self.measured_bits
        require_memory(8 << bits, f"A table of 2^{bits} outcomes", "Use a smaller tile.")
        chances = np.zeros(1 << bits)
        chances[numbers_of(self.outcomes_showing(stream(self.lattice, collided)))] = 1 / self.tiles
        return chances

    def tally(self, outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse import csr_array

        rows, weights = outcomes.rows()
        address = numbers_of(rows[:, : self.address_bits])
        tile = np.searchsorted(self.addresses, address).clip(max=self.tiles - 1)
        # Noise can give an address that is no tile.
        real = np.flatnonzero(self.addresses[tile] == address)
        possible = weights.dtype == bool
        shares = weights[real].astype(np.int32) if possible else weights[real]
        by_tile = csr_array((shares, (tile[real], real)), shape=(self.tiles, len(rows)))
        ones = by_tile @ rows[:, self.address_bits :]
        zeros = np.maximum(by_tile.sum(axis=1)[:, None] - ones, 0)
        ones, zeros = self._by_slot(ones), self._by_slot(zeros)
        return (ones > 0, zeros > 0) if possible else (ones, zeros)

    def _by_slot(self, by_tile: np.ndarray) -> np.ndarray:
        slots = np.empty(
            (self.lattice.model.channels, self.lattice.sites), np.result_type(by_tile, np.int64)
        )
        slots[:, self._own_sites.ravel()] = self._by_channel(by_tile)
        return slots

    @cached_property
    def _own_sites(self) -> Integers:
        return self._site_numbers(np.argwhere(np.ones(self.tile, bool)))

    @cached_property
    def _sources(self) -> tuple[Integers, Integers]:
        return self._site_numbers(self.layout.sites), self._site_numbers(self.layout.solids)

    def _site_numbers(self, offsets: Integers) -> Integers:
        """The site at each offset from each tile, as a (tiles, offsets) array."""
        require_memory(
            self.tiles * len(offsets) * (8 * len(self.tile) + 8 + 3 * self.lattice.model.channels),
            f"Preparing {self.tiles:,} tiles of {len(offsets):,} sites, with their halos,",
            "Use a larger tile or a smaller steps_per_circuit.",
        )
        origins = np.argwhere(np.ones(self.grid, bool)) * self.tile
        places = np.moveaxis(origins[:, None] + offsets, -1, 0)
        return np.asarray(np.ravel_multi_index(tuple(places), self.lattice.shape, mode="wrap"))


def _layout(lattice: Lattice, tile: tuple[int, ...], steps: int, first_qubit: int) -> Layout:
    model, axes = lattice.model, tuple(range(len(tile)))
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

    held, walled = colliding[0], np.logical_or.reduce(colliding) & (lattice.solid is not None)
    qubits, walls = np.full((*box, model.channels), -1), np.full(box, -1)
    first_wall = first_qubit + held.sum() * model.channels
    qubits[held] = np.arange(first_qubit, first_wall).reshape(-1, model.channels)
    walls[walled] = first_wall + np.arange(walled.sum())
    groups = []
    for sites in colliding:
        group = qubits[sites]
        groups.append(group if lattice.solid is None else np.column_stack([group, walls[sites]]))
        qubits = stream(lattice, qubits)
    return Layout(np.argwhere(held) - corner, np.argwhere(walled) - corner, groups, qubits[own])


def as_tile(tile: Any, shape: Sequence[int]) -> tuple[int, ...]:
    """Check a tile against the lattice. A single number is the length of every side."""
    if isinstance(tile, str):
        tile = parse_size(tile)
    given = tuple(tile) if np.iterable(tile) else (tile,) * len(shape)
    if len(given) != len(shape):
        raise QlgaError(
            f"The lattice has {len(shape)} side(s), but the tile has {len(given)}. "
            f"Give one number, or one for each side."
        )
    parts = tuple(whole_number("Each side of the tile", part, 1) for part in given)
    for side, part in zip(shape, parts, strict=True):
        if side % part:
            raise QlgaError(
                f"A tile must divide its side, and {part} does not divide {side}. "
                f"Use one of {', '.join(map(str, _divisors_near(part, side)))}."
            )
    return parts


def _divisors_near(wanted: int, side: int) -> list[int]:
    nearest = sorted({*divisors(side), side}, key=lambda k: max(k, wanted) // min(k, wanted))
    return sorted(nearest[:_SUGGESTIONS])
