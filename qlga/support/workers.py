"""Executors for `--jobs` and `--scheduler`."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from qlga.support.errors import QlgaError, whole_number
from qlga.support.processes import borrowed_worker, stop_borrowed_workers

_CONNECT_SECONDS = 10
_FILES_A_WORKER = 16


@contextmanager
def workers(jobs: int, scheduler: str | None, threads: bool = False) -> Iterator[Executor | None]:
    """Local processes, a Dask cluster, or None for work in this process.

    `threads` take the place of local processes for tasks that each borrow a process themselves.
    """
    if whole_number("--jobs", jobs, 1, 1024) > 1 and scheduler:
        raise QlgaError("--jobs and --scheduler both choose the workers. Give one of them.")
    if scheduler:
        with _dask(scheduler) as executor:
            yield executor
    elif jobs == 1:
        yield None
    else:
        _allow_open_files(_FILES_A_WORKER * jobs)
        with (ThreadPoolExecutor if threads else _Processes)(jobs) as pool:
            try:
                yield pool
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
                stop_borrowed_workers()


class _Processes(ThreadPoolExecutor):
    """Each thread waits for a process of its own.

    One pool of many processes would break when any of them died, could not be killed while it
    held a cancelled task, and could not have more than 61 on Windows.
    """

    def submit(self, fn: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(_in_a_process, partial(fn, *arguments, **keywords))


def _in_a_process(work: Callable[[], Any]) -> Any:
    with borrowed_worker() as worker:
        return worker.wait(worker.submit(work), None)


def _allow_open_files(count: int) -> None:
    if sys.platform != "win32":
        import resource

        now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < now < count:
            with suppress(ValueError):  # past what the system allows
                resource.setrlimit(resource.RLIMIT_NOFILE, (count, most))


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
