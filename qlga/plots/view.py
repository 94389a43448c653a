"""Which part of a result a picture shows: blocks of sites, a slice, and the times."""

import math
import re

import numpy as np

from qlga.lattice import observables
from qlga.lattice.grid import divisors
from qlga.plots.canvas import literal
from qlga.runs.result import Result
from qlga.support.errors import QlgaError, whole_number

AXES = "xyz"


class View:
    """A result along `count` axes. The others are averaged over, unless a slice fixes one.

    The default `block` gives about `across` blocks along the longest side.
    """

    def __init__(
        self, result: Result, count: int, block: int | None, cut: object, across: int = 64
    ) -> None:
        self.result, self.step = result, result.step
        shape = self.step.shape
        self._cut = None if cut is None else _parse_slice(cut, shape, count)
        free = [axis for axis in range(len(shape)) if not self._cut or axis != self._cut[0]]
        self.axes, self._averaged = free[:count], free[count:]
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

    def reduced(self, field: np.ndarray, block: int | None = None) -> np.ndarray:
        """A field whose first axes are the lattice's, as a mean over each block that is shown."""
        block = block or self.block
        if self._cut:
            field = field.take([self._cut[1]], axis=self._cut[0])
        field = field.mean(tuple(k for k in range(len(self.step.shape)) if k not in self.axes))
        split = [length for side in self.sides for length in (side // block, block)]
        blocks = field.reshape(*split, *field.shape[len(self.sides) :])
        return np.asarray(blocks.mean(tuple(range(1, len(split), 2))))

    def density(self, time: int) -> np.ndarray:
        return self.reduced(observables.density(self.step, self.mean(self.result.state_at(time))))

    def density_error(self, time: int) -> np.ndarray | None:
        """The standard error of the mean over members, if there are several."""
        if (self.result.members or 1) < 2:
            return None
        each = [self.reduced(observables.density(self.step, s)) for s in self.result.state_at(time)]
        return np.asarray(np.std(each, axis=0, ddof=1) / len(each) ** 0.5)

    def velocity(self, states: np.ndarray) -> np.ndarray:
        """Each block's momentum over its mass, with every component."""
        occupancy = self.mean(states)
        density = observables.density(self.step, occupancy)[..., None]
        flux = self.reduced(density * observables.velocity(self.step, occupancy))
        mass = self.reduced(density)
        return np.asarray(np.divide(flux, mass, out=np.zeros_like(flux), where=mass > 0))

    def mean(self, states: np.ndarray) -> np.ndarray:
        return observables.ensemble_mean(states) if self.result.members else states

    def centres(self, block: int | None = None) -> np.ndarray:
        """Each block's centre in lattice coordinates, which are on the last axis."""
        block = block or self.block
        along = [np.arange(0, side, block) + (block - 1) / 2 for side in self.sides]
        return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1)

    def some_times(self, most: int, until: int | None = None) -> list[int]:
        times = self.result.times
        times = times if until in (None, -1) else times[times <= until]
        picks = np.unique(np.linspace(0, len(times) - 1, most).round().astype(int))
        return [int(time) for time in times[picks]]

    def clock(self, time: int) -> int:
        """The time after so many steps, counting from the run's start time."""
        return self.result.settings.time + (self.result.steps if time == -1 else time)

    def title(self, members: bool = True) -> str:
        parts = [literal(self.step.model.name)] + [f"blocks of {self.block}"] * (self.block > 1)
        parts += [f"mean of {self.result.members} members"] * (
            members and (self.result.members or 1) > 1
        )
        if self._cut:
            parts.append(f"slice at {AXES[self._cut[0]]} = {self._cut[1]}")
        if self._averaged:
            parts.append("mean over " + " and ".join(AXES[axis] for axis in self._averaged))
        return ", ".join(parts)


def _parse_slice(cut: object, shape: tuple[int, ...], count: int) -> tuple[int, int]:
    """The axis that a slice fixes, and where."""
    if len(shape) <= count:
        raise QlgaError(
            f"This plot already shows every axis of a lattice in {len(shape)}D. Leave out slice."
        )
    axes = AXES[: len(shape)]
    found = re.fullmatch(rf"([{axes}]?)=?(-?[0-9]{{1,20}})?", "".join(str(cut).lower().split()))
    if not found or not any(found.groups()):
        raise QlgaError(
            f"Cannot read the slice {cut!r}. Give one of the axes {', '.join(axes)} and a site "
            f"along it, such as {axes[-1]}=1."
        )
    axis = axes.index(found[1] or axes[-1])
    place = shape[axis] // 2 if found[2] is None else int(found[2])
    return axis, whole_number(f"The slice's {axes[axis]}", place, 0, shape[axis] - 1)
