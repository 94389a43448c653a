"""Running a compiler for a limited time."""

import contextlib
import ctypes
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qlga.backend.program import Compiled
from qlga.ir.circuit import Circuit
from qlga.ir.gates import cx
from qlga.studies.compilers import Compiler, get_compiler
from qlga.support.errors import UnsupportedError

TIMED_OUT, FAILED, UNSUPPORTED = "timed out", "failed", "unsupported"

_IMPORT_SECONDS = 120
# Unlike multiprocessing's spawn, this does not run the user's script again. Ctrl-C is the parent's.
_START = (
    "import pickle, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as m; m.serve(sys.argv[1])"
)


class Limited:
    """A compiler that is stopped after `seconds`.

    One that is known by name runs in a process of its own, which is killed. A user's own object
    cannot be sent to one, so it runs in a thread, which stops at its next line of Python.
    """

    def __init__(self, compiler: Compiler, name: str | None, seconds: float) -> None:
        self.compiler, self.name, self._seconds = compiler, name, seconds
        self._process: Any = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._ready = False
        self._too_large: list[tuple[int, int]] = []

    def start(self) -> None:
        """Let the process import its framework while other work goes on."""
        if self.name and not self._process and not self._too_large:
            self._spawn()

    def compile(self, circuit: Circuit, seed: int) -> Compiled | str:
        """The output, or why there is none."""
        size = circuit.num_qubits, sum(len(op.qubits) for op in circuit.operations)
        if any(size[0] >= qubits and size[1] >= gates for qubits, gates in self._too_large):
            return f"{TIMED_OUT} on a smaller circuit"
        try:
            if self.name:
                return self._in_process(circuit, seed)
            return _within(self._seconds, lambda: _attempt(self.compiler, circuit, seed))
        except (TimeoutError, queue.Empty):
            self._too_large.append(size)
            self.close()
            return f"{TIMED_OUT} after {self._seconds:g} s"
        except (EOFError, BrokenPipeError):
            self.close()
            return f"{FAILED}: its process ended"

    def close(self) -> None:
        if process := self._process:
            self._process, self._ready = None, False
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _spawn(self) -> None:
        command = [sys.executable, "-P", "-c", _START, str(self.name)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._answers = queue.SimpleQueue()
        reading = self._process.stdout, self._answers
        threading.Thread(target=_relay, args=reading, daemon=True).start()
        _send(sys.path, self._process.stdin)

    def _in_process(self, circuit: Circuit, seed: int) -> Compiled | str:
        if not self._process:
            self._spawn()
        self._ready = self._ready or self._answer(_IMPORT_SECONDS)
        _send((circuit, seed), self._process.stdin)
        found: Compiled | str = self._answer(self._seconds)
        return found

    def _answer(self, seconds: float) -> Any:
        if (answer := self._answers.get(timeout=seconds)) is None:
            raise EOFError
        return answer


def compile_all(
    compilers: Sequence[Limited], circuit: Circuit, seed: int
) -> Iterator[Compiled | str]:
    """Each one's answer in turn. Processes work side by side, but never more than one a core."""
    apart = all(each.name for each in compilers)
    pool = ThreadPoolExecutor(os.cpu_count() or 1)
    try:
        yield from (pool.map if apart else map)(lambda each: each.compile(circuit, seed), compilers)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def serve(name: str) -> None:
    """The process's side. It ends when its parent does, since its input then closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a framework prints must not be taken for an answer
    compiler = get_compiler(name)
    _attempt(compiler, Circuit(2, [cx(0, 1)]), 0)  # late imports are no part of the time limit
    with contextlib.suppress(EOFError, BrokenPipeError):
        _send(True, answers)
        while True:
            _send(_attempt(compiler, *pickle.load(sys.stdin.buffer)), answers)
    os._exit(0)


def _attempt(compiler: Compiler, circuit: Circuit, seed: int) -> Compiled | str:
    try:
        return compiler.compile(circuit, seed)
    except UnsupportedError:
        return UNSUPPORTED
    except Exception as error:
        return f"{FAILED}: {type(error).__name__}: {error}"


def _send(value: object, pipe: Any) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def _relay(pipe: Any, answers: "queue.SimpleQueue[Any]") -> None:
    """Pass on each answer, and then None when the process has ended."""
    with pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(pipe))
    answers.put(None)


def _within(seconds: float, work: Callable[[], Compiled | str]) -> Compiled | str:
    """What `work` returns or raises, or else a TimeoutError."""
    future: Future[Compiled | str] = Future()

    def run() -> None:
        with contextlib.suppress(SystemExit):  # which is how the thread is stopped
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        return future.result(seconds)
    finally:
        if not future.done():
            stop = ctypes.pythonapi.PyThreadState_SetAsyncExc
            stop(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit))
