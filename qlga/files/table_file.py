"""Reading back a table that qlga wrote."""

import csv
import io
import json

from qlga.errors import QlgaError
from qlga.execution.storage import PathLike, check_format_version
from qlga.files.site_table import MAX_CSV_BYTES
from qlga.files.text import read_text
from qlga.studies.table import FORMAT_VERSION, Table

_TEXT_COLUMNS = ("key", "model", "size", "initial", "solid", "error")


def read_table(path: PathLike) -> Table:
    """A sweep's, a comparison's or a count's rows, from the CSV or JSON file that it saved."""
    text = read_text(path, MAX_CSV_BYTES, words_matter=True)
    try:
        if text.lstrip().startswith("{"):
            document = json.loads(text)
            found, rows = [document["format_version"]], document["rows"]
        else:
            dialect = max(",;\t", key=text.partition("\n")[0].count)
            lines = csv.DictReader(io.StringIO(text), delimiter=dialect)
            rows = [{name: _value(name, cell) for name, cell in line.items()} for line in lines]
            found = [row.pop("format_version") for row in rows]
        for version in set(found):
            check_format_version(path, version, FORMAT_VERSION)
        return Table(rows)
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error):
        raise QlgaError(
            f"{path} is not a whole table from qlga. Give the file as qlga sweep, counts or "
            f"compare wrote it."
        ) from None


def _value(column: str, cell: str) -> object:
    cell = cell.removeprefix("'") if cell[1:].lstrip(" ").startswith(tuple("=+-@\t\n")) else cell
    if column in _TEXT_COLUMNS or not cell:
        return cell or None
    for kind in (int, float):
        try:
            return kind(cell)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(cell.lower(), cell)
