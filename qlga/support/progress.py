"""How long work reports on itself."""

import logging
import threading
import time
from collections.abc import Callable

Progress = Callable[[int, int], object]  # called with the work done and the total

SLOW_SECONDS = 10
_WATCH_SECONDS, _PATIENT_SECONDS = 1.5, 6

log = logging.getLogger("qlga")


class Pace:
    """Watches a loop of `total` like units, and warns once if the rest of it will take long.

    Used with `with`, it also speaks up when even the first unit takes long.
    """

    def __init__(self, what: str, total: int, cure: str) -> None:
        self._what, self._total, self._cure = what, total, cure
        self._began, self._done = time.perf_counter(), 0
        self._alarm = threading.Timer(_PATIENT_SECONDS, self._still_waiting)
        self._alarm.daemon = True
        self.told = False

    def restart(self) -> None:
        """Leave what has happened so far out of the forecast."""
        self._began = time.perf_counter()

    def advance(self, units: int = 1) -> None:
        self._done += units
        taken = time.perf_counter() - self._began
        if not self.told and taken > _WATCH_SECONDS and self._done < self._total:
            self.told = announce(self._what, taken * self._total / self._done, self._cure)

    def __enter__(self) -> "Pace":
        self._alarm.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._alarm.cancel()

    def _still_waiting(self) -> None:
        if not self._done and not self.told:
            parts = f" on the first of its {self._total:,} parts" if self._total > 1 else ""
            log.warning(
                f"{self._what} will take a while: it has spent {_PATIENT_SECONDS:g} seconds{parts} "
                f"so far. {self._cure}".strip()
            )


def announce(what: str, seconds: float, cure: str) -> bool:
    """Warn through the `qlga` logger if work is slow, and return whether it is."""
    if seconds >= SLOW_SECONDS:
        log.warning(f"{what} will take about {_duration(seconds)}. {cure}".strip())
    return seconds >= SLOW_SECONDS


def _duration(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
