"""Pictures of the velocity: at `time` or, by default, over all times if the run averaged them."""

from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from qlga.lattice.grid import fluid_among
from qlga.lattice.kinds import Mask
from qlga.plots import marks
from qlga.plots.canvas import Picture, panels
from qlga.plots.moments import Subject, moment_of, title
from qlga.plots.view import View
from qlga.runs.result import Result
from qlga.support.errors import QlgaError

_SPEED = "speed (sites per step)"
_MOST_ARROWS = 40  # along a side
_STREAM_POINTS = 300  # along a side of the grid on which streamlines are traced


def velocity(subject: Subject, time: int | None, block: int | None, cut: object) -> Picture:
    figure, axes, view, flow = _flow_in_a_plane(subject, time, block, cut)
    speeds = np.linalg.norm(flow, axis=-1)
    marks.colour_bar(axes, marks.cells(axes, view, speeds), _SPEED)
    in_plane = flow[..., view.axes]
    lengths = view.typical(np.linalg.norm(in_plane, axis=-1))
    if lengths.any():
        stride = -(-max(view.fluid_share.shape) // _MOST_ARROWS)
        shown = np.isfinite(speeds[::stride, ::stride])
        places, arrows = (a[::stride, ::stride][shown] for a in (marks.places(view), in_plane))
        spacing = stride * view.block
        scale = np.quantile(lengths[lengths > 0], 0.95) / spacing  # nearly all fit their places
        look = {"units": "xy", "color": "white", "pivot": "mid", "width": spacing / 10}
        axes.quiver(*places.T, *arrows.T, scale=scale, **look)
    return figure


def streamlines(subject: Subject, time: int | None, block: int | None, cut: object) -> Picture:
    figure, axes, view, flow = _flow_in_a_plane(subject, time, block, cut)
    marks.colour_bar(axes, marks.cells(axes, view, np.linalg.norm(flow, axis=-1)), _SPEED)
    sites = marks.places(view, 1).reshape(-1, 2)
    low, high = sites.min(axis=0), sites.max(axis=0)
    x, y = np.linspace(low, high, _STREAM_POINTS).T
    # Matplotlib needs a rectangular grid, and the lattice may be skewed.
    indices = np.moveaxis(np.stack(np.meshgrid(x, y), axis=-1) @ np.linalg.inv(view.basis), -1, 0)
    in_blocks = (indices - (view.block - 1) / 2) / view.block

    def between_blocks(field: np.ndarray) -> Any:
        weighted = np.nan_to_num(field) * view.fluid_share
        return map_coordinates(weighted, in_blocks, order=1, mode="grid-wrap")

    fluid = view.reduced(view.fluid, 1)
    blocked = map_coordinates(fluid, indices, order=0, mode="grid-wrap") == 0
    weight = np.ma.array(between_blocks(np.ones(flow.shape[:2])), mask=blocked)
    parts = [between_blocks(flow[..., axis]) / weight for axis in view.axes]
    density = np.clip(2.4 * (high - low) / (high - low).max(), 0.6, None)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.streamplot(x, y, *parts, density=density, color="white", linewidth=0.7, arrowsize=0.7)
    axes.set(**limits)
    return figure


def vorticity(subject: Subject, time: int | None, block: int | None, cut: object) -> Picture:
    figure, axes, view, flow = _flow_in_a_plane(subject, time, block, cut)
    slopes = np.stack([_slope(view, flow[..., view.axes], axis) for axis in (0, 1)], axis=-2)
    gradient = np.linalg.inv(view.basis) @ slopes / view.block  # [..., along, component]
    curl = gradient[..., 0, 1] - gradient[..., 1, 0]
    sizes = view.typical(np.abs(curl))
    top = float(np.quantile(sizes[sizes > 0], 0.99)) if sizes.any() else 1
    drawn = marks.cells(axes, view, curl)
    drawn.set(clim=(-top, top), cmap="RdBu_r")
    marks.colour_bar(axes, drawn, "vorticity (per step); red turns anticlockwise", extend="both")
    return figure


def velocity_profile(subject: Subject, time: int | None, block: int | None, cut: object) -> Picture:
    """The velocity along x, across the flow."""
    view = View(subject.step, 1, block, cut, crosswise=True, reservoir=_reservoir(subject))
    moment = moment_of(subject, time, averaged=True)
    mass, speed = view.density(moment.mean), view.velocity(moment.mean)[:, 0]

    def deviation(states: np.ndarray) -> Any:
        """A member's effect on the ratio of the mean momentum to the mean mass."""
        return (view.flux(states, 0) - speed * view.density(states)) / np.where(mass > 0, mass, 1)

    # A block that is partly wall stands where its fluid is.
    share = view.reduced(view.fluid, 1).reshape(-1, view.block)
    sites = np.ma.average(view.centres(1).reshape(share.shape), axis=1, weights=share)
    places = np.ma.filled(sites, np.nan) * view.basis[0, 0]
    figure, [[axes]] = panels()
    marks.curve(axes, places, speed, moment.error_of(deviation), marker=".", label="measured")
    label = marks.with_bands(axes, "velocity along x (sites per step)")
    axes.set(xlabel=f"{view.names[0]} (sites)", ylabel=label)
    axes.set_title(title(subject, view, moment.when))
    return figure


def _flow_in_a_plane(
    subject: Subject, time: int | None, block: int | None, cut: object
) -> tuple[Picture, Any, View, np.ndarray]:
    if len(subject.step.shape) == 1:
        raise QlgaError("This lattice has one dimension. Use the kind velocity_profile.")
    view = View(subject.step, 2, block, cut, across=32, reservoir=_reservoir(subject))
    moment = moment_of(subject, time, averaged=True)
    figure, axes = marks.plane(view)
    axes.set_title(title(subject, view, moment.when))
    return figure, axes, view, view.velocity(moment.mean)


def _reservoir(subject: Subject) -> Mask | None:
    """A run keeps these sites from before they are redrawn, so they would show a false flow."""
    if not isinstance(subject, Result) or subject.settings.reservoir is None:
        return None
    mask = subject.settings.reservoir.mask
    return mask if fluid_among(subject.step, ~mask).any() else None


def _slope(view: View, field: np.ndarray, axis: int) -> np.ndarray:
    """The change from block to block. It is one-sided beside a wall, and never taken across one."""
    fluid = view.reduced(view.fluid, 1) > 0
    rows, columns = field.shape[:2]
    passable = (fluid & np.roll(fluid, -1, axis)).reshape(rows, view.block, columns, view.block)
    open_faces = np.asarray(passable.take([-1], axis=2 * axis + 1).any(axis=(1, 3)))
    ahead = np.where(open_faces[..., None], np.roll(field, -1, axis) - field, np.nan)
    behind = np.roll(ahead, 1, axis)
    both = np.where(np.isnan(ahead), behind, (ahead + behind) / 2)
    return np.where(np.isnan(behind), ahead, both)
