"""Finding backends through the entry-point group `qlga.backends`."""

from __future__ import annotations

import inspect
from typing import Any

from qlga.backend.plugins import NotInstalledError, backend_class, backend_names, versions
from qlga.backend.protocol import Backend
from qlga.support.errors import QlgaError, one_of

__all__ = ["NotInstalledError", "backend_names", "get_backend", "versions"]


def get_backend(name: str | Backend, **options: Any) -> Backend:
    """A backend, by its name.

    Args:
        name: "sparse", "qiskit", "cirq", "pennylane", or that of an installed one of your own.
        options: For its constructor. `sparse` takes `threads`. The others take a `device` and its
            options, such as `layout` and `max_shots`.
    """
    if isinstance(name, Backend) and not options:
        return name
    kind: type[Backend] = backend_class(str(name))
    for option in options:
        known = inspect.signature(kind).parameters
        if not known:
            raise QlgaError(f"The {name} backend takes no options. Leave out {option!r}.")
        if not any(p.kind is p.VAR_KEYWORD for p in known.values()):
            one_of(f"option of the {name} backend", option, known)
    return kind(**options)
