"""Local processes that can be killed, and that end with their parent. loky manages them."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path
from typing import Any, TypeVar

Returned = TypeVar("Returned")

_IDLE_SECONDS = 3  # after which a worker that nobody has borrowed is ended
_WATCH_SECONDS = 0.2
_ENVIRONMENT = {
    "PYTHONSAFEPATH": "1",  # a user's random.py must not stand in for Python's
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # a framework's import would pass for a leak
}


class Worker:
    """One process. Once it has died, passed a time limit or been stopped, it takes no more work.

    Unlike multiprocessing's, it neither forks nor runs the user's script again.
    """

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        # Dask's workers are daemons, which may have no children lest they be orphaned. Ours cannot.
        multiprocessing.current_process().daemon = False
        self._pool = ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        self._stopping = threading.Lock()
        self.stopped, self.import_path = False, list(sys.path)

    def submit(self, function: Callable[..., Returned], *arguments: Any) -> "Future[Returned]":
        future: Future[Returned] = self._pool.submit(function, *arguments)
        return future

    def wait(self, future: "Future[Returned]", seconds: float | None) -> Returned:
        """The result, a TimeoutError after `seconds`, or BrokenExecutor if the process died."""
        try:
            return future.result(seconds)
        except BaseException as error:
            if isinstance(error, BrokenExecutor) or not future.done():
                self.stop()
            raise

    def stop(self) -> None:
        with self._stopping:
            if not self.stopped:
                self.stopped = True
                self._pool.shutdown(kill_workers=True)


_lock = threading.Lock()
_busy: set[Worker] = set()
_idle: dict[Worker, threading.Timer] = {}


@contextlib.contextmanager
def borrowed_worker() -> Iterator[Worker]:
    """A worker for one thread's use. It is then kept for a moment, with its imports."""
    if any(each.import_path != sys.path for each in list(_idle)):
        retire_idle_workers()
    with _lock:
        if _idle:
            worker, timer = _idle.popitem()
            timer.cancel()
            with contextlib.suppress(BrokenExecutor):
                worker.submit(_adopt, dict(os.environ))
        else:
            worker = Worker()
        _busy.add(worker)
    try:
        yield worker
    finally:
        with _lock:
            _busy.discard(worker)
            if not worker.stopped:
                _idle[worker] = timer = threading.Timer(_IDLE_SECONDS, _retire, [worker])
                timer.daemon = True
                timer.start()


def stop_borrowed_workers() -> None:
    """Kill them all, which frees any thread that is waiting for one."""
    for worker in list(_busy):
        worker.stop()
    retire_idle_workers()


def retire_idle_workers() -> None:
    for worker in list(_idle):
        _retire(worker)


def _retire(worker: Worker) -> None:
    with _lock:
        unused = _idle.pop(worker, None)
    if unused:
        worker.stop()


def _adopt(environment: dict[str, str]) -> None:
    """A worker that was kept sees the same variables as a new one."""
    os.environ.clear()
    os.environ.update(environment | _ENVIRONMENT)


def _forget_workers() -> None:
    """A forked process must not use its parent's."""
    global _lock
    _lock = threading.Lock()
    _busy.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)


def _follow_parent(pid: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(OSError):  # when memory runs out, Linux is to end this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    os.dup2(2, 1)  # what a framework prints must not get into a table on standard output
    threading.Thread(target=watch, daemon=True).start()
