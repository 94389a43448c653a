"""Meyer's walk and Yepez's diffusion from circuits, against theory.

python benchmarks/quantum_gases.py [picture.png]
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import qlga

SITES, ANGLE, WALKED, DIFFUSED, FIRST_VARIANCE = 128, 0.6, 50, 60, 16
OFFSETS = np.arange(SITES) - SITES // 2


def gas(mixing: np.ndarray) -> qlga.Model:
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = mixing
    return qlga.Model("walk", [1, -1], collisions=matrix, conserves_momentum=False)


def meyer(axes: Axes) -> None:
    mixing = np.cos(ANGLE) * np.eye(2) + 1j * np.sin(ANGLE) * np.eye(2)[::-1]
    step = qlga.Step(gas(mixing), SITES, encoding="tiles", tile=SITES, steps_per_circuit=WALKED)
    start = qlga.initial.one_particle(step, SITES // 2)
    found, amplitudes = qlga.estimate(step, start, shots=None), start.astype(complex)
    for _ in range(WALKED):
        right, left = mixing @ amplitudes.T
        amplitudes = np.stack([np.roll(right, 1), np.roll(left, -1)], axis=1)
    theory = np.abs(amplitudes) ** 2
    print(f"Meyer: the largest difference from NumPy is {np.abs(found.mean - theory).max():.1e}")
    qlga.plot(found, block=1, ax=axes)
    axes.lines[0].set_label("circuit")
    axes.plot(np.arange(0, SITES, 2), theory.sum(axis=1)[::2], "k.", ms=4, label="NumPy")
    fronts = SITES // 2 + np.array([-1, 1]) * WALKED * np.cos(ANGLE)
    axes.vlines(fronts, 0, axes.get_ylim()[1], "grey", "dotted", label="fronts at cos θ a step")
    axes.set_title(f"Meyer's walk: one particle after {WALKED} steps, θ = {ANGLE}")


def yepez(axes: Axes) -> None:
    step = qlga.Step(
        gas(np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2), SITES, encoding="tiles"
    )
    mean = np.outer(np.exp(-(OFFSETS**2) / (2 * FIRST_VARIANCE)), [0.5, 0.5])
    axes.plot(mean.sum(axis=1), color="grey", linestyle="dotted", label="start")
    for _ in range(DIFFUSED):
        mean = (found := qlga.estimate(step, mean, shots=None)).mean
    growth = (mean.sum(axis=1) @ OFFSETS**2 / mean.sum() - FIRST_VARIANCE) / DIFFUSED
    print(f"Yepez: the variance grows by {growth:.6f} a step")
    qlga.plot(found, block=1, ax=axes)
    axes.lines[1].set_label("circuits")
    variance = FIRST_VARIANCE + DIFFUSED
    theory = np.sqrt(FIRST_VARIANCE / variance) * np.exp(-(OFFSETS**2) / (2 * variance))
    axes.plot(
        np.arange(0, SITES, 2), theory[::2], "k.", ms=4, label=f"Gaussian, variance {variance}"
    )
    axes.set_title(f"Yepez's diffusion: {DIFFUSED} steps from a variance of {FIRST_VARIANCE}")


def main(picture: str | None = None) -> None:
    figure = Figure(figsize=(11, 3.8), dpi=100, layout="constrained")
    for draw, axes in zip((meyer, yepez), figure.subplots(1, 2), strict=True):
        draw(axes)
        axes.legend(loc="upper left", fontsize="small")
    if picture:
        figure.savefig(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
