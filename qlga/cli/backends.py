"""qlga backends"""

from collections.abc import Iterator
from contextlib import suppress

from qlga.backend.plugins import backend_class
from qlga.backend.registry import backend_names, get_backend, versions
from qlga.cli import options as shared
from qlga.support.errors import UnsupportedError
from qlga.support.table import Row, Table, versions_text


def backends(as_json: shared.Json = False) -> None:
    table = Table(map(_row, _names()))
    print(table.to_json() if as_json else table)


def _names() -> Iterator[str]:
    yield from backend_names()
    for name in backend_names():
        with suppress(UnsupportedError):  # its own row says how to install it
            yield from [f"{name}:{simulator}" for simulator in backend_class(name).simulators]


def _row(name: str) -> Row:
    row: Row = {"backend": name, "installed": False, "tolerance": None, "versions": None}
    try:
        backend = get_backend(name)
    except UnsupportedError as error:
        return row | {"note": str(error)}
    found = versions_text(versions(*backend.packages))
    return row | {
        "installed": True,
        "tolerance": backend.tolerance,
        "versions": found,
        "note": None,
    }
