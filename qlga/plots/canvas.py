"""Making and saving figures, without pyplot's global state."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qlga.plots import PICTURES
from qlga.support.errors import QlgaError, one_of
from qlga.support.storage import PathLike, writing
from qlga.support.table import Table

MARKERS = "osD^vP*X"


class Picture(Figure):
    """A Matplotlib figure that a notebook shows whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4.2), **options: Any
) -> tuple[Picture, Any]:
    """A figure of `size` inches, and its axes as a two-dimensional array."""
    figure = Picture(figsize=size, dpi=110, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def literal(text: object) -> str:
    """Users' text as it stands: dollar signs start no formula, and no label is hidden."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def require_columns(table: Table, names: Iterable[str], chart: str) -> None:
    if missing := [name for name in names if name not in table.columns]:
        raise QlgaError(
            f"A chart of {chart} needs the column {', '.join(missing)}, which this table lacks. "
            f"Give the table with all the columns that qlga wrote."
        )


def save(figure: Figure, path: PathLike, overwrite: bool) -> None:
    suffix = one_of("type of picture", Path(path).suffix.lower(), PICTURES)
    with writing(path, overwrite) as draft:
        figure.savefig(draft, format=suffix[1:])
