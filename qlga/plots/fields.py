"""Pictures of a run's mass and velocity."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from qlga.lattice.grid import size_text
from qlga.lattice.model import MODELS
from qlga.plots import words
from qlga.plots.canvas import Picture, legend, on_given_axes, panels
from qlga.plots.view import View
from qlga.runs.result import Result
from qlga.steps.step import STEP_OPTIONS
from qlga.support.errors import QlgaError

_DENSITY = "mass per site"
_MOST_FRAMES = 120
_MOST_ARROWS = 40  # along a side
_MOST_DRAWN_CELLS = 5000  # more become pixels in a PDF or SVG file
_STYLES = ("-", "--", ":", "-.")
_BANDS = "bands: ±1 standard error"


def profile(result: Result, time: int | None, block: int | None, cut: object) -> Picture:
    """Density along x, at one time or at up to five."""
    view = View(result, 1, block, cut)
    figure, [[axes]] = panels()
    for moment in view.some_times(5) if time is None else [time]:
        _curve(axes, view, moment, label=f"t = {view.clock(moment)}")
    _finish_curves(axes, view, view.title())
    return figure


def side_by_side(
    results: Sequence[Result], time: int | None, block: int | None, cut: object
) -> Picture:
    """Several runs at one time: overlaid in one dimension, and in panels in more."""
    if any(result.step.shape != results[0].step.shape for result in results):
        raise QlgaError("Runs can be drawn side by side only on lattices of one size.")
    views = [View(result, 2 if len(result.step.shape) > 1 else 1, block, cut) for result in results]
    if time is None or time == -1:
        time = max(set.intersection(*(set(result.times.tolist()) for result in results)))
    first, names = views[0], _names(results)
    one_clock = len({view.clock(time) for view in views}) == 1
    title = first.title(members=len({result.members for result in results}) == 1)
    if len({result.step.model.name for result in results}) > 1:
        title = "Several models" + title.removeprefix(words.phrase("model", first.step.model.name))
    title += f", t = {first.clock(time)}" if one_clock else f", after {time} steps"
    if len(first.axes) == 1:
        figure, [[axes]] = panels(size=(8.5, 4.2))
        for k, (view, name) in enumerate(zip(views, names, strict=True)):
            _curve(axes, view, time, ls=_STYLES[k % 4], linewidth=max(1, 3.5 - k), label=name)
        _finish_curves(axes, first, title)
        return figure
    height = float(np.clip(1.2 + 3.2 * first.sides[1] / first.sides[0], 2.4, 6))
    figure, [row] = panels(1, len(results), (4 * len(results) + 1, height))
    fields = [view.density(time) for view in views]
    for axes, view, field, name in zip(row, views, fields, names, strict=True):
        cells = _cells(axes, view, field, max(field.max() for field in fields))
        axes.set_title(name, fontsize="medium")
    _colour_bar(row[-1], cells, _DENSITY)
    if not on_given_axes():
        figure.suptitle(title)
    return figure


def spacetime(result: Result, time: int | None, block: int | None, cut: object) -> Picture:
    view = View(result, 1, block, cut)
    figure, [[axes]] = panels()
    times = view.some_times(1000, until=time)
    clock, masses = list(map(view.clock, times)), list(map(view.density, times))
    mesh = axes.pcolormesh(view.centres()[:, 0], clock, masses, rasterized=True)
    axes.set(xlabel=f"site {view.names[0]}", ylabel="time step", title=view.title())
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.colorbar(mesh, ax=axes, label=_DENSITY)
    return figure


def density(result: Result, time: int | None, block: int | None, cut: object) -> Picture:
    view, moment = View(result, 2, block, cut), -1 if time is None else time
    figure, axes = _plane(view)
    _colour_bar(axes, _cells(axes, view, view.density(moment)), _DENSITY)
    axes.set_title(f"{view.title()}, t = {view.clock(moment)}")
    return figure


def velocity(result: Result, time: int | None, block: int | None, cut: object) -> Picture:
    """The velocity at `time` or, by default, over all times if the run averaged them."""
    view, moment = View(result, 2, block, cut, across=32), -1 if time is None else time
    figure, axes = _plane(view)
    states: np.ndarray
    if time is None and result.mean_state is not None:
        states, when = result.mean_state, f"mean of t = {view.clock(0)} to {view.clock(-1)}"
    else:
        states, when = result.state_at(moment), f"t = {view.clock(moment)}"
    flow = view.velocity(states)
    cells = _cells(axes, view, np.linalg.norm(flow, axis=-1))
    stride = -(-max(flow.shape[:2]) // _MOST_ARROWS)
    places, arrows = (a[::stride, ::stride] for a in (_places(view), flow[..., view.axes]))
    if arrows.any():
        # Nearly every arrow fits between its neighbours.
        spacing, lengths = stride * view.block, np.linalg.norm(arrows, axis=-1)
        look: dict[str, Any] = {
            "scale": np.quantile(lengths[lengths > 0], 0.95) / spacing,
            "width": spacing / 10,
        }
        look |= {"units": "xy", "color": "white", "pivot": "mid"}
        axes.quiver(*places.reshape(-1, 2).T, *arrows.reshape(-1, 2).T, **look)
    _colour_bar(axes, cells, "speed (sites per step)")
    axes.set_title(f"{view.title()}, {when}")
    return figure


def animation(result: Result, time: int | None, block: int | None, cut: object) -> Picture:
    """The density up to `time`, as a figure whose `gif` holds the frames."""
    from PIL import Image

    if on_given_axes():
        raise QlgaError("An animation needs a figure of its own. Leave out ax.")
    view = View(result, min(2, len(result.step.shape)), block, cut)
    times = view.some_times(_MOST_FRAMES, until=time)
    fields = [view.density(moment) for moment in times]
    largest = max(field.max() for field in fields) or 1
    if len(view.axes) == 1:
        figure, [[axes]] = panels()
        (line,) = axes.plot(view.centres()[:, 0], fields[0])
        axes.set(xlabel="site x", ylabel=_DENSITY, ylim=(0, 1.05 * largest))
        show = line.set_ydata
    else:
        figure, axes = _plane(view)
        cells = _cells(axes, view, fields[0], largest)
        _colour_bar(axes, cells, _DENSITY)
        show = cells.set_array
    frames = []
    for moment, field in zip(times, fields, strict=True):
        show(field.ravel())
        axes.set_title(f"{view.title()}, t = {view.clock(moment)}")
        figure.savefig(frame := io.BytesIO(), format="png", dpi=80)
        frames.append(Image.open(frame).convert("RGB"))
        figure.set_layout_engine("none")
    gif = io.BytesIO()
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=100, loop=0)
    figure.gif = gif.getvalue()
    return figure


def _curve(axes: Any, view: View, time: int, **look: Any) -> None:
    sites, mass, error = view.centres()[:, 0], view.density(time), view.density_error(time)
    (line,) = axes.plot(sites, mass, **look)
    if error is not None:
        axes.fill_between(
            sites, mass - error, mass + error, color=line.get_color(), alpha=0.2, lw=0
        )


def _finish_curves(axes: Any, view: View, title: str) -> None:
    label = f"{_DENSITY} ({_BANDS})" if axes.collections else _DENSITY
    axes.set(xlabel=f"site {view.names[0]}", ylabel=label, title=title, ylim=(0, None))
    legend(axes)


def _names(results: Sequence[Result]) -> list[str]:
    """Each run's backend, shots and noise, and whatever else sets it apart from the others."""
    rows = []
    for result in results:
        step, noise = result.step, result.settings.noise
        row = {name: getattr(step, name) for name in STEP_OPTIONS} | vars(result.settings)
        row |= {"tile": step.tile and size_text(step.tile), "noise": str(noise or "none")}
        rows.append({"model": step.model.name, "members": result.members} | row)
    always = ["backend", *(name for name in ("shots",) if any(row[name] for row in rows))]
    always += ["noise"] * any(result.settings.noise for result in results)
    # Options that follow from the noise are named only when nothing else tells the runs apart.
    shown = always + [name for name in rows[0] if name not in always]
    names = words.telling_apart(rows, shown, always=len(always))
    if len(set(names)) < len(names):
        return [f"run {number}: {name}" for number, name in enumerate(names, 1)]
    return names


