"""Refusing work that cannot fit in memory, before any of it is allocated."""

from pathlib import Path

from qlga.support.errors import UnsupportedError

_ALWAYS_FITS = 64 << 20
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(needed: int, what: str, cure: str) -> None:
    """Raise unless `needed` more bytes are free."""
    if needed <= _ALWAYS_FITS:
        return
    free = _free_bytes()
    if needed > free:
        raise UnsupportedError(
            f"{what} needs {_readable(needed)} of memory, and {_readable(free)} is free. {cure}"
        )


def _free_bytes() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    try:
        return min(free, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or one without a limit
        return free


def _readable(size: int) -> str:
    for power, unit in enumerate(("MiB", "GiB", "TiB", "PiB"), start=2):
        if size < 1024 ** (power + 1):
            return f"{size / 1024**power:.1f} {unit}"
    return f"about 2^{size.bit_length() - 1} bytes"
