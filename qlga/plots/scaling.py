"""Time and memory against the size of the lattice, for each simulator."""

import math
from typing import Any

import numpy as np

from qlga.plots import words
from qlga.plots.canvas import MARKERS, Picture, legend, panels, require_columns
from qlga.plots.series import grouped, number, series
from qlga.support.errors import QlgaError
from qlga.support.table import Row, Table

_MEBIBYTE = 1 << 20
_LEAST_MEBIBYTES = 0.1  # what the operating system's pages cannot resolve is drawn here
_STYLES = ("-", "--", ":", "-.")
_MOST_TICKS = 8


def time_and_memory(table: Table, rows: list[Row], title: str) -> Picture:
    """`rows` are those of the table that have a time."""
    require_columns(table, ("size", "seconds", "peak_memory"), "time and memory")
    if not any(row["peak_memory"] is not None for row in rows):
        raise QlgaError("No row has a peak_memory. Measure them with qlga sweep --rerun.")
    figure, [[time, memory]] = panels(1, 2, size=(12.5, 4.4), sharex=True)
    for k, (name, some) in enumerate(series(rows, along="size")):
        look = {"marker": MARKERS[k % 8], "linestyle": _STYLES[k // 10 % 4], "color": f"C{k % 10}"}
        _curve(time, some, "seconds", 1, 0, label=name, **look)
        _curve(memory, some, "peak_memory", _MEBIBYTE, _LEAST_MEBIBYTES, **look)
    error = "\n(median ± standard error)" if any(row.get("seconds_error") for row in rows) else ""
    time.set_ylabel(f"time of the steps (s){error}")
    memory.set_ylabel(f"peak memory added (MiB){error}")
    if any(_LEAST_MEBIBYTES in line.get_ydata() for line in memory.lines):
        memory.set_title(
            f"Memory under {_LEAST_MEBIBYTES} MiB is drawn at {_LEAST_MEBIBYTES}", fontsize="medium"
        )
    sizes = sorted({_sites(row) for row in rows})
    for axes in (time, memory):
        axes.set(xscale="log", yscale="log", xlabel=words.quantity("size"))
        axes.grid(alpha=0.3)
        if len(sizes) == 1:
            axes.set_xlim(sizes[0] / 2, sizes[0] * 2)
        if len(sizes) <= _MOST_TICKS:
            axes.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
            axes.set_xticks([], minor=True)
    shared = any(row.get("shared_machine") for row in rows)
    time.set_title(title + ("\n(tasks shared the machine)" if shared else ""), fontsize="medium")
    legend(time)
    return figure


def _curve(axes: Any, rows: list[Row], column: str, unit: float, least: float, **look: Any) -> None:
    measured = [row for row in rows if row[column] is not None]
    found = sorted(_point(seeds, column) for seeds in grouped(measured, ["size"]))
    if found:
        sites, values, errors = np.array(found).T
        values = np.maximum(values / unit, least)
        axes.plot(sites, values, **look)
        if np.isfinite(errors).any():
            axes.errorbar(sites, values, errors / unit, fmt="none", color=look["color"], capsize=3)


def _point(seeds: list[Row], column: str) -> tuple[float, float, float]:
    """One task's own error, or else that of the mean over several seeds."""
    values, error = [row[column] for row in seeds], seeds[0].get(f"{column}_error")
    if len(seeds) > 1:
        error = np.std(values, ddof=1) / math.sqrt(len(values))
    return _sites(seeds[0]), float(np.mean(values)), math.nan if error is None else error


def _sites(row: Row) -> float:
    if sites := row.get("sites") or number("size", row["size"]):
        return float(sites)
    raise QlgaError(f"The size {row['size']!r} is no number of sites. Mend or remove its row.")
