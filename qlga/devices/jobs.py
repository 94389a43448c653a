"""Sending circuits to a device in as few jobs as it allows, and trying again when one fails."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from qlga.devices.driver import Driver, Job, seeded
from qlga.ir.blocks import Rows
from qlga.support.errors import QlgaError
from qlga.support.progress import log

PAUSES = (0.5, 2.0)  # seconds before each new try

Entry = dict[str, Any]  # one job, for the record
Returned = TypeVar("Returned")


def retried(name: str, action: Callable[[], Returned]) -> Returned:
    pauses = iter(PAUSES)
    while True:
        try:
            return action()
        except (QlgaError, MemoryError):
            raise
        except Exception as error:
            cause, pause = f"{type(error).__name__}: {error}".rstrip(". "), next(pauses, None)
            if pause is None:
                raise QlgaError(
                    f"A job on {name} failed {len(PAUSES) + 1} times ({cause}). Mend that, or wait "
                    f"for the device, and go on from the steps that are finished."
                ) from error
            log.warning(f"A job on {name} failed ({cause}). Trying again.")
            time.sleep(pause)


def collect(
    driver: Driver,
    circuits: Sequence[tuple[Any, int]],
    shots: Sequence[int],
    width: int,
    rng: np.random.Generator,
    note: Callable[[Entry], None],
) -> list[Rows]:
    """At least `shots[k]` rows of `width` bits from circuit k. Each job is passed to `note`."""
    found: list[list[Rows]] = [[] for _ in circuits]
    missing = dict(enumerate(shots))
    while missing:
        chosen = list(missing)[: driver.max_circuits]
        # Devices give all the circuits of a job the same number of shots.
        each = max(missing[k] for k in chosen)
        each = min(each, driver.max_shots or each, driver.max_job_shots or each)
        chosen = chosen[: driver.max_job_shots and driver.max_job_shots // each]
        batch = [circuits[k] for k in chosen]
        job = _Attempts(driver, batch, each, width, int(rng.integers(1, 2**62)), note)
        for k, rows in zip(chosen, retried(driver.name, job.fetch), strict=True):
            found[k].append(rows)
            missing[k] -= len(rows)
        missing = {k: count for k, count in missing.items() if count > 0}
    return [np.concatenate(pieces) for pieces in found]


class _Attempts:
    """One job. It is sent again only if the device lost it, since a finished one is paid for."""

    def __init__(
        self,
        driver: Driver,
        batch: Sequence[tuple[Any, int]],
        shots: int,
        width: int,
        seed: int,
        note: Callable[[Entry], None],
    ) -> None:
        self._driver, self._batch, self._shots = driver, batch, shots
        self._width, self._seed, self._note = width, seed, note
        self._job: Job | None = None
        self._entry: Entry = {}

    def fetch(self) -> list[Rows]:
        with seeded(self._driver, self._seed):
            if self._job is None:
                circuits, gates = map(list, zip(*self._batch, strict=True))
                self._job = self._driver.submit(circuits, self._shots)
                self._entry = {"id": self._job.id, "two_qubit_gates": gates, "shots": None}
                self._note(self._entry)
            try:
                found = [np.asarray(rows, np.uint8) for rows in self._job.rows()]
            except Exception:
                if self._job.is_lost():
                    self._job = None
                raise
        whole = all(rows.shape[1:] == (self._width,) and len(rows) for rows in found)
        if not whole or len(found) != len(self._batch):
            raise QlgaError(
                f"Job {self._job.id} on {self._driver.name} did not return shots of {self._width} "
                f"bits for each of its {len(self._batch)} circuits. Check the device's options."
            )
        self._entry["shots"] = [len(rows) for rows in found]
        return found
