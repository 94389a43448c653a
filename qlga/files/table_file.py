"""Reading back a table that qlga wrote, even after a spreadsheet has saved it again."""

import csv
import io
import json
import re

from qlga.files.site_table import MAX_CSV_BYTES
from qlga.files.text import read_text
from qlga.support.errors import QlgaError
from qlga.support.storage import PathLike, check_format_version
from qlga.support.table import FORMAT_VERSION, Row, Table, looks_like_formula

_TEXT = ("key", "model", "size", "initial", "solid", "noise", "error")
_PLOTTED = (
    "n",
    "cx",
    "paper_shift_cx",
    "steps",
    "shots_used",
    "wrong_bits",
    "seconds",
    "ms_per_step",
)


def read_table(path: PathLike) -> Table:
    """A sweep's, a comparison's or a count's rows, from the CSV or JSON file that it saved."""
    text = read_text(path, MAX_CSV_BYTES, words_matter=True)
    try:
        if text.lstrip().startswith("{"):
            document = json.loads(text)
            found, table = [document["format_version"]], Table(document["rows"])
        else:
            rows = _csv_rows(text)
            found, table = [row.pop("format_version") for row in rows], Table(rows)
    except (LookupError, ValueError, TypeError, AttributeError, csv.Error):
        found, table = [], Table([])
    if not table.rows or None in found:
        raise QlgaError(
            f"{path} is not a whole table from qlga: it needs rows, each with a format_version. "
            f"Give the file as qlga sweep, counts or compare wrote it."
        )
    for version in found:
        check_format_version(path, version, FORMAT_VERSION)
    for number, row in enumerate(table, start=1):
        for name in _PLOTTED:
            if not isinstance(row.get(name), int | float | None):
                raise QlgaError(
                    f"{path}, data row {number}: {name} must be a number, not {row[name]!r}."
                )
    return table


def _csv_rows(text: str) -> list[Row]:
    header = re.search(r"^.*format[ _]version.*$", text, re.IGNORECASE | re.MULTILINE)
    if header is None:
        return []
    delimiter = max(",;\t", key=header[0].count)
    body = io.StringIO(text[header.start() :])
    first, *lines = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    names = ["_".join(name.lower().split()) for name in first]
    return [
        {name: _value(name, cell) for name, cell in zip(names, line, strict=False) if name}
        for line in lines
        if "".join(line).strip()
    ]


def _value(column: str, cell: str) -> object:
    cell = cell.removeprefix("'") if looks_like_formula(cell[1:]) else cell
    if column in _TEXT or not cell:
        return cell or None
    for kind in (int, float):
        try:
            return kind(cell.replace(",", "."))
        except ValueError:
            pass
    return {"true": True, "false": False}.get(cell.lower(), cell)
