"""What acts on a state just before it is prepared: a body force, and then a reservoir."""

from __future__ import annotations

import reprlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.draws import RESERVOIR, generator
from qlga.lattice.force import Push, check_force, push
from qlga.lattice.grid import Bits, Lattice, as_chances, as_mask, fluid_among
from qlga.support.errors import QlgaError

__all__ = ["Push", "Reservoir", "check_force", "check_reservoir", "drive"]


class Reservoir(NamedTuple):
    """Sites whose slots are drawn anew before each step. Walls among them are left alone."""

    mask: NDArray[np.bool_]  # the lattice's shape
    chances: NDArray[np.float64]  # a state's shape

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reservoir) and all(map(np.array_equal, self, other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.mask.tobytes())

    def __repr__(self) -> str:
        return f"<Reservoir of {np.count_nonzero(self.mask)} sites>"


def check_reservoir(lattice: Lattice, reservoir: Any) -> Reservoir:
    """The pair `(mask, chances)` as read-only copies, with the chances shaped like a state."""
    if not isinstance(reservoir, list | tuple) or len(reservoir) != 2:
        raise QlgaError(
            f"reservoir must be a pair (mask, chances): its sites, and the chance that each of "
            f"their channels is occupied. It is {reprlib.repr(reservoir)}."
        )
    mask = as_mask(lattice, reservoir[0], "reservoir's mask")
    if mask.any() and not fluid_among(lattice, mask).any():
        raise QlgaError(
            "Every site of the reservoir is solid or a mirror, and a reservoir leaves those alone. "
            "Take its sites out of the wall, or put it beside the wall."
        )
    return Reservoir(mask, as_chances(lattice, reservoir[1], "reservoir's chances"))


def drive(
    lattice: Lattice,
    state: Bits,
    force: tuple[float, ...] | None,
    reservoir: Reservoir | None,
    seed: int,
    member: int,
    time: int,
) -> Push:
    """One member's state as the step from `time` starts from it, and all that was added to it."""
    pushed = push(lattice, state, force or (), seed, member, time)
    if reservoir is None:
        return pushed
    sites = np.nonzero(fluid_among(lattice, reservoir.mask))
    chances = reservoir.chances[sites]
    drawn = generator(seed, member, time, RESERVOIR).random(chances.shape) < chances
    gained = drawn.sum(axis=0, dtype=np.int64) - pushed.state[sites].sum(axis=0, dtype=np.int64)
    refilled = pushed.state.copy()
    refilled[sites] = drawn
    return Push(refilled, pushed.added + gained @ lattice.model.charges, pushed.shortfall)