def _plane(view: View) -> tuple[Picture, Any]:
    if len(view.sides) == 1:
        raise QlgaError("This lattice has one dimension. Use the kind profile or spacetime.")
    width, height = view.sides
    figure, [[axes]] = panels(size=(8.5, float(np.clip(1.3 + 6 * height / width, 3, 7))))
    return figure, axes


def _cells(axes: Any, view: View, values: np.ndarray, top: float | None = None) -> Any:
    """One cell a block, at its place in space, with solids in grey."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
    if view.step.model.basis == MODELS["fhp"].basis:
        corners = np.array([(1, 1), (-1, 2), (-2, 1), (-1, -1), (1, -2), (2, -1)]) / 3
    outline = corners @ _basis(view)
    shapes = _places(view).reshape(-1, 1, 2) + view.block * outline
    cells = PolyCollection(shapes, array=values.ravel(), edgecolors="face", linewidths=0.2)
    cells.set(clim=(0, top or values.max() or 1), rasterized=values.size > _MOST_DRAWN_CELLS)
    axes.add_collection(cells)
    if view.step.solid is not None:
        walls = _places(view, 1)[view.reduced(view.step.solid, 1) > 0.5][:, None] + outline
        axes.add_collection(PolyCollection(walls, color="0.75", linewidths=0.3, zorder=3))
    axes.margins(0)
    axes.autoscale_view()
    axes.set(xlabel=f"{view.names[0]} (sites)", ylabel=f"{view.names[1]} (sites)", aspect="equal")
    return cells


def _colour_bar(axes: Any, cells: Any, label: str) -> None:
    """As tall as the lattice is drawn, unless that is too short to read."""
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    tall = max(1, 0.3 * (right - left) / (high - low))
    wide = 0.03 * max(1, (high - low) / (right - left))
    place = axes.inset_axes([1 + wide, (1 - tall) / 2, wide, tall])
    axes.figure.colorbar(cells, cax=place, label=label)


def _basis(view: View) -> np.ndarray:
    return np.array(view.step.model.basis)[np.ix_(view.axes, view.axes)]


def _places(view: View, block: int | None = None) -> np.ndarray:
    places = view.centres(block) @ _basis(view)
    along, across = _basis(view)[0]
    if along and not across:  # the lattice is periodic, so a skewed one is drawn as a rectangle
        places[..., 0] %= along * view.sides[0]
    return np.asarray(places)


VIEWS = {view.__name__: view for view in (profile, spacetime, density, velocity, animation)}
