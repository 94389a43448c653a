"""A time limit that the loops of every check look at."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qlga.support.errors import QlgaError

_LIMIT: ContextVar[tuple[float, float] | None] = ContextVar("limit", default=None)


@contextmanager
def limited_to(seconds: float | None) -> Iterator[None]:
    """Work that ends late is an error too, so that no verdict depends on where it was stopped."""
    token = _LIMIT.set(_LIMIT.get() if seconds is None else (time.monotonic() + seconds, seconds))
    try:
        yield
        keep_time()
    finally:
        _LIMIT.reset(token)


def keep_time() -> None:
    if (limit := _LIMIT.get()) and time.monotonic() > limit[0]:
        raise QlgaError(
            f"The check reached its time limit of {limit[1]:g} seconds, so there is no verdict. "
            f"Raise time_limit (--time-limit), or verify a smaller circuit."
        )
