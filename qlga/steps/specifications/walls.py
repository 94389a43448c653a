"""What each kind of wall does, from the masks and the velocities, and not from `kinds`' tables."""

import itertools

import numpy as np

from qlga.lattice.grid import Lattice

_TYPED_BASIS = 0.01  # how far a reflection may miss, where a basis has only a few digits


def wall_sources(lattice: Lattice) -> list[list[int]]:
    """For wall kinds 1, 2, ...: the channel that each channel's new bit comes from."""
    model, mirror = lattice.model, lattice.mirror or {}
    names = "xyz"[: model.dimensions]
    reversed_axes = [] if lattice.solid is None else [set(names)]
    reversed_axes += [{axis} for axis in sorted(mirror)]
    for backwards in itertools.product((False, True), repeat=len(mirror)):
        crossing = dict(zip(sorted(mirror, reverse=True), backwards, strict=True))
        if sum(backwards) > 1:
            here = np.logical_and.reduce([mirror[axis] == on for axis, on in crossing.items()])
            if (here if lattice.solid is None else here & ~lattice.solid).any():
                reversed_axes.append({axis for axis, on in crossing.items() if on})
    in_space = np.array(model.velocities) @ np.array(model.basis)
    return [
        _matched(in_space, in_space * [-1 if axis in axes else 1 for axis in names], model.masses)
        for axes in reversed_axes
    ]


def _matched(old: np.ndarray, new: np.ndarray, masses: tuple[int, ...]) -> list[int]:
    """Channels that are alike in velocity and mass are paired off in order."""
    free, near = list(range(len(masses))), _TYPED_BASIS * np.abs(old).max()
    sources = []
    for velocity, mass in zip(new, masses, strict=True):
        alike = (k for k in free if masses[k] == mass and np.abs(old[k] - velocity).max() <= near)
        sources.append(next(alike))
        free.remove(sources[-1])
    return sources
