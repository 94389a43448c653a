"""Getting a run's finished steps onto the disk, whatever stops it."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qlga.cli.output import tell
from qlga.runs.result import Result, write
from qlga.support.errors import QlgaError

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stop:
    """Turns the first signal to stop into a Ctrl-C, and holds later ones off."""

    number: int | None = None
    armed = True

    def handle(self, number: int, _: object) -> None:
        if self.armed:
            self.armed, self.number = False, number
            raise KeyboardInterrupt


@contextmanager
def catching_signals() -> Iterator[Stop]:
    stop, on_main = Stop(), threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays ignored.
    wanted = [s for s in _STOPS if on_main and signal.getsignal(s) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop.handle) for number in wanted}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Keeper:
    """Writes a run to `out`, first as checkpoints and then for good."""

    def __init__(self, out: Path, overwrite: bool) -> None:
        self._out, self._overwrite, self._warned = out, overwrite, False

    def checkpoint(self, result: Result) -> None:
        try:
            write(result, self._out, self._overwrite, hurried=True)
            self._overwrite = True  # the file is now this run's own
        except QlgaError as error:
            if not self._warned:
                self._warned = True
                tell(f"A checkpoint failed, and the run goes on. {error}")

    def save(self, result: Result, hurried: bool) -> Path:
        """Returns where it went, which is under another name if `out` cannot be written."""
        try:
            write(result, self._out, self._overwrite, hurried)
            return self._out
        except QlgaError as error:
            failure = error
        name = f"{self._out.stem[:100]}-rescued-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.npz"
        for folder in dict.fromkeys([self._out.parent, Path(), Path(tempfile.gettempdir())]):
            try:
                write(result, folder / name, overwrite=False, hurried=hurried)
            except QlgaError:
                continue
            tell(str(failure))
            return folder / name
        raise QlgaError(f"{failure} The current and temporary folders failed too.")
