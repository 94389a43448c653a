"""Small faults in the 512-site steps, and whether `verify` catches each that changes behaviour.

What changes behaviour is decided apart from `verify`, by running the mutant on `sparse`.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import qlga
from qlga import ir
from qlga.ir.circuit import altered, rewritten
from timing import Targets

STEPS = {
    "D1Q3": qlga.Step("d1q3", 512),
    "D1Q3, superposition": qlga.Step("d1q3", 512, encoding="superposition"),
    "HPP": qlga.Step("hpp", (32, 16)),
    "FHP": qlga.Step("fhp", (32, 16)),
}
BEND = 0.05  # radians
CONFIRM_EVERY = 20  # of the mutants that were caught; all the others are run


def mutants(step: qlga.Step, low: ir.Circuit) -> Iterator[tuple[str, ir.Circuit]]:
    def with_gates(index: int, *gates: ir.Gate) -> ir.Circuit:
        return rewritten(low, lambda k, op: gates if k == index else [op])

    for index, gate in enumerate(low.operations):
        if gate.controls:
            ((control, value),) = gate.controls
            yield "dropped CX", with_gates(index)
            yield (
                "flipped control",
                with_gates(index, replace(gate, controls=((control, 1 - value),))),
            )
        elif gate.name == "rz":
            yield "bent angle", with_gates(index, replace(gate, angle=gate.angle + BEND))
    sites, channels = low.registers["l"], low.registers["c"]
    last, rng = len(low.operations) - 1, np.random.default_rng(0)
    for site in (
        0,
        step.sites // 2 - 1,
        step.sites - 1,
        *rng.integers(step.sites, size=5).tolist(),
    ):
        here = [site >> bit & 1 for bit in range(len(sites))]
        channel = channels[rng.integers(len(channels))]
        for fault in (ir.x(channel), ir.ry(BEND, channel), ir.z(channel)):
            yield "one site", with_gates(0, fault.controlled(sites, here), low.operations[0])
        yield (
            "one site",
            with_gates(last, low.operations[last], ir.mcx(sites[:-1], sites[-1], here[:-1])),
        )


def changes_behaviour(step: qlga.Step, low: ir.Circuit, mutant: ir.Circuit) -> bool:
    sparse, rng = qlga.get_backend("sparse"), np.random.default_rng(1)

    def run(*operations: ir.Gate, measured: tuple[int, ...]) -> np.ndarray:
        stages = ("circuit",) * len(operations)
        whole = altered(low, operations=operations, stage_of=stages, measured=measured)
        return sparse.probabilities(whole)

    if low.outcomes_only:
        states = (qlga.initial.random(step, seed) for seed in range(24))
        blocks = (step.circuit(state).operations[0] for state in states)
        runs = ([run(b, *c.operations, measured=c.measured) for c in (low, mutant)] for b in blocks)
        return any(np.abs(ours - theirs).sum() > 1e-10 for ours, theirs in runs)
    # Only the same operator brings a superposition of all inputs back to zero.
    there = [turn(rng.uniform(1.2, 1.9), q) for q in low.inputs for turn in (ir.ry, ir.rz)]
    back = [gate.inverse() for gate in (*there, *low.operations)][::-1]
    return (
        1 - run(*there, *mutant.operations, *back, measured=tuple(range(low.num_qubits)))[0] > 1e-10
    )


def outcomes(step: qlga.Step, keep: str, every: int = 1) -> Counter[str]:
    low, tally = qlga.lower(step.circuit(), keep), Counter[str]()
    reference = step if keep == "measurement" else step.circuit()
    for _, mutant in list(mutants(step, low))[::every]:
        if qlga.verify(mutant, reference).agrees:
            tally["missed" if changes_behaviour(step, low, mutant) else "harmless"] += 1
        else:
            confirm = tally["caught"] % CONFIRM_EVERY == 0
            tally["caught"] += 1
            tally["false alarm"] += confirm and not changes_behaviour(step, low, mutant)
    return tally


def main() -> int:
    targets = Targets()
    for name, step in STEPS.items():
        for keep in ("measurement", "unitary"):
            found = outcomes(step, keep)
            what = f"{name}, {keep}: {found['caught']} caught, {found['harmless']} harmless; missed"
            targets.at_most(what, found["missed"], 0)
            targets.at_most("    false alarms", found["false alarm"], 0)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
