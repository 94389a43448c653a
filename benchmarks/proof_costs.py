"""The cost of proving a routed circuit as it grows, and of counting a deep tile. In CPU seconds."""

import statistics
import sys
import time

import numpy as np

import qlga
from qlga.ir.circuit import flattened
from timing import Targets


def tiles(model, size, steps, **options):
    return qlga.Step(model, size, encoding="tiles", tile=size, steps_per_circuit=steps, **options)


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def routing_proof(steps):
    """The CX before and after routing, and the median of five proofs."""
    circuit = flattened(qlga.lower(tiles("hpp", (4, 3), steps).circuit(), "measurement"))
    routed = qlga.route(circuit, "grid")
    assert routed.method == "proved"
    layout = {"start": routed.first, "end": routed.last}
    times = [seconds(lambda: qlga.verify(routed.circuit, circuit, **layout)) for _ in range(5)]
    return circuit.cx_count, routed.circuit.cx_count, statistics.median(times)


def main() -> int:
    targets, each = Targets(), []
    for steps in (4, 12, 40):
        before, after, taken = routing_proof(steps)
        print(f"route: {before:,} CX become {after:,}, proved in {taken:.2f} s")
        each.append(taken / after)
    targets.at_most("route: the time a CX, longest over shortest", each[-1] / each[0], 2)
    step = tiles("fhp", 64, 100, solid=np.random.default_rng(0).random((64, 64)) < 0.1)
    rows = []
    taken = seconds(lambda: rows.extend(qlga.count_gates(step).rows))
    assert {row["verdict"] for row in rows if row["ledger"] == rows[0]["ledger"]} == {"proved"}
    targets.at_most("counts: FHP on one 64x64 tile with solids, 100 steps", taken, 20)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
