"""Local workers end when their parent stops."""

import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor

import loky
import pytest

from qlga.support.processes import borrowed_worker, stop_borrowed_workers
from qlga.support.workers import workers

# Results this large keep a worker in the middle of sending one nearly all the time.
STOPPED_WHILE_SENDING = """
import contextlib, sys, time
from qlga.support.workers import workers

for _ in range(3):
    with contextlib.suppress(KeyboardInterrupt), workers(2, None) as pool:
        futures = [pool.submit(bytes, 30_000_000) for _ in range(20)]
        futures[0].result()
        time.sleep(0.01)
        if sys.argv[1] == "cancelled":
            for future in futures:
                future.cancel()
        raise KeyboardInterrupt
"""


@pytest.mark.parametrize("rest", ["queued", "cancelled"])
def test_stopping_during_a_half_sent_result_is_prompt_and_quiet(rest):
    command = [sys.executable, "-c", STOPPED_WHILE_SENDING, rest]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_more_jobs_than_one_pool_may_have_on_windows_and_a_death_fails_one_task(monkeypatch):
    pools, honest = [], loky.ProcessPoolExecutor
    monkeypatch.setattr(
        loky, "ProcessPoolExecutor", lambda n, **more: pools.append(n) or honest(n, **more)
    )
    stop_borrowed_workers()
    with workers(100, None) as pool:
        assert isinstance(pool.submit(os._exit, 1).exception(), BrokenExecutor)
        assert pool.submit(os.getpid).result() != os.getpid()
    assert pools == [1, 1]


def test_a_worker_that_was_kept_follows_the_environment(monkeypatch):
    def ask(function, *arguments):
        with borrowed_worker() as worker:
            return worker.wait(worker.submit(function, *arguments), 60)

    pid = ask(os.getpid)
    monkeypatch.setenv("QLGA_TRIAL", "1")
    assert (ask(os.getenv, "QLGA_TRIAL"), ask(os.getpid)) == ("1", pid)
