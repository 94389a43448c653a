"""HPP's speed of sound and FHP's shear viscosity, from circuit runs on `sparse`."""

import sys

import numpy as np
from scipy.optimize import curve_fit

import qlga
from qlga import initial, observables
from timing import Targets

SIDE, MEMBERS, OCCUPANCY = 256, 8, 0.3
PHASES = 2 * np.pi * np.arange(SIDE) / SIDE


def sound_speeds() -> list[float]:
    """For each member, fit a damped cosine to a standing wave of density along x."""
    step, wave = qlga.Step("hpp", SIDE), np.cos(PHASES)
    density = 4 * OCCUPANCY * (1 + 0.1 * wave[:, None])
    speeds = []
    for start in initial.from_fields(step, density, members=MEMBERS):
        run = qlga.simulate(step, start, 1000, every=10)
        height = observables.density(step, run.states).mean(axis=2) @ wave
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


def viscosities() -> list[float]:
    """For each member, fit an exponential to a shear wave, which decays at the rate nu k²."""
    step = qlga.Step("fhp", SIDE)
    wavenumber = PHASES[1] / step.model.basis[1][1]  # rows are √3/2 apart
    found = []
    for start in initial.shear_wave(step, members=MEMBERS, density=6 * OCCUPANCY, speed=0.1):
        run = qlga.simulate(step, start, 1500, every=25)
        flux = (
            observables.density(step, run.states) * observables.velocity(step, run.states)[..., 0]
        )
        height = flux.mean(axis=1) @ np.sin(PHASES)
        (_, rate), _ = curve_fit(
            lambda t, size, rate: size * np.exp(-rate * t), run.times, height, (height[0], 1e-4)
        )
        found.append(rate / wavenumber**2)
    return found


def main() -> int:
    targets, d = Targets(), OCCUPANCY
    for name, values, theory, bound in [
        ("HPP sound speed", sound_speeds(), 0.5**0.5, 5),
        ("FHP viscosity", viscosities(), 1 / (12 * d * (1 - d) ** 3) - 1 / 8, 25),
    ]:
        mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(MEMBERS)
        what = f"{name} {mean:.4f} ± {error:.4f}, theory {theory:.4f}: gap in %"
        targets.at_most(what, 100 * abs(mean / theory - 1), bound)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
