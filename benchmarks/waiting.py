"""The times that a user waits for, with Numba's cache empty as it is after an install."""

import os
import subprocess
import sys
import tempfile
import time

import qlga
from timing import Targets, seconds

COMMANDS = {"--help": 0.5, "compare": 30, "reproduce --quick": 120}


def main() -> int:
    targets = Targets()
    for command, bound in COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "qlga", *command.split()],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                capture_output=True,
                check=True,
            )
            targets.at_most(f"seconds for qlga {command}", time.perf_counter() - began, bound)
    step = qlga.Step("d1q3", 1 << 40)
    targets.at_most("seconds to count 2^40 sites", seconds(lambda: qlga.count_gates(step)), 1)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
