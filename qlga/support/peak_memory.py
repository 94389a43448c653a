"""The most memory that some work adds to this process, native code's included."""

import contextlib
import ctypes
import gc
import re
import sys
import threading
from pathlib import Path

_SAMPLE_SECONDS = 0.002
_STATUS, _CLEAR = Path("/proc/self/status"), Path("/proc/self/clear_refs")


class PeakMemory:
    """After `with`, `added` holds the bytes. Linux records the peak; elsewhere it is sampled."""

    added = 0

    def __enter__(self) -> "PeakMemory":
        import psutil

        _release_unused()
        self._process, self._finished = psutil.Process(), threading.Event()
        self._sampler = None if _reset_peak() else threading.Thread(target=self._sample)
        self._before = self._peak = int(self._process.memory_info().rss)
        if self._sampler:
            self._sampler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        if self._sampler:
            self._sampler.join()
        else:
            self._peak = 1024 * int(re.findall(r"VmHWM:\s*([0-9]+) kB", _STATUS.read_text())[0])
        self.added = max(0, self._peak - self._before)

    def _sample(self) -> None:
        while not self._finished.wait(_SAMPLE_SECONDS):
            self._peak = max(self._peak, self._process.memory_info().rss)


def _release_unused() -> None:
    """The allocator keeps what earlier work freed, and new work could fill that unseen."""
    gc.collect()
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # a C library other than GNU's
            ctypes.CDLL(None).malloc_trim(0)


def _reset_peak() -> bool:
    try:
        _CLEAR.write_text("5")
        return "VmHWM" in _STATUS.read_text()
    except OSError:
        return False
