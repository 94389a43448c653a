"""Sound speed, viscosity, channel flow and drag, from circuit runs on `sparse`.

Every error is a standard error over independent members. With a folder as its argument, it draws
the pictures of docs/flow.md there. It takes about ten minutes on one core.
"""

import math
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import physics_pictures
import qlga
from estimates import Estimate, bootstrapped, mean_of
from qlga import initial, observables, solids
from timing import Targets

OCCUPANCY = 0.3
SIDE, SOUND_MEMBERS, SHEAR_MEMBERS, DRIVEN_MEMBERS = 256, 32, 64, 16
PHASES = 2 * np.pi * np.arange(SIDE) / SIDE
ROW = math.sqrt(3) / 2  # the distance between FHP's rows
CHANNEL_FORCE, DISC_FORCE = 0.00055, 0.0005
CENTRE, RADIUS = (48, 64), 18


def sound_speeds() -> list[float]:
    """For each member, fit a damped cosine to a standing wave of density along x."""
    step, wave = qlga.Step("hpp", SIDE), np.cos(PHASES)
    density = 4 * OCCUPANCY * (1 + 0.1 * wave[:, None])
    speeds = []
    for start in initial.from_fields(step, density, members=SOUND_MEMBERS):
        run = qlga.simulate(step, start, 1000, every=10)
        height = run.states.mean(axis=2) @ step.model.masses @ wave
        padded = 16 * len(height)
        guess = (
            2 * np.pi * np.fft.rfftfreq(padded, 10)[np.abs(np.fft.rfft(height, padded)).argmax()]
        )
        (_, _, frequency), _ = curve_fit(
            lambda t, size, decay, omega: size * np.exp(-decay * t) * np.cos(omega * t),
            run.times,
            height,
            (height[0], 0, guess),
        )
        speeds.append(frequency / PHASES[1])
    return speeds


def shear_viscosities() -> list[float]:
    """For each member, fit an exponential to a shear wave, which decays at the rate nu k²."""
    step = qlga.Step("fhp", SIDE)
    found = []
    for start in initial.shear_wave(step, members=SHEAR_MEMBERS, density=6 * OCCUPANCY, speed=0.1):
        run = qlga.simulate(step, start, 1500, every=25)
        height = flux(step, run.states.mean(axis=1))[..., 0] @ np.sin(PHASES)
        (_, rate), _ = curve_fit(
            lambda t, size, rate: size * np.exp(-rate * t), run.times, height, (height[0], 1e-4)
        )
        found.append(rate / (PHASES[1] / ROW) ** 2)
    return found


def flux(step: qlga.Step, occupancy: np.ndarray) -> np.ndarray:
    """The momentum in space of anything whose last axis is the channels."""
    return np.asarray(occupancy @ step.model.charges[:, 1:] @ step.model.basis)


def steady(
    step: qlga.Step, force: float, speed: float, settle: int, steps: int, seed: int
) -> qlga.Result:
    """A driven run that averages over `steps`, once the flow has had time to settle."""
    start = initial.uniform_flow(
        step, seed, members=DRIVEN_MEMBERS, density=6 * OCCUPANCY, speed=speed
    )
    start = qlga.simulate(step, start, settle, force=(force, 0), seed=seed, every=None).state_at()
    return qlga.simulate(
        step, start, steps, time=settle, force=(force, 0), seed=seed, every=None, average=True
    )


def channel_run() -> qlga.Result:
    box = qlga.Step("fhp", (200, 50))
    step = qlga.Step("fhp", box.shape, solid=solids.channel_walls(box))
    return steady(step, CHANNEL_FORCE, 0.06, 1500, 5000, seed=1)


def disc_run() -> qlga.Result:
    box = qlga.Step("fhp", (256, 128))
    walls = solids.disc(box, CENTRE, RADIUS) | solids.channel_walls(box)
    return steady(qlga.Step("fhp", box.shape, solid=walls), DISC_FORCE, 0.1, 2500, 2500, seed=2)


def budget_gap(run: qlga.Result) -> float:
    """The most by which a member's gain of momentum differs from impulse less drag."""
    first, last = run.state_at(0), run.state_at()
    taken = observables.drag(run.step, (run.steps + 1) * run.mean_state - last)
    gained = observables.momentum(run.step, last) - observables.momentum(run.step, first)
    return float(np.abs(gained - run.impulse.sum(axis=1) + taken).max())


