"""Masks of solid sites, to be combined with `|` and passed as `Step(..., solid=mask)`."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.grid import Lattice
from qlga.lattice.observables import positions
from qlga.support.errors import QlgaError, real_number, whole_number
from qlga.support.memory import require_memory

__all__ = ["box", "channel_walls", "disc"]

Mask = NDArray[np.bool_]


def box(step: Lattice, start: Sequence[int], stop: Sequence[int]) -> Mask:
    """The sites from `start` up to, but not including, `stop` on every axis."""
    mask = _blank(step, 1, start, stop)
    spans = []
    for low, high, side in zip(start, stop, step.shape, strict=True):
        low = whole_number("Each coordinate of start", low, 0, side - 1)
        spans.append(slice(low, whole_number("Each coordinate of stop", high, low + 1, side)))
    mask[tuple(spans)] = True
    return mask


def disc(step: Lattice, centre: Sequence[float], radius: float) -> Mask:
    """The sites within `radius`, in space, of the site `centre`. It wraps round the edges."""
    mask = _blank(step, 100, centre)
    radius = real_number("radius", radius, 0, math.inf)
    basis = np.array(step.model.basis)
    places = positions(step)
    for image in itertools.product(*[(-side, 0, side) for side in step.shape]):
        mask |= np.linalg.norm(places - np.add(centre, image) @ basis, axis=-1) <= radius + 1e-9
    return mask


def channel_walls(step: Lattice, axis: int = -1) -> Mask:
    """Walls at both ends of `axis`, each as thick as the fastest particle's stride."""
    mask = _blank(step, 1)
    axis = whole_number("axis", axis, -mask.ndim, mask.ndim - 1)
    thickness = max(1, *(abs(v[axis]) for v in step.model.velocities))
    across = np.moveaxis(mask, axis, 0)
    across[:thickness] = across[-thickness:] = True
    return mask


def _blank(step: Lattice, bytes_per_site: int, *points: Sequence[float]) -> Mask:
    for point in points:
        if np.shape(point) != (len(step.shape),):
            raise QlgaError(f"The point {point!r} needs {len(step.shape)} coordinate(s).")
    require_memory(bytes_per_site * step.sites, "The mask", "Use a smaller size.")
    return np.zeros(step.shape, bool)
