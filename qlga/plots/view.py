"""Which part of a lattice a picture shows: blocks of sites, and a slice."""

import math
import re

import numpy as np

from qlga.lattice.grid import Lattice, divisors, fluid_among
from qlga.lattice.kinds import Mask
from qlga.lattice.model import AXES
from qlga.support.errors import QlgaError, whole_number


class View:
    """A lattice along `count` axes. The others are averaged over, unless a slice fixes one.

    The default `block` gives about `across` blocks along the longest side. A `crosswise` view runs
    across a flow along x: it prefers the other axes, and its slices in x are straight in space.
    The sites of `reservoir` are left out, like walls. Fields may have leading axes, which are kept.
    """

    def __init__(
        self,
        step: Lattice,
        count: int,
        block: int | None,
        cut: object,
        across: int = 64,
        crosswise: bool = False,
        reservoir: Mask | None = None,
    ) -> None:
        self.step, self.reservoir, self._crosswise = step, reservoir, crosswise
        shape = self.step.shape
        self._cut = None if cut is None else _parse_slice(cut, shape, count)
        free = [axis for axis in range(len(shape)) if not self._cut or axis != self._cut[0]]
        if crosswise:
            free.sort(key=lambda axis: axis == 0)
        self.axes, self._averaged = free[:count], sorted(free[count:])
        self.sides = [shape[axis] for axis in self.axes]
        self.names = [AXES[axis] for axis in self.axes]
        fitting = divisors(math.gcd(*self.sides))
        if block is not None and block not in fitting:
            raise QlgaError(
                f"Blocks of {block} do not tile the lattice. Use a block that divides every side: "
                f"{', '.join(map(str, fitting))}."
            )
        largest = max(1, min(max(self.sides) // across, min(self.sides) // 2))
        self.block = block or max(side for side in fitting if side <= largest)
        self.fluid = fluid_among(step, True if reservoir is None else ~reservoir)
        self.fluid_share = self.reduced(self.fluid)

    @property
    def basis(self) -> np.ndarray:
        """The axes that are shown, as vectors in the space that is shown."""
        return np.array(self.step.model.basis)[np.ix_(self.axes, self.axes)]

    def reduced(self, field: np.ndarray, block: int | None = None) -> np.ndarray:
        """A field whose last axes are the lattice's, as a mean over each block that is shown."""
        block, count = block or self.block, len(self.step.shape)
        if self._cut:
            field = self._plane(field, *self._cut)
        field = field.mean(tuple(k - count for k in range(count) if k not in self.axes))
        split = [length for side in self.sides for length in (side // block, block)]
        blocks = field.reshape(*field.shape[: -len(self.sides)], *split)
        return np.asarray(blocks.mean(tuple(range(-1, -len(split), -2))))

    def density(self, states: np.ndarray) -> np.ndarray:
        """The mean mass of each block's fluid sites, or NaN if it has none."""
        return self._in_fluid(states @ np.array(self.step.model.masses, float))

    def flux(self, states: np.ndarray, axis: int) -> np.ndarray:
        """Likewise for their momentum along an axis of space."""
        model = self.step.model
        return self._in_fluid(states @ (model.charges[:, 1:] @ model.basis)[:, axis])

    def velocity(self, states: np.ndarray) -> np.ndarray:
        """Each block's momentum over its mass, with every component, or NaN if it has no fluid."""
        mass = self.density(states)
        fluxes = [self.flux(states, axis) for axis in range(len(self.step.shape))]
        return np.asarray(np.stack(fluxes, axis=-1) / np.where(mass > 0, mass, 1)[..., None])

    def typical(self, values: np.ndarray) -> np.ndarray:
        """The values that set a scale. Blocks that are mostly wall are too noisy for that."""
        shown = values[self.fluid_share >= self.fluid_share.max() / 2]
        return np.asarray(shown[np.isfinite(shown)])

    def centres(self, block: int | None = None) -> np.ndarray:
        """Each block's centre in lattice coordinates, which are on the last axis."""
        block = block or self.block
        along = [np.arange(0, side, block) + (block - 1) / 2 for side in self.sides]
        return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1)

    def caption(self) -> list[str]:
        """What was done to the lattice, as parts of a title."""
        parts = [f"blocks of {self.block}"] if self.block > 1 else []
        if self._cut:
            parts.append(f"slice at {AXES[self._cut[0]]} = {self._cut[1]}")
        if self._averaged:
            parts.append("mean over " + " and ".join(AXES[axis] for axis in self._averaged))
        return parts

    def _in_fluid(self, field: np.ndarray) -> np.ndarray:
        share = np.where(self.fluid_share > 0, self.fluid_share, np.nan)
        return np.asarray(self.reduced(field * self.fluid) / share)

    def _plane(self, field: np.ndarray, axis: int, place: int) -> np.ndarray:
        shape, basis = self.step.shape, self.step.model.basis
        places = np.full([1 if k == axis else side for k, side in enumerate(shape)], place)
        if self._crosswise and axis == 0 and basis[0][0]:
            offsets = np.tensordot([row[0] for row in basis], np.indices(places.shape), 1)
            places = (places - np.floor(offsets / basis[0][0]).astype(int)) % shape[0]
        leading = (1,) * (field.ndim - len(shape))
        return np.take_along_axis(field, places.reshape(leading + places.shape), axis - len(shape))


def _parse_slice(cut: object, shape: tuple[int, ...], count: int) -> tuple[int, int]:
    """The axis that a slice fixes, and where."""
    if len(shape) <= count:
        raise QlgaError(
            f"This plot already shows every axis of a lattice in {len(shape)}D. Leave out slice."
        )
    axes = "".join(AXES[: len(shape)])
    found = re.fullmatch(rf"([{axes}]?)=?(-?[0-9]{{1,20}})?", "".join(str(cut).lower().split()))
    if not found or not any(found.groups()):
        raise QlgaError(
            f"Cannot read the slice {cut!r}. Give one of the axes {', '.join(axes)} and a site "
            f"along it, such as {axes[-1]}=1."
        )
    axis = axes.index(found[1] or axes[-1])
    place = shape[axis] // 2 if found[2] is None else int(found[2])
    return axis, whole_number(f"The slice's {axes[axis]}", place, 0, shape[axis] - 1)
