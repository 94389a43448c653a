"""Noisy shots on the three frameworks: Cirq beside PennyLane, and Aer's choice of branching."""

import logging
import sys
from collections.abc import Callable
from functools import partial
from unittest import mock

import qlga
from timing import Targets, in_turns, seconds

SHOTS = 300


def lowered(sites: int) -> qlga.ir.Circuit:
    step = qlga.Step("d1q3", sites)
    return qlga.lower(step.circuit(qlga.initial.random(step)), "measurement")


def timed(backend: str, circuit: qlga.ir.Circuit, level: str) -> float:
    return seconds(partial(qlga.get_backend(backend).sample, circuit, SHOTS, noise=level), 3)


def forcing(work: Callable[[], object], branching_shots: int) -> None:
    with mock.patch("qlga_qiskit.backend.branching_shots", return_value=branching_shots):
        work()


def main() -> int:
    logging.getLogger("qlga").setLevel(logging.ERROR)
    targets, small = Targets(), lowered(8)
    for level in ("low", "mid", "high"):
        cirq, pennylane = timed("cirq", small, level), timed("pennylane", small, level)
        what = f"8 sites, {level}: Cirq {cirq:.2f} s over PennyLane {pennylane:.2f} s"
        targets.at_most(what, cirq / pennylane, 5)

    for sites in (8, 16, 32):
        circuit = lowered(sites)
        for level in ("low", "mid", "high"):
            ours = partial(qlga.get_backend("qiskit").sample, circuit, SHOTS, noise=level)
            works = partial(forcing, ours, 0), partial(forcing, ours, SHOTS), ours
            plain, branching, chosen = in_turns(*works, rounds=7)
            what = f"{sites} sites, {level}: Aer plain {plain:.2f} s, branching {branching:.2f} s"
            targets.at_most(f"{what}; ours over best", chosen / min(plain, branching), 1.5)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
