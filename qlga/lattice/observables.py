"""Quantities read from states. Leading axes, such as members and time, are kept.

Totals count every particle. Averages count the fluid alone, as a particle on a solid site or a
mirror is only being turned back.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qlga.lattice.grid import (
    Lattice,
    as_lattice,
    as_mask,
    as_numbers,
    divisors,
    fluid_among,
    size_text,
)
from qlga.support.errors import QlgaError, whole_number
from qlga.support.memory import require_memory

__all__ = [
    "block_mean",
    "block_sum",
    "density",
    "drag",
    "ensemble_mean",
    "mass",
    "momentum",
    "positions",
    "velocity",
]

Floats = NDArray[np.float64]


def mass(step: Lattice, states: ArrayLike) -> np.ndarray:
    """The total mass.

    Args:
        step: The model and the lattice.
        states: One state, or any array of states or of their means.
    """
    return np.asarray(channel_totals(step, states) @ step.model.charges[:, 0])


def momentum(step: Lattice, states: ArrayLike) -> Floats:
    """The total momentum in space, with its components on the last axis.

    Args:
        step: The model and the lattice.
        states: One state, or any array of states or of their means.
    """
    along_axes = channel_totals(step, states) @ step.model.charges[:, 1:]
    return np.asarray(along_axes @ np.array(step.model.basis))


def drag(step: Lattice, state: ArrayLike, *, on: ArrayLike | None = None) -> Floats:
    """The momentum in space that walls take in the step from `state`, components last.

    A solid takes twice the momentum of the particles on it, and a mirror twice the part that it
    reverses. For a flow along x, the first component is the drag and the second the lift.

    Args:
        step: The model, the lattice and its walls.
        state: One state, or any array of states or of their means.
        on: A mask of the sites to count, such as one obstacle among several. By default, all.
    """
    values = _ending_in(state, as_lattice(step).state_shape)
    counted = True if on is None else as_mask(step, on, "mask `on`")
    weights, wide = taken_by_walls(step), np.result_type(values.dtype, np.int64)
    taken = np.zeros((*values.shape[: -len(step.state_shape)], len(step.shape)))
    for kind in range(1, len(weights)):
        totals = values[..., (step.kinds.walls == kind) & counted, :].sum(axis=-2, dtype=wide)
        taken = taken + totals @ weights[kind]
    return taken


def taken_by_walls(step: Lattice) -> Floats:
    """The momentum that a site takes from a particle: [wall kind, channel, axis of space]."""
    momenta = step.model.charges[:, 1:]
    turns = [range(step.model.channels), *step.kinds.wall_channels]
    return np.asarray((momenta - momenta[np.array(turns)]) @ step.model.basis)


def density(step: Lattice, states: ArrayLike, block: int = 1) -> Floats:
    """The mean mass of the fluid sites in each block; zero where a block has none.

    Args:
        step: The model and the lattice.
        states: One state, or any array of states or of their means.
        block: The side of a block, in sites. It must divide every side of the lattice.
    """
    return np.asarray(_occupancy(step, states, block) @ step.model.charges[:, 0])


def velocity(step: Lattice, states: ArrayLike, block: int = 1) -> Floats:
    """Momentum over mass on the fluid sites of each block, components last.

    A block with no fluid site, or no particle on one, has no velocity: its entries are zero.

    Args:
        step: The model and the lattice.
        states: One state, or any array of states or of their means.
        block: The side of a block, in sites. It must divide every side of the lattice.
    """
    charges = _occupancy(step, states, block) @ step.model.charges
    flux = charges[..., 1:] @ np.array(step.model.basis)
    weight = charges[..., :1]
    return np.asarray(np.divide(flux, weight, out=np.zeros_like(flux), where=weight > 0))


def positions(step: Lattice, block: int = 1) -> Floats:
    """Where the centre of each block lies in space, components last: hexagonal for FHP.

    Args:
        step: The model and the lattice.
        block: The side of a block, in sites. It must divide every side of the lattice.
    """
    block = _checked_block(step, block)
    needed = 24 * len(step.shape) * step.sites // block ** len(step.shape)
    require_memory(needed, "The array of positions", "Use larger blocks or a smaller size.")
    centres = [np.arange(0, side, block) + (block - 1) / 2 for side in step.shape]
    grid = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1)
    return np.asarray(grid @ np.array(step.model.basis))


def block_sum(step: Lattice, field: ArrayLike, block: int) -> np.ndarray:
    """Sum a field over blocks of sites, walls included.

    Args:
        step: The model and the lattice.
        field: An array whose last axes are the lattice's, such as `density` returns.
        block: The side of a block, in sites. It must divide every side of the lattice.
    """
    block = _checked_block(step, block)
    values = _ending_in(field, step.shape)
    leading = values.shape[: -len(step.shape)]
    split = [length for side in step.shape for length in (side // block, block)]
    inner = tuple(range(len(leading) + 1, len(leading) + len(split), 2))
    wide = np.result_type(values.dtype, np.int64)
    return np.asarray(values.reshape(*leading, *split).sum(axis=inner, dtype=wide))


def block_mean(step: Lattice, field: ArrayLike, block: int) -> Floats:
    """Average a field over the fluid sites of each block; zero where a block has none.

    Args:
        step: The model and the lattice.
        field: An array whose last axes are the lattice's, such as `density` returns.
        block: The side of a block, in sites. It must divide every side of the lattice.
    """
    if as_lattice(step).kinds.walls is None:
        return np.asarray(block_sum(step, field, block) / int(block) ** len(step.shape))
    fluid = fluid_among(step)
    sums = block_sum(step, np.where(fluid, _ending_in(field, step.shape), False), block)
    return np.asarray(sums / np.maximum(1, block_sum(step, fluid, block)))


def ensemble_mean(states: ArrayLike) -> Floats:
    """Average over the leading axis of members. Every function here accepts the result.

    Args:
        states: An ensemble's states, or any quantity read from them, members first.
    """
    values = as_numbers(states, "ensemble")
    if not values.ndim or not len(values):
        raise QlgaError("An ensemble needs a leading axis with at least one member.")
    return np.asarray(np.mean(values, axis=0, dtype=np.float64))


def _occupancy(step: Lattice, states: ArrayLike, block: int) -> Floats:
    by_channel = np.moveaxis(_ending_in(states, as_lattice(step).state_shape), -1, 0)
    return np.moveaxis(block_mean(step, by_channel, block), 0, -1)


def channel_totals(step: Lattice, states: ArrayLike) -> np.ndarray:
    values = _ending_in(states, as_lattice(step).state_shape)
    # Long rows first: NumPy is slow to sum an array whose last axis is a handful of channels.
    leading, channels = values.shape[: -len(step.state_shape)], step.model.channels
    width = next(width for width in range(min(step.sites, 256), 0, -1) if step.sites % width == 0)
    rows = values.reshape(*leading, step.sites // width, width * channels)
    partial = rows.sum(axis=-2, dtype=np.result_type(values.dtype, np.int64))
    return np.asarray(partial.reshape(*leading, width, channels).sum(axis=-2))


def _ending_in(array: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    values = as_numbers(array, "state or field", dtypes="biufc")
    if values.shape[-len(shape) :] != shape:
        raise QlgaError(f"The array has shape {values.shape}. Its last axes must be {shape}.")
    return values


def _checked_block(step: Lattice, block: int) -> int:
    common = math.gcd(*as_lattice(step).shape)
    if common % whole_number("block", block, 1):
        raise QlgaError(
            f"Blocks of {block} do not tile {size_text(step.shape)} sites, as a block must divide "
            f"every side. Use one of {', '.join(map(str, divisors(common)))}."
        )
    return int(block)
