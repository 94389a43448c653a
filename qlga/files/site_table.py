"""CSV files with a row a site, as people and spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qlga.files.text import read_text
from qlga.lattice.grid import Bits
from qlga.support.errors import QlgaError
from qlga.support.progress import log
from qlga.support.storage import PathLike, check_format_version

FORMAT_VERSION = 1
MAX_CSV_BYTES = 256 << 20
AXES = ("x", "y", "z")

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_UNBOUNDED = 1 << 40
_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0}


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def read_site_table(
    path: PathLike, mask: bool, shape: tuple[int, ...] | None
) -> tuple[Bits, int | None]:
    """An array of `([members,] *shape, value columns)`. Without `shape`, the rows decide it."""
    text = read_text(path, MAX_CSV_BYTES, words_matter=False)
    header = _find_header(path, text, mask)
    places, values = _columns(path, header, mask)
    axes = len(places) - (places[0] == "member")
    if shape is not None and axes != len(shape):
        raise QlgaError(
            f"{path}, row {header.line}: the lattice needs the columns "
            f"{', '.join(AXES[: len(shape)])}, and the file has {', '.join(places[-axes:])}."
        )
    limits = (
        [_UNBOUNDED] * (len(places) - axes) + list(shape or [_UNBOUNDED] * axes) + [2] * len(values)
    )
    timed = ["time"] * (not mask and "time" in header.names)
    limits += [_UNBOUNDED] * len(timed)
    wanted = [header.names.index(name) for name in places + values + timed]
    numbers, lines = array("q"), array("q")
    for line, cells in _rows(path, text, header):
        for index, limit in zip(wanted, limits, strict=True):
            cell = cells[index] if index < len(cells) else ""
            number = _number(cell, limit == 2 and header.names[index] in values)
            if number is None or number >= limit:
                found = f"holds {cell.strip()[:40]!r}" if cell.strip() else "is empty"
                allowed = "a whole number from 0" + f" to {limit - 1}" * (limit < _UNBOUNDED)
                raise QlgaError(
                    f"{path}, row {line}: the cell in column {header.names[index]} {found}. "
                    f"It must be {'0 or 1' if limit == 2 else allowed}."
                )
            numbers.append(number)
        lines.append(line)
    if not lines:
        raise QlgaError(f"{path} has no rows below its header. Add a row for each site.")
    table = np.array(numbers).reshape(len(lines), -1)
    if not timed:
        return _arranged(path, places, table, np.array(lines), shape), None
    time = int(table[:, -1].max())
    last = table[:, -1] == time
    if not last.all():
        log.warning(f"{path} holds several times. Taking the last, {time}.")
    return _arranged(path, places, table[last, :-1], np.array(lines)[last], shape), time


def _find_header(path: PathLike, text: str, mask: bool) -> _Header:
    for line, content in enumerate(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            names = [_name(cell) for cell in next(_split([content[:10_000]], delimiter), [])]
            if "x" in names and any(_is_value(name, mask) for name in names):
                return _Header(line, delimiter, names)
    example = "x,y,solid" if mask else "x,c0,c1,c2"
    raise QlgaError(
        f"{path} has no header. It needs a row of column names, such as {example}, and then a "
        f"row for each site."
    )


def _columns(path: PathLike, header: _Header, mask: bool) -> tuple[list[str], list[str]]:
    """The names of the columns that say where, and of those that say what."""
    names = header.names
    axes = list(AXES[: max(k + 1 for k, axis in enumerate(AXES) if axis in names)])
    places = ["member"] * (not mask and "member" in names) + axes
    count = len({name for name in names if _is_value(name, mask)})
    values = ["solid"] if mask else [f"c{k}" for k in range(count)]
    for name in places + values:
        if names.count(name) != 1:
            problem = "is repeated" if name in names else "is missing"
            raise QlgaError(
                f"{path}, row {header.line}: the column {name} {problem}. The header needs each "
                f"of {', '.join(places + values)} once; sites and channels count from 0."
            )
    return places, values


def _rows(path: PathLike, text: str, header: _Header) -> Iterator[tuple[int, list[str]]]:
    body = text.split("\n", header.line)[header.line :] or [""]
    reader = _split(io.StringIO(body[0]), header.delimiter)
    version = header.names.index("formatversion") if "formatversion" in header.names else None
    try:
        for cells in reader:
            line = header.line + reader.line_num
            if _holds_no_site(cells, header):
                continue
            if "".join(cells[len(header.names) :]).strip():
                raise QlgaError(
                    f"{path}, row {line}: there are more cells than the header's "
                    f"{len(header.names)}. Remove the extra ones, or name their column."
                )
            if version is not None and cells[version:] and cells[version] != "1":
                check_format_version(path, _number(cells[version], False), FORMAT_VERSION)
            yield line, cells
    except csv.Error as error:
        raise QlgaError(f"{path}, row {header.line + reader.line_num}: {error}.") from None


def _holds_no_site(cells: list[str], header: _Header) -> bool:
    """An empty row, a comment or the header again. A spreadsheet's #N/A is no comment."""
    content = "".join(cells).strip()
    if content[:1].isdigit():
        return False
    if content.startswith("#"):
        return not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cells[0].strip())
    return not content or list(map(_name, cells)) == header.names


def _arranged(
    path: PathLike,
    places: list[str],
    table: np.ndarray,
    lines: np.ndarray,
    shape: tuple[int, ...] | None,
) -> Bits:
    where, what = table[:, : len(places)], table[:, len(places) :]
    sides = [int(side) for side in where.max(axis=0) + 1]
    if shape is not None:
        sides[-len(shape) :] = shape

    def site(place: np.ndarray | list[int]) -> str:
        return ", ".join(f"{name}={value}" for name, value in zip(places, place, strict=True))

    order = np.lexsort(where.T[::-1])
    where, lines = where[order], lines[order]
    repeats = np.flatnonzero((where[1:] == where[:-1]).all(axis=1))
    if len(repeats):
        k = repeats[0]
        raise QlgaError(
            f"{path}, row {lines[k + 1]}: the site {site(where[k])} is repeated from row "
            f"{lines[k]}. Keep one row for each site."
        )
    if len(where) < math.prod(sides):
        ranks = np.arange(len(where) + 1)
        strides = [min(math.prod(sides[k + 1 :]), len(ranks)) for k in range(len(sides))]
        expected = ranks[:, None] // strides % sides
        gap = np.append((expected[:-1] != where).any(axis=1), True).argmax()
        raise QlgaError(
            f"{path} has no row for the site {site(expected[gap])}. Every site needs one, "
            f"counting from 0."
        )
    return what[order].astype(np.uint8).reshape(*sides, -1)


def _split(lines: io.StringIO | list[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _is_value(name: str, mask: bool) -> bool:
    return name == "solid" if mask else bool(re.fullmatch(r"c[0-9]+", name))


def _name(cell: str) -> str:
    name = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell).lower())
    return "x" if name == "site" else re.sub(r"^ch(annel)?(?=[0-9])", "c", name)


@lru_cache(maxsize=1 << 16)
def _number(cell: str, is_bit: bool) -> int | None:
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").lower()
    if is_bit and text in _WORDS:
        return _WORDS[text]
    if not re.fullmatch(r"\+?[0-9]{1,20}([.,][0-9]*)?(e[+-]?[0-9]{1,2})?", text):
        return None
    value = float(text.replace(",", "."))
    return int(value) if value.is_integer() else None
