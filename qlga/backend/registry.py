"""Finding backends through the entry-point group `qlga.backends`."""

import inspect
from functools import cache
from importlib import metadata
from typing import Any

from qlga.backend.protocol import Backend
from qlga.support.errors import QlgaError, UnsupportedError, one_of

_REQUIREMENTS = {"qiskit": "qiskit qiskit-aer", "cirq": "cirq-core", "pennylane": "pennylane"}


class NotInstalledError(UnsupportedError):
    """A backend is registered, but its framework is missing."""


def backend_names() -> list[str]:
    """Every registered backend, whether or not its framework is installed."""
    order = ["sparse", *_REQUIREMENTS]
    found = metadata.entry_points(group="qlga.backends").names
    return [name for name in order if name in found] + sorted(found - set(order))


def get_backend(name: str | Backend, **options: Any) -> Backend:
    """A backend, by its name.

    Args:
        name: "sparse", "qiskit", "cirq", "pennylane", or that of an installed one of your own.
        options: For its constructor. `sparse` takes `threads`. The others take a `device` and its
            options, such as `layout` and `max_shots`.
    """
    if isinstance(name, Backend) and not options:
        return name
    kind = _backend_class(str(name))
    for option in options:
        known = inspect.signature(kind).parameters
        if not known:
            raise QlgaError(f"The {name} backend takes no options. Leave out {option!r}.")
        if not any(p.kind is p.VAR_KEYWORD for p in known.values()):
            one_of(f"option of the {name} backend", option, known)
    return kind(**options)


def versions(*packages: str) -> dict[str, str]:
    return {package: _version(package) for package in packages}


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


@cache
def _backend_class(name: str) -> type[Backend]:
    one_of("backend", name, backend_names())
    try:
        kind: type[Backend] = metadata.entry_points(group="qlga.backends")[name].load()
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError):
            raise UnsupportedError(f"The {name} backend fails to import: {error}") from error
        cure = f"Install the package that provides {error.name!r}."
        if name in _REQUIREMENTS:
            cure = f"Run: pip install {_REQUIREMENTS[name]}"
        raise NotInstalledError(f"The {name} backend is not installed. {cure}") from error
    return kind
