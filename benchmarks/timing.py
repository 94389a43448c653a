"""Timing, and holding a figure to its target.

On a busy machine, set CPU_TIME=1 to count the CPU time of all threads in place of elapsed time.
"""

import os
import statistics
import time
from collections.abc import Callable


def clock() -> float:
    if not os.environ.get("CPU_TIME"):
        return time.perf_counter()
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time, after one call to warm up."""
    return in_turns(work, rounds=repeats)[0]


def in_turns(*works: Callable[[], object], rounds: int) -> list[float]:
    """Each one's median time. They take turns, so that the machine's moods touch all alike."""
    times = [[seconds_of(work) for work in works] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def ratio(work: Callable[[], object], other: Callable[[], object]) -> tuple[float, float]:
    """The time of `work`, and its ratio to that of `other`: medians of five turns."""
    times = [(seconds_of(work), seconds_of(other)) for _ in range(6)][1:]
    return statistics.median(a for a, _ in times), statistics.median(a / b for a, b in times)


def seconds_of(work: Callable[[], object]) -> float:
    began = clock()
    work()
    return clock() - began


class Targets:
    """Prints each figure beside its bound. `exit_code` is 1 if any was missed."""

    exit_code = 0

    def at_least(self, what: str, figure: float, bound: float) -> None:
        self._report(what, figure, f"at least {bound:g}", figure >= bound)

    def at_most(self, what: str, figure: float, bound: float) -> None:
        self._report(what, figure, f"at most {bound:g}", figure <= bound)

    def _report(self, what: str, figure: float, bound: str, met: bool) -> None:
        print(f"{what:<68} {figure:10.4g}  {bound}: {'met' if met else 'MISSED'}", flush=True)
        self.exit_code |= not met
