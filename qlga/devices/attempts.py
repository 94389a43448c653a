"""Sending one job, and waiting for it. Asking is free, but each submission may be paid for."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from qlga.devices.driver import Job
from qlga.support.errors import QlgaError
from qlga.support.progress import log

Entry = dict[str, Any]  # one submission, for the record
Returned = TypeVar("Returned")

# An entry's status
UNCONFIRMED, LIVE, DONE, FAILED, STOPPED = "unconfirmed", "live", "done", "failed", "stopped"

WAITS = (0.5, 2.0, 7.5, 20.0, 30.0, *[60.0] * 14)  # seconds between askings, 15 minutes in all
_STEADY = 120  # seconds; asking that held for this long ended the last outage


class JobFailed(Exception):
    """A job gave nothing, and may be sent again."""


def submitted(name: str, entry: Entry, submit: Callable[[], Returned]) -> Returned:
    """Without a reply, nobody knows whether the device took the job."""
    try:
        return submit()
    except QlgaError:
        entry["status"] = STOPPED
        raise
    except MemoryError:
        raise
    except Exception as error:
        # A device that answers at once can tell of a cancelled job only in its error.
        if "cancel" in cause_of(error).lower():
            entry["status"] = STOPPED
            raise QlgaError(
                f"A job on {name} was cancelled ({cause_of(error)}), and was not sent again. "
                f"Resume to go on."
            ) from error
        raise JobFailed(
            f"({cause_of(error)}). It may have been accepted all the same, and be paid for: look "
            f"in the list of your jobs on {name}"
        ) from error


def awaited(name: str, entry: Entry, job: Job) -> Sequence[np.ndarray]:
    try:
        return patiently(name, entry, job.rows, job.is_lost)
    except JobFailed:
        entry["status"] = FAILED
        raise


def patiently(
    name: str, entry: Entry, ask: Callable[[], Returned], is_lost: Callable[[], bool]
) -> Returned:
    """Ask about a job that was accepted, until the device answers or has long been silent."""
    job = f"Job {entry['id']} on {name}" if entry["id"] else f"A job on {name}"
    failures = 0
    while True:
        began = time.monotonic()
        try:
            return ask()
        except QlgaError:
            entry["status"] = STOPPED
            raise
        except MemoryError:
            raise
        except Exception as error:
            if is_lost():
                raise JobFailed(f"({cause_of(error)})") from error
            if time.monotonic() - began > _STEADY:
                failures = 0
            minutes = round(sum(WAITS) / 60)
            if failures == len(WAITS):
                raise QlgaError(
                    f"{job} has been out of reach for {minutes} minutes ({cause_of(error)}). It "
                    f"may still be running, and was not sent again. Resume from this error's "
                    f"result, which collects that job if the device can find it."
                ) from error
            if failures == 0:
                log.warning(
                    f"{job} is out of reach ({cause_of(error)}). Asking again for up to "
                    f"{minutes} minutes."
                )
            time.sleep(WAITS[failures])
            failures += 1


def cause_of(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".rstrip(". ")
