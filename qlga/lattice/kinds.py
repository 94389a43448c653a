"""The kinds of site. A site's kind picks its table: a wall's, or one of the model's by a coin."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.collisions import site_bits
from qlga.lattice.draws import COINS, generator
from qlga.lattice.model import AXES, Model

Mask = NDArray[np.bool_]
Small = NDArray[np.uint8]


class Kinds:
    """What each site does in place of, or as, its collision.

    Attributes:
        walls: Each site's wall kind, or None without walls. 0 is fluid. Then come the solid, if
            one was given, each mirror in the order x, y, z, and each overlap of mirrors that
            occurs, which reverses all of their components. A solid covers a mirror.
        wall_channels: For the wall kinds 1, 2, ..., the channel that each channel turns into.
    """

    def __init__(
        self,
        model: Model,
        shape: tuple[int, ...],
        solid: Mask | None = None,
        mirror: Mapping[str, Mask] | None = None,
    ) -> None:
        self._model, self._shape = model, shape
        self.walls: Small | None = None
        self.wall_channels: tuple[tuple[int, ...], ...] = ()
        if solid is None and not mirror:
            return
        walls, turns = np.zeros(shape, np.uint8), []
        if solid is not None:
            turns.append(model.opposites())
            walls[solid] = 1
        if mirror:
            reversed_axes = np.zeros(shape, np.uint8)  # bit k stands for axis k
            for axis, mask in mirror.items():
                reversed_axes[mask & (walls == 0)] |= 1 << AXES.index(axis)
            alone = sorted(1 << AXES.index(axis) for axis in mirror)
            overlaps = [both for both in np.unique(reversed_axes).tolist() if both.bit_count() > 1]
            for axes in alone + overlaps:
                turns.append(model.reflections([a for k, a in enumerate(AXES) if axes >> k & 1]))
                walls[reversed_axes == axes] = len(turns)
        walls.flags.writeable = False
        self.walls, self.wall_channels = walls, tuple(turns)

    @property
    def wall_bits(self) -> int:
        """The bits that hold a wall kind."""
        return len(self.wall_channels).bit_length()

    @property
    def coin_bits(self) -> int:
        """The bits that hold a coin, which has one side for each of the model's collisions."""
        if self._model.choice != "random":
            return 0
        return (self._model.choices - 1).bit_length()

    def coins(self, seed: int, member: int, time: int) -> NDArray[np.integer]:
        """Which of the model's collisions each site takes, if it is fluid, in the step from `time`.

        Without `choice="random"`, all take the one whose turn it is.
        """
        count = self._model.choices
        dtype = np.min_scalar_type(count - 1)
        if self._model.choice != "random":
            return np.broadcast_to(np.array(time % count, dtype), self._shape)
        return generator(seed, member, time, COINS).integers(count, size=self._shape, dtype=dtype)

    def table_numbers(self, coins: NDArray[np.integer] | int) -> NDArray[np.intp]:
        """Each site's place in `tables`."""
        chosen = np.asarray(coins, np.intp)
        if self.walls is None:
            return chosen
        return np.where(self.walls, self.walls + np.intp(self._model.choices - 1), chosen)

    @functools.cached_property
    def tables(self) -> Small:
        """The channels that each state turns into: the model's tables, and then the walls'."""
        model = self._model
        bits = site_bits(model.channels)
        collisions = [bits[list(model.permutation(k))] for k in range(model.choices)]
        return np.stack(collisions + [bits[:, np.argsort(turn)] for turn in self.wall_channels])
