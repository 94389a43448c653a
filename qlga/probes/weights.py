"""The weights, arranged by tile and by slot within a tile."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.probes.boxes import Field, coordinates
from qlga.support.errors import QlgaError
from qlga.support.memory import require_memory


class Axis(NamedTuple):
    """One axis of a probe's address, which counts tiles from the first that carries weight."""

    side: int  # of the lattice
    tile: int  # the side of a tile
    origin: int  # the tile at address 0
    starts: np.ndarray  # the first address of each run of tiles that are weighted alike
    stops: np.ndarray  # the address just past each run
    weighted: NDArray[np.bool_]  # whether each run carries any weight

    @property
    def bits(self) -> int:
        return (int(self.stops[-1]) - 1).bit_length()

    def sites(self, addresses: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The coordinate at each offset from each tile, as an (addresses, offsets) array."""
        firsts = (coordinates(addresses, self.side) + self.origin) * self.tile
        return np.asarray((firsts[:, None] + coordinates(offsets, self.side)) % self.side)

    def next_weighted(self, addresses: np.ndarray) -> np.ndarray:
        """The distinct weighted addresses that are the first at or after one of these."""
        starts, stops = self.starts[self.weighted], self.stops[self.weighted]
        addresses = addresses[addresses < stops[-1]]
        runs = np.searchsorted(stops, addresses, side="right")
        return np.unique(np.maximum(addresses, starts[runs]))


class Weights(NamedTuple):
    axes: list[Axis]
    slots: NDArray[np.intp]  # those of a tile's slots that carry weight anywhere
    values: NDArray[np.float64]  # by the run on each axis, and then by `slots`

    def total(self, sign: int) -> float:
        """The sum, over the whole lattice, of the weights of one sign."""
        return self._summed(np.where(sign * self.values > 0, self.values, 0.0))

    def weighted_slots(self) -> int:
        """About how many slots carry weight."""
        return int(self._summed((self.values != 0).astype(float)))

    def _summed(self, values: np.ndarray) -> float:
        for axis in self.axes:
            values = np.tensordot((axis.stops - axis.starts).astype(float), values, 1)
        return float(values.sum())


def by_tile(field: Field, shape: tuple[int, ...], tile: tuple[int, ...]) -> Weights:
    if not field.values.any():
        raise QlgaError("Every weight is zero, so there is nothing to find. Give some a value.")
    # A cut inside a tile makes that tile a run of its own.
    starts = [
        np.unique(np.concatenate([cuts // part, -(-cuts // part)]))
        for cuts, part in zip(field.cuts, tile, strict=True)
    ]
    grid = [side // part for side, part in zip(shape, tile, strict=True)]
    starts = [each[each < tiles] for each, tiles in zip(starts, grid, strict=True)]
    size = math.prod(map(len, starts)) * math.prod(tile) * field.values.shape[-1]
    require_memory(32 * size, "Arranging the weights by tile", "Use a smaller tile.")
    values, count = field.values, len(tile)
    for axis in reversed(range(count)):
        sites = starts[axis][:, None] * tile[axis] + np.arange(tile[axis])
        values = values.take(field.cells(axis, sites), axis)
    order = [*range(0, 2 * count, 2), *range(1, 2 * count, 2), 2 * count]
    values = values.transpose(order).reshape(*map(len, starts), -1)

    axes = []
    for axis, (side, part, firsts) in enumerate(zip(shape, tile, starts, strict=True)):
        weighted = _used(values, axis)
        runs = np.arange(np.flatnonzero(weighted)[0], np.flatnonzero(weighted)[-1] + 1)
        edges = np.append(firsts, coordinates([side // part], side))
        origin = int(edges[runs[0]])
        edges = edges - origin
        axes.append(Axis(side, part, origin, edges[runs], edges[runs + 1], weighted[runs]))
        values = values.take(runs, axis)
    slots = np.flatnonzero(_used(values, count))
    return Weights(axes, slots, values[..., slots])


def _used(values: np.ndarray, axis: int) -> NDArray[np.bool_]:
    return np.asarray(values.any(axis=tuple(k for k in range(values.ndim) if k != axis)))
