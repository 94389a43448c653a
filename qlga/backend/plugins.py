"""The classes in the entry-point group `qlga.backends`, and the versions of their packages."""

from collections.abc import Iterable
from functools import cache
from importlib import metadata
from typing import Any

from qlga.support.errors import UnsupportedError, one_of

_UNKNOWN = "unknown"
_REQUIREMENTS = {"qiskit": "qiskit qiskit-aer", "cirq": "cirq-core", "pennylane": "pennylane"}


class NotInstalledError(UnsupportedError):
    """A backend is registered, but its framework is missing."""


def backend_names() -> list[str]:
    """Every registered backend, whether or not its framework is installed."""
    order = ["sparse", *_REQUIREMENTS]
    found = metadata.entry_points(group="qlga.backends").names
    return [name for name in order if name in found] + sorted(found - set(order))


def framework_of(name: str) -> str:
    """The registered backend in a name such as `cirq:qsim`."""
    return name.partition(":")[0]


def require_installed(name: str, packages: Iterable[str]) -> None:
    if missing := [package for package in packages if _version(package) == _UNKNOWN]:
        raise NotInstalledError(
            f"The {name} backend is not installed. Run: pip install {' '.join(missing)}"
        )


def versions(*packages: str) -> dict[str, str]:
    return {package: _version(package) for package in packages}


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return _UNKNOWN


@cache
def backend_class(name: str) -> type[Any]:
    name = one_of("backend", framework_of(name), backend_names())
    try:
        kind: type[Any] = metadata.entry_points(group="qlga.backends")[name].load()
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError):
            raise UnsupportedError(f"The {name} backend fails to import: {error}") from error
        cure = f"Install the package that provides {error.name!r}."
        if name in _REQUIREMENTS:
            cure = f"Run: pip install {_REQUIREMENTS[name]}"
        raise NotInstalledError(f"The {name} backend is not installed. {cure}") from error
    return kind
