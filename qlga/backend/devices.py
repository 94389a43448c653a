"""What the backends share when they drive a user's device."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qlga.support.errors import QlgaError, UnsupportedError, whole_number


def job_limit(max_shots: int | None, device: object, reported: object = None) -> int | None:
    """The user's limit on shots per job, or else the one that the device reports."""
    if max_shots is None:
        return reported if isinstance(reported, int) and reported > 0 else None
    if device is None:
        raise QlgaError("max_shots limits the jobs of a device. Pass device= as well.")
    return whole_number("max_shots", max_shots, 1)


def in_jobs(shots: int, limit: int | None, job: Callable[[int], np.ndarray]) -> NDArray[np.int64]:
    """Outcomes from as many jobs as the limit calls for. A job returns a row of bits a shot."""
    size = limit or shots
    rows = np.concatenate([job(min(size, shots - done)) for done in range(0, shots, size)])
    return np.asarray(rows.astype(np.int64) @ (1 << np.arange(rows.shape[1])))


def require_qubits(needed: int, available: int | None) -> None:
    if available is not None and needed > available:
        raise UnsupportedError(
            f"The circuit needs {needed} qubits, and the device has {available}. Use a smaller "
            f"lattice, or fewer work_qubits."
        )
