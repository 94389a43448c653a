"""Splitting text into rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from qlga.support.errors import QlgaError
from qlga.support.storage import PathLike

MAX_CSV_BYTES = 256 << 20
DELIMITERS = ";\t|, "  # the likelier to stand inside a cell, the later


def records(path: PathLike, text: str, delimiter: str, skipped: int = 0) -> Iterator[list[str]]:
    """The cells of each row, after the first `skipped` lines."""
    lines = itertools.islice(_lines(_spaced(text, delimiter) + "\n\n"), skipped, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    cells: list[str] = []
    try:
        for cells in reader:
            yield cells
    except csv.Error as error:
        line = skipped + reader.line_num
        raise QlgaError(f"{path}, row {line}: {error}. Look for an open quotation mark.") from None
    if cells:  # the empty line that we added has gone into a cell
        line = skipped + reader.line_num - "".join(cells).count("\n") + 1
        raise QlgaError(f"{path}, row {line}: a quotation mark is left open. Close or remove it.")


def cells_of(line: str, delimiter: str) -> list[str]:
    lines = [_spaced(line, delimiter).strip(" ")[: csv.field_size_limit()]]
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])


def is_remark(cells: list[str]) -> bool:
    """An empty row or a comment. A spreadsheet's #N/A is no comment."""
    content = "".join(cells).strip()
    if content.startswith("#"):
        return not re.match(r"#(N/A|NV|[A-Z/0]+[!?])([,;|\s]|$)", " ".join(cells).strip())
    return not content


def _spaced(text: str, delimiter: str) -> str:
    return text.replace("\t", " ") if delimiter == " " else text


def _lines(text: str) -> Iterator[str]:
    """In pieces, since a list of all the lines would take many times the file's size."""

    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + (1 << 20)) + 1 or len(text)
            yield io.StringIO(text[start:end])
            start = end

    return itertools.chain.from_iterable(pieces())
