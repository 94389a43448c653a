"""The pictures of docs/flow.md, from the runs in physics.py."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import qlga
from qlga import observables


def channel(
    across: np.ndarray, speeds: np.ndarray, half_width: float, curvature: float, path: Path
) -> None:
    """Each member's `speeds` by row, against Poiseuille's `curvature` x (half_width² - y²)."""
    figure = Figure(figsize=(7, 5.4), dpi=110, layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    mean, error = speeds.mean(axis=0), speeds.std(axis=0, ddof=1) / np.sqrt(len(speeds))
    y = np.linspace(-half_width, half_width, 200)
    theory = curvature * (half_width**2 - y**2)
    slip = np.mean(mean - curvature * (half_width**2 - across**2))
    points = {"fmt": "o", "markersize": 2.5, "capsize": 2, "linewidth": 1, "color": "C0"}
    top.plot(y, theory, "--", color="0.4", label="theory, with the shear wave's viscosity")
    top.plot(y, theory + slip, color="C1", label="the same, raised by a fitted slip at the walls")
    label = f"circuit runs: mean of {len(speeds)} members ± standard error"
    top.errorbar(across, mean, error, label=label, **points)
    top.set(ylabel="speed along the channel (sites a step)", ylim=(0, None))
    top.set_title("Driven FHP flow between two walls")
    top.legend(loc="lower center")

    parabolas = np.array([np.polyval(np.polyfit(across, row, 2), across) for row in speeds])
    gaps = 100 * (speeds - parabolas) / parabolas.mean(axis=0).max()
    bottom.axhline(0, color="0.4", linewidth=0.8)
    scatter = gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))
    bottom.errorbar(across, gaps.mean(axis=0), scatter, **points)
    bottom.set(xlabel="distance from the centre line (sites)", xlim=(-half_width, half_width))
    bottom.set_ylabel("off the best\nparabola (%)")
    figure.savefig(path)


def disc(run: qlga.Result, centre: tuple[int, int], radius: float, title: str, path: Path) -> None:
    """The mean speed in space, with streamlines."""
    step, occupancy = run.step, observables.ensemble_mean(run.mean_state)
    flow = np.where(step.solid[..., None], 0, observables.velocity(step, occupancy))
    places, length = observables.positions(step), step.shape[0]
    x, y = np.arange(length + 1), places[0, :, 1]

    def squared(field: np.ndarray) -> np.ndarray:
        """Each row starts half a site further on, so resample the rows onto a rectangle."""
        rows = zip(places[..., 0].T, field.T, strict=True)
        return np.array([np.interp(x, along, row, period=length) for along, row in rows])

    figure = Figure(figsize=(9, 3.9), dpi=110, layout="constrained")
    axes = figure.subplots()
    cells = axes.pcolormesh(x, y, squared(np.linalg.norm(flow, axis=-1)), vmin=0)
    # The share of the flow that passes below a point is constant along a streamline.
    below = squared(flow[..., 0] * observables.density(step, occupancy)).cumsum(axis=0)
    axes.contour(x, y, below / below[-1], np.arange(0.05, 1, 0.1), colors="white", linewidths=0.7)
    middle = tuple(places[centre])
    axes.add_patch(Circle(middle, radius + 0.5, color="0.8", zorder=3))
    axes.plot(*middle, "k+", zorder=4)
    axes.annotate(
        f"site\n{centre}", middle, (0, 5), textcoords="offset points", ha="center", size=8
    )
    axes.set(xlabel="x (sites); the flow is from left to right", ylabel="y (sites)", aspect="equal")
    axes.set_title(title)
    figure.colorbar(cells, label="mean speed (sites a step)", shrink=0.85)
    figure.savefig(path)
