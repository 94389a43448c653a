"""Data goes to standard output, and progress to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qlga.support.errors import one_of
from qlga.support.progress import Progress
from qlga.support.storage import check_writable

DISAGREES, BAD_INPUT, INTERRUPTED = 1, 2, 130


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """A bar on a terminal, and a line at every tenth of the way in a log."""
    if not sys.stderr.isatty():
        shown = -1

        def log(done: int, total: int) -> None:
            nonlocal shown
            if (tenth := 10 * done // total) > shown:
                shown = tenth
                tell(f"{done}/{total} {unit}")

        yield log
        return

    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(unit, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def tell(message: str) -> None:
    with suppress(OSError):  # a closed terminal must not stop a run from being saved
        print(message, file=sys.stderr, flush=True)


def check_out(out: Path | None, suffixes: Iterable[str], overwrite: bool) -> None:
    """Refuse an unusable --out before any work is done."""
    if out is not None:
        one_of("type of file for --out", out.suffix.lower(), suffixes)
        check_writable(out, overwrite)
