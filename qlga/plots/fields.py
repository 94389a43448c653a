"""Pictures of a run's mass and velocity."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.collections import PolyCollection

from qlga.lattice import observables
from qlga.lattice.model import MODELS
from qlga.plots.canvas import Picture, literal, panels
from qlga.runs.result import Result
from qlga.steps.step import Step
from qlga.support.errors import QlgaError

_DENSITY = "mass per site"
_MOST_FRAMES = 120
_STYLES = ("-", "--", ":", "-.")


def profile(result: Result, time: int | None, block: int | None) -> Picture:
    """Density along x, at one time or at up to five."""
    figure, [[axes]] = panels()
    block = block or _default_block(result.step)
    for moment in _some_times(result, 5) if time is None else [time]:
        axes.plot(*_along_x(result, moment, block), label=_when(result, moment))
    axes.set(xlabel="site x", ylabel=_DENSITY, title=_title(result, block, 1), ylim=(0, None))
    figure.legend(loc="outside right upper")
    return figure


def side_by_side(results: Sequence[Result], time: int | None, block: int | None) -> Picture:
    """Several runs at one time: overlaid in one dimension, and in panels in more."""
    step = results[0].step
    if any(result.step.shape != step.shape for result in results):
        raise QlgaError("Runs can be drawn side by side only on lattices of one size.")
    block = block or _default_block(step)
    moment = min(result.steps for result in results) if time is None else time
    flat = len(step.shape) == 1
    figure, [row] = panels() if flat else panels(1, len(results), (4 * len(results) + 1, 4.2))
    largest = max(_density(result, moment, block).max() for result in results)
    for k, result in enumerate(results):
        settings = result.settings
        name = settings.backend + f", {settings.shots or 0:,} shots" * bool(settings.shots)
        name = literal(name + f", noise {settings.noise}" * bool(settings.noise))
        if flat:
            style = {"linestyle": _STYLES[k % 4], "linewidth": max(1, 3.5 - k), "label": name}
            row[0].plot(*_along_x(result, moment, block), **style)
        else:
            cells = _cells(row[k], result.step, _density(result, moment, block), block, largest)
            row[k].set_title(name)
    if flat:
        row[0].set(xlabel="site x", ylabel=_DENSITY, ylim=(0, None))
        row[0].legend()
    else:
        figure.colorbar(cells, ax=row, label=_DENSITY)
    figure.suptitle(f"{_title(results[0], block)}, {_when(results[0], moment)}")
    return figure


def spacetime(result: Result, time: int | None, block: int | None) -> Picture:
    figure, [[axes]] = panels()
    block, times = block or _default_block(result.step), _some_times(result, 1000)
    times = [t for t in times if time in (None, -1) or t <= (time or 0)]
    lines = [_along_x(result, moment, block) for moment in times]
    mesh = axes.pcolormesh(lines[0][0], times, [mass for _, mass in lines], rasterized=True)
    axes.set(xlabel="site x", ylabel="time step", title=_title(result, block, 1))
    figure.colorbar(mesh, label=_DENSITY)
    return figure


def density(result: Result, time: int | None, block: int | None) -> Picture:
    figure, axes, block = _plane(result, block)
    moment = -1 if time is None else time
    cells = _cells(axes, result.step, _density(result, moment, block), block)
    figure.colorbar(cells, label=_DENSITY)
    axes.set_title(f"{_title(result, block)}, {_when(result, moment)}")
    return figure


def velocity(result: Result, time: int | None, block: int | None) -> Picture:
    """The velocity at `time` or, by default, over all times if the run averaged them."""
    figure, axes, block = _plane(result, block, cells_across=32)
    step, moment = result.step, -1 if time is None else time
    averaged = time is None and result.mean_state is not None
    occupancy = _mean(result, result.mean_state if averaged else result.state_at(moment))
    flow = _flattened(observables.velocity(step, occupancy, block), step)[..., :2]
    cells = _cells(axes, step, np.linalg.norm(flow, axis=-1), block)
    if flow.any():
        places = _places(step, block)
        axes.quiver(*places.reshape(-1, 2).T, *flow.reshape(-1, 2).T, color="white", pivot="mid")
    figure.colorbar(cells, label="speed (sites per step)")
    when = f"mean of t = 0 to {result.steps}" if averaged else _when(result, moment)
    axes.set_title(f"{_title(result, block)}, {when}")
    return figure


def animate(result: Result, block: int | None, path: Path) -> Picture:
    step, times = result.step, _some_times(result, _MOST_FRAMES)
    block = block or _default_block(step)
    frames = [_density(result, moment, block) for moment in times]
    largest = max(frame.max() for frame in frames) or 1
    if len(step.shape) == 1:
        figure, [[axes]] = panels()
        (line,) = axes.plot(*_along_x(result, times[0], block))
        axes.set(xlabel="site x", ylabel=_DENSITY, ylim=(0, 1.05 * largest))
        show = line.set_ydata
    else:
        figure, axes, _ = _plane(result, block)
        cells = _cells(axes, step, frames[0], block, largest)
        figure.colorbar(cells, label=_DENSITY)
        show = cells.set_array
    writer = animation.PillowWriter(fps=10)
    with writer.saving(figure, str(path), dpi=80):
        for moment, frame in zip(times, frames, strict=True):
            show(frame.ravel())
            axes.set_title(f"{_title(result, block)}, {_when(result, moment)}")
            writer.grab_frame()
            figure.set_layout_engine("none")
    return figure


def _plane(result: Result, block: int | None, cells_across: int = 64) -> tuple[Picture, Any, int]:
    shape = result.step.shape
    if len(shape) == 1:
        raise QlgaError("This lattice has one dimension. Use the kind profile or spacetime.")
    figure, [[axes]] = panels(size=(8.5, float(np.clip(1.3 + 6 * shape[1] / shape[0], 3, 7))))
    return figure, axes, block or _default_block(result.step, cells_across)


def _cells(axes: Any, step: Step, values: np.ndarray, block: int, top: float | None = None) -> Any:
    """One cell a block, at its place in space, with solids in grey."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
    if step.model.basis == MODELS["fhp"].basis:
        corners = np.array([(1, 1), (-1, 2), (-2, 1), (-1, -1), (1, -2), (2, -1)]) / 3
    outline = corners @ np.array(step.model.basis)[:2, :2]
    shapes = _places(step, block).reshape(-1, 1, 2) + block * outline
    cells = PolyCollection(shapes, array=values.ravel(), edgecolors="face", linewidths=0.2)
    cells.set_clim(0, top)
    axes.add_collection(cells)
    if step.solid is not None:
        walls = _places(step, 1)[_flattened(step.solid, step) > 0.5][:, None] + outline
        axes.add_collection(PolyCollection(walls, color="0.75", linewidths=0.3, zorder=3))
    axes.margins(0)
    axes.autoscale_view()
    axes.set(xlabel="x (sites)", ylabel="y (sites)", aspect="equal")
    return cells


