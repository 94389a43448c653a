"""Loading a state by look-up or by rotations: CX, qubits, and wrong bits after one noisy step."""

import sys

import numpy as np

import qlga
from timing import Targets

STATES = 16
# Sites, noise and shots, chosen so that some bits go wrong.
CASES = [(32, "mid", 600), (64, "high", 20_000), (128, "mid", 3_000), (512, "mid", 40_000)]
METHODS = [("multiplexed", 1), ("multiplexed", 32), ("lookup", 1), ("lookup", 32)]


def main() -> int:
    targets = Targets()
    for sites, most_cx in ((512, 700), (2048, 2300)):
        step = qlga.Step("d1q3", sites)
        lows = [
            qlga.lower(step.circuit(state), "measurement", preparation="lookup")
            for state in qlga.initial.random(step, members=STATES)
        ]
        costs, widths = [low.cx_count for low in lows], [low.num_qubits for low in lows]
        print(
            f"{sites} sites, with the body: {np.mean(costs):.0f} CX, {np.mean(widths):.0f} qubits"
        )
        targets.at_most(f"{sites} sites, the dearest of {STATES} states: CX", max(costs), most_cx)
        if sites == 512:
            targets.at_most(f"{sites} sites, the widest: qubits", max(widths), 180)

    print(f"Wrong bits after one step: the mean of {STATES} random states and its standard error")
    for sites, noise, shots in CASES:
        step = qlga.Step("d1q3", sites)
        states = qlga.initial.random(step, members=STATES)
        wanted = qlga.classical(step, states, 1)[:, 1]
        for method, variants in METHODS:
            options = {"noise": noise, "shots": shots, "preparation": method, "variants": variants}
            wrong = (qlga.simulate(step, states, 1, **options).state_at() != wanted).sum(
                axis=(1, 2)
            )
            error = wrong.std(ddof=1) / np.sqrt(STATES)
            what = f"{sites} sites, {noise}, {shots:,} shots, {method}, {variants} variant(s)"
            print(f"{what:<68} {wrong.mean():8.2f} ± {error:.2f}", flush=True)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
