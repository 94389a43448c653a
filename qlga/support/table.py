"""Rows of plain values, as text, HTML, CSV or JSON."""

import csv
import html
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from qlga.support.errors import one_of
from qlga.support.storage import PathLike, write_text

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".json", ".txt")

Row = dict[str, Any]


class Table:
    """`rows` is a list of dicts, which `pandas.DataFrame` takes as it is."""

    def __init__(self, rows: Iterable[Row]) -> None:
        given = list(rows)
        self.columns = list(dict.fromkeys(name for row in given for name in row))
        self.rows = [{name: row.get(name) for name in self.columns} for row in given]

    def where(self, **values: object) -> list[Row]:
        """The rows that have these values."""
        for name in values:
            one_of("column", name, self.columns)
        return [row for row in self.rows if all(row[k] == v for k, v in values.items())]

    def to_csv(self) -> str:
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\r\n")
        writer.writerow([*self.columns, "format_version"])
        writer.writerows([*map(_inert, row.values()), FORMAT_VERSION] for row in self.rows)
        return output.getvalue()

    def to_json(self) -> str:
        return json.dumps(self._document(), indent=2)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .csv, .json or .txt file."""
        suffix = one_of("file type", Path(path).suffix.lower(), SUFFIXES)
        render = {".csv": self.to_csv, ".json": self.to_json, ".txt": self.__str__}[suffix]
        text = render()
        write_text(path, text if text.endswith("\n") else text + "\n", overwrite)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __str__(self) -> str:
        return aligned(self.rows, self.columns)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre;overflow-x:auto">{html.escape(str(self))}</pre>'

    def _document(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "rows": self.rows}


def aligned(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """A text table, without the columns that are empty throughout."""
    shown = [name for name in columns if any(row.get(name) is not None for row in rows)]
    lines = [shown] + [[_cell(row.get(name)) for name in shown] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def versions_text(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"
    return "-" if value is None else " ".join(str(value).split())


def looks_like_formula(value: object) -> bool:
    """A spreadsheet would run text that starts like this."""
    return isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))


def _inert(value: object) -> object:
    return f"'{value}" if looks_like_formula(value) else value
