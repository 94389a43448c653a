"""The classical automaton. Quantum runs are compared against it and never use it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qlga.lattice.forcing import check_force, check_reservoir, drive
from qlga.lattice.grid import Bits, Lattice, as_members
from qlga.lattice.model import require_tables
from qlga.support.errors import whole_number
from qlga.support.memory import require_memory
from qlga.support.progress import Pace, log


def classical(
    step: Lattice,
    state: ArrayLike,
    steps: int,
    *,
    time: int = 0,
    force: ArrayLike | None = None,
    reservoir: tuple[ArrayLike, ArrayLike] | None = None,
    seed: int = 0,
) -> Bits:
    """Run the classical automaton, and return the state at every step, the first included.

    The array has the shape of `simulate(...).states`.

    Args:
        step: The model, the lattice and its walls. The encoding plays no part.
        state: The first state, or an ensemble of them along a leading axis.
        steps: How many steps to take.
        time: The time of `state`, which picks the collision tables and the draws.
        force: The mean momentum added to a fluid site in a step, one number an axis of space.
        reservoir: A mask of sites, and chances that broadcast to a state's shape. The fluid sites
            of the mask are drawn anew, with those chances, before each step.
        seed: Seeds the draws of the force, the reservoir and random collisions. `simulate` makes
            the same ones from the same seed.

    Example:
        >>> import qlga
        >>> step = qlga.Step("d1q3", 8)
        >>> qlga.classical(step, qlga.initial.one_particle(step), 3)[-1, :, 0].tolist()
        [0, 0, 0, 1, 0, 0, 0, 0]
    """
    members, ensemble = as_members(step, state)
    require_tables(step.model, "The classical automaton")
    steps, seed = whole_number("steps", steps), whole_number("seed", seed)
    time = whole_number("time", time)
    pull = None if force is None else check_force(step, force)
    source = None if reservoir is None else check_reservoir(step, reservoir)
    needed = (steps + 4) * members.size + 24 * len(members) * step.sites  # and each site's table
    require_memory(needed, "Keeping every state", "Take fewer steps.")
    states = np.empty((len(members), steps + 1, *step.state_shape), np.uint8)
    states[:, 0] = members
    pace, worst = Pace("The classical run", steps, "Take fewer steps or members."), 0.0
    for done, now in enumerate(range(time, time + steps)):
        current = states[:, done]
        if pull is not None or source is not None:
            pushes = [drive(step, one, pull, source, seed, k, now) for k, one in enumerate(current)]
            current = np.stack([pushed.state for pushed in pushes])
            worst = max(worst, *(pushed.shortfall for pushed in pushes))
        states[:, done + 1] = stream(step, collide(step, current, now, seed))
        pace.advance()
    if worst:
        log.warning(
            f"The classical run could not take up the force: up to {100 * worst:.3g}% of it was "
            f"left out in a step, as too few particles could be reversed. Use a weaker force."
        )
    return states if ensemble else states[0]


def collide(lattice: Lattice, states: Bits, time: int, seed: int = 0, member: int = 0) -> Bits:
    """Apply each site's table. A leading axis holds the members from `member` on."""
    kinds, channels = lattice.kinds, lattice.model.channels
    weights = (1 << np.arange(channels)).astype(np.min_scalar_type((1 << channels) - 1))
    numbers = states @ weights
    if kinds.coin_bits:
        members = range(member, member + numbers.size // lattice.sites)
        coins = np.reshape([kinds.coins(seed, k, time) for k in members], numbers.shape)
        tables = kinds.table_numbers(coins)
    else:
        tables = kinds.table_numbers(time % lattice.model.period)
    rows = (tables << channels) + numbers
    return np.asarray(kinds.tables.reshape(-1, channels).take(rows, axis=0))


def stream(lattice: Lattice, values: np.ndarray) -> np.ndarray:
    """Move each channel of `values` along its velocity."""
    axes = tuple(range(-lattice.model.dimensions, 0))
    velocities = enumerate(lattice.model.velocities)
    return np.stack([np.roll(values[..., k], v, axes) for k, v in velocities], axis=-1)
