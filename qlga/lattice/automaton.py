"""The classical automaton. Quantum runs are compared against it and never use it."""

import numpy as np
from numpy.typing import ArrayLike

from qlga.lattice.grid import Bits, Lattice, as_members
from qlga.support.errors import whole_number
from qlga.support.memory import require_memory


def classical(step: Lattice, state: ArrayLike, steps: int) -> Bits:
    """Run the classical automaton. The array has the shape of `simulate(...).states`."""
    members, ensemble = as_members(step, state)
    steps = whole_number("steps", steps)
    require_memory((steps + 4) * members.size, "Keeping every state", "Take fewer steps.")
    states = np.empty((len(members), steps + 1, *step.state_shape), np.uint8)
    states[:, 0] = members
    for time in range(steps):
        states[:, time + 1] = stream(step, collide(step, states[:, time], time))
    return states if ensemble else states[0]


def collide(lattice: Lattice, states: Bits, time: int) -> Bits:
    model = lattice.model
    shifts = np.arange(model.channels, dtype=np.uint8)
    numbers = np.array(model.permutation(time), np.uint8)[:, None]
    images = np.unpackbits(numbers, axis=1, count=model.channels, bitorder="little")
    collided: Bits = images[states @ (1 << shifts)]
    if lattice.solid is not None:
        collided = np.where(lattice.solid[..., None], states[..., model.opposites()], collided)
    return collided


def stream(lattice: Lattice, values: np.ndarray) -> np.ndarray:
    """Move each channel of `values` along its velocity."""
    axes = tuple(range(-lattice.model.dimensions, 0))
    velocities = enumerate(lattice.model.velocities)
    return np.stack([np.roll(values[..., k], v, axes) for k, v in velocities], axis=-1)
