"""qlga backends"""

from qlga.backend.registry import backend_names, get_backend, versions
from qlga.cli import options as shared
from qlga.support.errors import UnsupportedError
from qlga.support.table import Row, Table, versions_text


def backends(as_json: shared.Json = False) -> None:
    table = Table(map(_row, backend_names()))
    print(table.to_json() if as_json else table)


def _row(name: str) -> Row:
    try:
        found, note = versions_text(versions(*get_backend(name).packages)), None
    except UnsupportedError as error:
        found, note = None, str(error)
    return {"backend": name, "installed": note is None, "versions": found, "note": note}