def report_channel(run: qlga.Result, shear: Estimate, targets: Targets, out: Path | None) -> None:
    """Steady flow obeys nu j'' = -F, where j is the momentum of a site."""
    rows = run.mean_state.mean(axis=1)[:, 1:-1]
    across = ROW * (np.arange(rows.shape[1]) - (rows.shape[1] - 1) / 2)
    momenta, density = flux(run.step, rows)[..., 0], rows.sum(axis=-1).mean()
    fits = np.polyfit(across, momenta.T, 2).T
    viscosity = mean_of(-CHANNEL_FORCE / (2 * fits[:, 0]))
    half_width = ROW * len(across) / 2

    def worst_row(profile: np.ndarray) -> float:
        parabola = np.polyval(np.polyfit(across, profile, 2), across)
        return float(100 * np.abs(profile - parabola).max() / parabola.max())

    worst, ratio = bootstrapped(worst_row, momenta), viscosity / shear
    slip = mean_of([np.ptp(np.roots(fit)) / 2 - half_width for fit in fits])
    print(f"Channel: peak speed {mean_of(fits[:, 2] / density)}, slip length {slip}")
    print(f"Channel: viscosity {viscosity}, density {density:.3f}")
    targets.at_most(f"Channel's worst row off the parabola, {worst} % of the peak", worst.mean, 3)
    what = f"Channel's viscosity over the shear wave's, {ratio}: gap in %"
    targets.at_most(what, 100 * abs(ratio.mean - 1), 10)
    targets.at_most("Channel's momentum budget: gap", budget_gap(run), 1e-6)
    if out:
        ideal = CHANNEL_FORCE / (2 * density * shear.mean)
        physics_pictures.channel(across, momenta / density, half_width, ideal, out / "channel.png")


def report_disc(run: qlga.Result, shear: Estimate, targets: Targets, out: Path | None) -> None:
    step = run.step
    disc = qlga.Step("fhp", step.shape, solid=solids.disc(step, CENTRE, RADIUS))
    density = observables.density(step, run.mean_state)[:, ~step.solid].mean(axis=1)
    # The mean speed where the channel is clear: the flow through it, over its width.
    open_sites = step.shape[0] * (step.shape[1] - 2)
    speeds = flux(step, run.mean_state[:, ~step.solid])[..., 0].sum(axis=1) / open_sites / density
    drag, lift = observables.drag(disc, run.mean_state).T
    on_walls = observables.drag(step, run.mean_state)[:, 0] - drag
    advection = (3 - density) / (6 - density)  # FHP's g(d) = (1 - 2d) / (2 - 2d), at d = density/6
    reynolds = mean_of(advection * speeds * 2 * RADIUS) / shear
    print(
        f"Disc: mean speed {mean_of(speeds)}, density {mean_of(density)}, g {advection.mean():.3f}"
    )
    print(f"Disc: Reynolds number {reynolds}, drag {mean_of(drag)}, lift {mean_of(lift)}")
    print(f"Disc: drag over density x viscosity x speed {mean_of(drag / density / speeds) / shear}")
    added = run.impulse[..., 0].mean(axis=1)
    print(f"Disc: a step's impulse {mean_of(added)}, drag on the walls {mean_of(on_walls)}")
    print(f"Disc: a step's gain of momentum {mean_of(added - drag - on_walls)}")
    targets.at_most("Disc's momentum budget: gap", budget_gap(run), 1e-6)
    if out:
        title = f"FHP flow past a disc: Reynolds number {reynolds}, drag {mean_of(drag)} a step"
        physics_pictures.disc(run, CENTRE, RADIUS, title, out / "obstacle.png")


def main() -> int:
    targets, d = Targets(), OCCUPANCY
    out = Path(sys.argv[1]) if sys.argv[1:] else None
    if out:
        out.mkdir(parents=True, exist_ok=True)
    sound, shear = mean_of(sound_speeds()), mean_of(shear_viscosities())
    for name, found, theory, bound in [
        ("HPP sound speed", sound, 0.5**0.5, 5),
        ("FHP viscosity", shear, 1 / (12 * d * (1 - d) ** 3) - 1 / 8, 25),
    ]:
        ratio = found / Estimate(theory, 0)
        what = f"{name} {found}, {ratio} of theory's {theory:.4f}: gap in %"
        targets.at_most(what, 100 * abs(ratio.mean - 1), bound)
    report_channel(channel_run(), shear, targets, out)
    report_disc(disc_run(), shear, targets, out)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
