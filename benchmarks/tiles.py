"""Whole runs that the tile encoding keeps exact under noise, and an ensemble in one circuit."""

import sys

import numpy as np

import qlga
from timing import Targets, seconds

MEMBERS, STEPS = 20, 48
# Sites, tile, steps a circuit, noise, shots a circuit, and the most qubits.
RUNS = [(32, 4, 4, "mid", 600, 40), (512, 512, 3, "high", 400, 1536)]
PULSE_SITES, PULSE_STEPS, PULSE_SHOTS, BLOCK = 512, 896, 2000, 32


def exact_runs(targets: Targets) -> None:
    for sites, tile, steps, noise, shots, qubits in RUNS:
        step = qlga.Step("d1q3", sites, encoding="tiles", tile=tile, steps_per_circuit=steps)
        starts = qlga.initial.pulse(step, members=MEMBERS)
        result = qlga.simulate(step, starts, STEPS, shots=shots, noise=noise)
        truth = qlga.classical(step, starts, STEPS)[:, result.times]
        exact = (result.states == truth).all(axis=(1, 2, 3)).sum()
        width = qlga.lower(step.circuit(starts[0]), "measurement").num_qubits
        print(f"{step}: {noise} noise, {shots} shots a circuit, {result.seconds:.1f} s")
        targets.at_least(f"  members of {MEMBERS} that are exact for {STEPS} steps", exact, 19)
        targets.at_most("  qubits", width, qubits)


def ensemble(targets: Targets) -> None:
    step = qlga.Step(
        "d1q3", PULSE_SITES, encoding="tiles", tile=PULSE_SITES, steps_per_circuit=PULSE_STEPS
    )
    occupancy = np.full(step.state_shape, 0.05)
    occupancy[3 * PULSE_SITES // 8 : 5 * PULSE_SITES // 8] = 0.95
    print(f"{step}: {PULSE_SHOTS:,} shots, against as many classical members")
    taken = seconds(lambda: qlga.estimate(step, occupancy, PULSE_SHOTS, seed=1), repeats=1)
    targets.at_most("  seconds", taken, 10)

    found = qlga.estimate(step, occupancy, PULSE_SHOTS, seed=1)
    members = qlga.initial.pulse(step, 2, members=PULSE_SHOTS)
    for _ in range(PULSE_STEPS // 16):
        members = qlga.classical(step, members, 16)[:, -1]

    def blocks(states: np.ndarray) -> np.ndarray:
        return qlga.observables.density(step, states, BLOCK)

    # With honest errors, each difference has a standard deviation of one in these units.
    for name, (mean, error), values, least, most in [
        ("slots", (found.mean, found.error), members, 0.9, 1.1),
        (f"blocks of {BLOCK} sites", found.of(blocks), blocks(members), 0.5, 1.6),
    ]:
        both = np.hypot(error, values.std(axis=0, ddof=1) / np.sqrt(PULSE_SHOTS))
        spread = float(np.sqrt(np.mean(((mean - values.mean(axis=0)) / both) ** 2)))
        targets.at_most(f"  RMS difference over {name}, in standard errors", spread, most)
        targets.at_least("  the same", spread, least)


def main() -> int:
    targets = Targets()
    exact_runs(targets)
    ensemble(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
