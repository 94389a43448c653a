"""Refusing work that cannot fit in memory, before any of it is allocated."""

import contextlib
from pathlib import Path

from qlga.support.errors import UnsupportedError

_ALWAYS_FITS = 64 << 20
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class TooLargeError(UnsupportedError):
    """Work that was refused for want of memory."""


def require_memory(needed: int, what: str, cure: str) -> None:
    """Raise `UnsupportedError` unless enough memory is free.

    Args:
        needed: The bytes that are about to be allocated.
        what: What they are for, as the start of a sentence.
        cure: A sentence on what the user can do instead.
    """
    if needed <= _ALWAYS_FITS:
        return
    free = free_bytes()
    if needed > free:
        raise TooLargeError(
            f"{what} needs {_readable(needed)} of memory, and {_readable(free)} is free. {cure}"
        )


def free_bytes() -> int:
    """The least of what the machine, its container and this process's own limit leave."""
    import psutil

    free, process = int(psutil.virtual_memory().available), psutil.Process()
    with contextlib.suppress(OSError, ValueError):  # no container, or one without a limit
        free = min(free, int(_CONTAINER_LIMIT.read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            free = min(free, max(0, limit - process.memory_info().vms))
    return free


def _readable(size: int) -> str:
    for power, unit in enumerate(("MiB", "GiB", "TiB", "PiB"), start=2):
        if size < 1024 ** (power + 1):
            return f"{size / 1024**power:.1f} {unit}"
    return f"about 2^{size.bit_length() - 1} bytes"
