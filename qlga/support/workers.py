"""Executors for `--jobs` and `--scheduler`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import Any

from qlga.support.errors import QlgaError, whole_number

_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """Local processes, a Dask cluster, or None for work in this process."""
    if whole_number("jobs", jobs, 1, 1024) > 1 and scheduler:
        raise QlgaError("--jobs and --scheduler both choose the workers. Give one of them.")
    if scheduler:
        with _dask(scheduler) as executor:
            yield executor
    elif jobs == 1:
        yield None
    else:
        # Forking would copy the frameworks' thread pools in an unknown state.
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
        others = set(multiprocessing.active_children())
        try:
            yield pool
        except BaseException:
            _abandon(pool, set(multiprocessing.active_children()) - others)
            raise
        finally:
            pool.shutdown()


def _abandon(pool: Any, children: set[BaseProcess]) -> None:
    """End the workers at once. The pool has no public way to do that cleanly."""
    # Python 3.11 prints a traceback when it marks a cancelled task as broken.
    for task in list(pool._pending_work_items.values()):
        task.future = Future()
    for child in children:
        child.terminate()
    # A worker may die halfway through a result, and the pool waits for the rest while this is open.
    pool._result_queue._writer.close()


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise QlgaError('Dask is not installed. Run: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QlgaError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one, or use --jobs."
        ) from error
    with client:
        yield client.get_executor(pure=False)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
