"""The times that a user waits for, with Numba's cache empty as it is after an install.

Name some of first_run, commands, large_sizes and checkpoints to run only those.
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import qlga
from qlga.cli.keeping import Keeper
from qlga.lattice.model import MODELS
from timing import Targets, clock, seconds

COMMANDS = {"--help": 0.5, "compare": 30, "counts --size 8..1024": 60, "reproduce --quick": 120}


def checkpoints(targets: Targets) -> None:
    """In half a minute of a run whose kept states grow to about a gigabyte."""
    step, spent = qlga.Step("hpp", 1024), []
    with tempfile.TemporaryDirectory() as folder:
        keeper = Keeper(Path(folder, "run.npz"), overwrite=False)

        def save(result: qlga.Result) -> None:
            began = time.perf_counter()
            keeper.checkpoint(result)
            spent.append(time.perf_counter() - began)

        result = qlga.simulate(step, qlga.initial.random(step), 2000, every=8, checkpoint=save)
    share = 100 * sum(spent) / result.seconds
    targets.at_most("per cent of a run that goes on checkpoints", share, 5)


def seconds_for(command: str, folder: str) -> float:
    """Numba keeps its cache in the folder."""
    began = clock()
    subprocess.run(
        [sys.executable, "-m", "qlga", *command.split()],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": folder},
        capture_output=True,
        check=True,
    )
    return clock() - began


def first_run(targets: Targets) -> None:
    pairs = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            pairs.append((seconds_for("run", folder), seconds_for("run", folder)))
    first = statistics.median(first for first, _ in pairs)
    figure = statistics.median(first / second for first, second in pairs)
    targets.at_most(f"the first qlga run, of {first:.1f} s, over the second", figure, 3)
    with tempfile.TemporaryDirectory() as folder:
        first, second = (seconds_for("run --noise mid --shots 2000", folder) for _ in range(2))
    print(f"With noise, the first run takes {first:.1f} s and the second {second:.1f} s.")


def commands(targets: Targets) -> None:
    for command, bound in COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            targets.at_most(f"seconds for qlga {command}", seconds_for(command, folder), bound)


def large_sizes(targets: Targets) -> None:
    step = qlga.Step("d1q3", 1 << 40)
    targets.at_most("seconds to count 2^40 sites", seconds(lambda: qlga.count_gates(step)), 1)
    slowest = 0.0
    for model in MODELS.values():
        bits = [(40 + axis) // model.dimensions for axis in range(model.dimensions)]
        step = qlga.Step(model, [1 << each for each in bits])
        for now, keep in itertools.product(range(model.period), ("unitary", "measurement")):
            began, body = time.perf_counter(), step.circuit(time=now)
            low = qlga.lower(body, keep)
            verdicts = qlga.verify(low, step, time=now), qlga.verify(low, body, keep)
            assert all(verdict.agrees and verdict.method == "proved" for verdict in verdicts)
            slowest = max(slowest, time.perf_counter() - began)
    targets.at_most("seconds to lower and prove 2^40 sites, at worst", slowest, 10)


def main() -> int:
    parts = {part.__name__: part for part in (first_run, commands, large_sizes, checkpoints)}
    targets = Targets()
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
