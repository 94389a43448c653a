"""A job that a Qiskit device has accepted."""

from typing import Any

import numpy as np

from qlga import QlgaError

_RAN_TOO_LONG = 1305  # the runtime's reason for stopping a job at its max_execution_time


class QiskitJob:
    def __init__(self, job: Any, sampled: bool) -> None:
        self._job, self._sampled, self._failed = job, sampled, False
        self.id = str(job.job_id()) if hasattr(job, "job_id") else None

    def rows(self) -> list[np.ndarray]:
        try:
            result = self._job.result()
        except Exception as error:
            status = self._status()
            self._stop_if_ended_on_purpose(status, type(error).__name__)
            self._failed = status == "ERROR"
            raise
        if not getattr(result, "success", True):
            self._stop_if_ended_on_purpose(self._status())
            self._failed = True
            raise RuntimeError(result.status)
        try:
            if self._sampled:
                return [item.join_data().to_bool_array("little") for item in result]
            return [_rows(result.get_counts(k)) for k in range(len(result.results))]
        except MemoryError:
            raise
        except Exception as error:
            raise QlgaError(
                f"Job {self.id} finished, but its result holds no shots ({error}). Check the "
                f"device's options."
            ) from error

    def is_lost(self) -> bool:
        return self._failed

    def _status(self) -> str | None:
        """None if the job is out of reach, and so perhaps alive."""
        if not hasattr(self._job, "status"):
            return "ERROR"
        try:
            status = self._job.status()
        except Exception:
            return None
        return str(getattr(status, "name", status))

    def _stop_if_ended_on_purpose(self, status: str | None, error: str = "") -> None:
        reason = getattr(self._job, "_reason_code", None)
        if error == "RuntimeJobMaxTimeoutError" or reason == _RAN_TOO_LONG:
            raise QlgaError(
                f"Job {self.id} passed its max_execution_time, and was not sent again. Raise that "
                f"limit, or make jobs smaller with max_shots=, and resume."
            )
        if error == "RuntimeInvalidStateError" or status == "CANCELLED":
            raise QlgaError(
                f"Job {self.id} was cancelled, and was not sent again. Resume to go on."
            )


def _rows(counts: dict[str, int]) -> np.ndarray:
    rows = np.array([[bit == "1" for bit in reversed(text)] for text in counts], np.uint8)
    return np.repeat(rows, list(counts.values()), axis=0)
