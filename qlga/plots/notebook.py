"""Showing figures in a notebook, once each, whether or not they are a cell's last value."""

import sys
from typing import Any

_waiting: list[Any] = []


def show_after_cell(figure: Any) -> None:
    """Waiting lets the rest of the cell alter the figure. Outside a notebook, nothing happens."""
    shell: Any = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if getattr(shell, "kernel", None) is not None:
        if _show_waiting not in shell.events.callbacks["post_execute"]:
            shell.events.register("post_execute", _show_waiting)
        _waiting.append(figure)


def show(figure: Any) -> None:
    if figure in _waiting:
        _waiting.remove(figure)
    sys.modules["IPython"].display.display(figure.for_notebook(), raw=True)


def _show_waiting() -> None:
    while _waiting:
        show(_waiting[0])