def _places(step: Step, block: int) -> np.ndarray:
    places = _flattened(observables.positions(step, block), step)[..., :2].copy()
    along, across = step.model.basis[0][:2]
    if not across:  # the lattice is periodic in x, so a skewed one can be drawn as a rectangle
        places[..., 0] %= along * step.shape[0]
    return places


def _flattened(field: np.ndarray, step: Step) -> np.ndarray:
    return np.asarray(field.mean(axis=2)) if len(step.shape) == 3 else field


def _density(result: Result, time: int, block: int) -> np.ndarray:
    occupancy = _mean(result, result.state_at(time))
    return _flattened(observables.density(result.step, occupancy, block), result.step)


def _along_x(result: Result, time: int, block: int) -> tuple[np.ndarray, np.ndarray]:
    mass = _density(result, time, block)
    return np.arange(len(mass)) * block + (block - 1) / 2, mass.reshape(len(mass), -1).mean(axis=1)


def _mean(result: Result, states: Any) -> np.ndarray:
    return observables.ensemble_mean(states) if result.members else np.asarray(states)


def _default_block(step: Step, cells_across: int = 64) -> int:
    return max(1, min(max(step.shape) // cells_across, min(step.shape) // 2))


def _some_times(result: Result, most: int) -> list[int]:
    picks = np.unique(np.linspace(0, len(result.times) - 1, most).round().astype(int))
    return [int(time) for time in result.times[picks]]


def _when(result: Result, time: int) -> str:
    return f"t = {result.steps if time == -1 else time}"


def _title(result: Result, block: int, axes_shown: int = 2) -> str:
    parts = [literal(result.step.model.name)] + [f"blocks of {block}"] * (block > 1)
    parts += [f"mean of {result.members} members"] * bool(result.members)
    hidden = "xyz"[axes_shown : len(result.step.shape)]
    return ", ".join(parts + [f"mean over {' and '.join(hidden)}"] * bool(hidden))


VIEWS = (profile, spacetime, density, velocity)
