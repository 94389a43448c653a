"""A body force: particles that move against it are reversed at random, outside the circuit."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.draws import FORCE, generator
from qlga.lattice.grid import Bits, Lattice, as_point, fluid_among
from qlga.support.errors import QlgaError, real_number

_MOST = 1e6
_TOLERANCE = 1e-9
_EVENNESS = 1e-6  # how much even chances count beside meeting the force

Floats = NDArray[np.float64]


class Push(NamedTuple):
    """A state after one step's forcing."""

    state: Bits
    added: NDArray[np.int64]  # mass, and then momentum along each lattice axis
    shortfall: float  # the share of the force that the state could not take up, from 0 to 1


def check_force(lattice: Lattice, force: Any) -> tuple[float, ...]:
    """The force as one number for each axis of space, if the model can take it."""
    model = lattice.model
    parts = as_point(lattice, force, "force")
    checked = tuple(real_number("Each part of force", part, -_MOST, _MOST) for part in parts)
    if any(checked):
        try:
            model.opposites()
        except QlgaError:
            raise QlgaError(
                f"force reverses particles, but not every channel of {model.name!r} has an "
                f"opposite. Give each one a channel of equal mass and opposite velocity."
            ) from None
    return checked


def push(
    lattice: Lattice, state: Bits, force: tuple[float, ...], seed: int, member: int, time: int
) -> Push:
    """Add the momentum `force`, on average, to each fluid site of one state.

    The draws depend on the seed, the member and the absolute time alone. Every slot has a draw of
    its own, so a wrong bit in a noisy run does not reshuffle the reversals elsewhere.
    """
    model, size = lattice.model, math.hypot(*force)
    if not size:
        return Push(state, np.zeros(1 + model.dimensions, np.int64), 0.0)
    fluid = fluid_among(lattice)
    charges, opposites = model.charges, model.opposites()
    backwards = -np.array(model.velocities) @ model.basis
    against = np.flatnonzero(backwards @ force > _TOLERANCE * size)
    movable = [fluid & (state[..., k] > state[..., opposites[k]]) for k in against]
    capacity = 2 * charges[against, 0] * [np.count_nonzero(sites) for sites in movable]
    per_site = capacity / max(1, np.count_nonzero(fluid))
    chances, shortfall = _chances(backwards[against], per_site, np.array(force))

    rng = generator(seed, member, time, FORCE)
    pushed, added = state.copy(), np.zeros_like(charges[0])
    for channel, sites, chance in zip(against, movable, chances, strict=True):
        turned = sites & (rng.random(lattice.shape) < chance)
        pushed[..., channel] ^= turned
        pushed[..., opposites[channel]] ^= turned
        added += np.count_nonzero(turned) * (charges[opposites[channel]] - charges[channel])
    return Push(pushed, added, shortfall)


def _chances(directions: Floats, capacity: Floats, force: Floats) -> tuple[Floats, float]:
    """Each channel's chance of reversal, and the share of the force that is left over.

    Reversing all that can be reversed in channel k would add `capacity[k] * directions[k]` a site.
    The chances are proportional to -v·F where the channels have equal capacities. Elsewhere they
    are the nearest to that which still add F, or the gas would be pushed sideways.
    """
    chances, usable = np.zeros(len(capacity)), capacity > 0
    if not usable.any():
        return chances, 1.0
    size = math.hypot(*force)
    gains, aim = directions[usable].T * capacity[usable], force / size
    rates = directions[usable] @ np.linalg.lstsq(gains @ directions[usable], aim, _TOLERANCE)[0]
    if rates.min() < -_TOLERANCE or rates.max() * size > 1:
        from scipy.optimize import lsq_linear

        system = np.vstack([gains, _EVENNESS * np.diag(np.sqrt(capacity[usable]))])
        wanted = np.concatenate([aim, np.zeros(len(rates))])
        rates = lsq_linear(system, wanted, (0, 1 / size), method="bvls").x
    chances[usable] = rates * size
    left = float(np.linalg.norm(aim - gains @ rates))
    return chances, min(1.0, left) if left > _EVENNESS else 0.0
