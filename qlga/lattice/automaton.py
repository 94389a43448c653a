"""The classical automaton. Quantum runs are compared against it and never use it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qlga.lattice.force import check_force, push
from qlga.lattice.grid import Bits, Lattice, as_members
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
    seed: int = 0,
) -> Bits:
    """Run the classical automaton, and return the state at every step, the first included.

    The array has the shape of `simulate(...).states`.

    Args:
        step: The model, the lattice and its solids. The encoding plays no part.
        state: The first state, or an ensemble of them along a leading axis.
        steps: How many steps to take.
        time: The time of `state`, which picks the collision tables and the force's draws.
        force: The mean momentum added to a fluid site in a step, one number an axis of space.
        seed: Seeds the force's draws. `simulate` makes the same ones from the same seed.
    """
    members, ensemble = as_members(step, state)
    steps, seed = whole_number("steps", steps), whole_number("seed", seed)
    time = whole_number("time", time)
    drive = None if force is None else check_force(step, force)
    require_memory((steps + 4) * members.size, "Keeping every state", "Take fewer steps.")
    states = np.empty((len(members), steps + 1, *step.state_shape), np.uint8)
    states[:, 0] = members
    pace, worst = Pace("The classical run", steps, "Take fewer steps or members."), 0.0
    for done, now in enumerate(range(time, time + steps)):
        current = states[:, done]
        if drive is not None:
            pushes = [push(step, one, drive, seed, k, now) for k, one in enumerate(current)]
            current = np.stack([pushed.state for pushed in pushes])
            worst = max(worst, *(pushed.shortfall for pushed in pushes))
        states[:, done + 1] = stream(step, collide(step, current, now))
        pace.advance()
    if worst:
        log.warning(
            f"The classical run could not take up the force: up to {100 * worst:.3g}% of it was "
            f"left out in a step, as too few particles could be reversed. Use a weaker force."
        )
    return states if ensemble else states[0]


def collide(lattice: Lattice, states: Bits, time: int) -> Bits:
    model = lattice.model
    numbers = np.array(model.permutation(time), "<u2").view(np.uint8).reshape(-1, 2)
    images = np.unpackbits(numbers, axis=1, count=model.channels, bitorder="little")
    weights = (1 << np.arange(model.channels)).astype(np.min_scalar_type(len(images) - 1))
    collided: Bits = images.take(states @ weights, axis=0)
    if lattice.solid is not None:
        collided = np.where(lattice.solid[..., None], states[..., model.opposites()], collided)
    return collided


def stream(lattice: Lattice, values: np.ndarray) -> np.ndarray:
    """Move each channel of `values` along its velocity."""
    axes = tuple(range(-lattice.model.dimensions, 0))
    velocities = enumerate(lattice.model.velocities)
    return np.stack([np.roll(values[..., k], v, axes) for k, v in velocities], axis=-1)
