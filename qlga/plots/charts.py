"""Pictures of tables: one column against another, and backends' times."""

import itertools
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qlga.plots import words
from qlga.plots.canvas import MARKERS, Picture, legend, literal, panels
from qlga.plots.counts import gate_counts
from qlga.plots.scaling import time_and_memory
from qlga.plots.series import axis_setting, number, points, series, settings_of, varying
from qlga.support.columns import SOURCE
from qlga.support.errors import QlgaError, one_of
from qlga.support.ledgers import TOTAL, WRONG
from qlga.support.progress import log
from qlga.support.table import Row, Table

KINDS = ("error", "backends", "scaling", "counts")

_MOST_TICKS = _MOST_NAMED_ROWS = 8
_MOST_LINEAR_RATIO = 30  # of the longest bar to the shortest
_STYLES = ("-", "--", ":", "-.")
_COSTS = ("shots_used", "seconds", "setup_seconds", "peak_memory")  # these span powers of ten
_CONDITIONS = ("model", "size", "encoding", "steps", "noise", "shots", "members")


def chart(table: Table, kind: str | None, x: str | None, y: str | None) -> Picture:
    swept = _swept(table)
    usual = "counts" if "ledger" in table.columns else "error" if x or y or swept else "backends"
    by_size = len({row.get("size") for row in table}) > 1
    if usual == "backends" and by_size and any(row.get("repeats") for row in table):
        usual = "scaling"
    planned = {row.get("shots") for row in table} == {"auto"}
    if planned and by_size and swept == "shots_used" and not (kind or x or y):
        x, y = "size", "shots_used"  # what such a study set out to find
    kind = one_of("kind of plot", kind or usual, KINDS)
    if kind == "scaling":
        if x or y:
            raise QlgaError("The kind scaling draws time and memory by size. Leave out x and y.")
        rows = _with_numbers(table, ["seconds"])
        return time_and_memory(table, rows, _conditions(rows))
    if kind == "error":
        return curves(table, x or swept or "shots_used", y or "wrong_bits")
    if kind == "counts" and (x not in (None, "n") or y not in (None, "cx")):
        totals = [row for row in table if row.get("stage") == TOTAL and not row.get("time")]
        totals = [row for row in totals if row.get("checked") != WRONG]
        return curves(Table(totals), x or "n", y or "cx")
    if kind == "backends" and (x or y):
        raise QlgaError("The kind backends draws each one's time as a bar. Leave out x and y.")
    return gate_counts(table) if kind == "counts" else backend_times(table)


def overlaid(tables: Mapping[str, Table]) -> Table:
    """One table, whose rows say which of these they came from."""
    if len({"ledger" in table.columns for table in tables.values()}) > 1:
        raise QlgaError("Gate counts and the results of runs share no axes. Plot them apart.")
    # A table from an earlier release lacks the newer options, and ran at their defaults.
    sweeps = all("seed" in table.columns for table in tables.values())
    usual = {"reuse": False, "time": 0, "steps_per_circuit": 1, "cost": "cx"} if sweeps else {}
    return Table(usual | row | {SOURCE: name} for name, table in tables.items() for row in table)


def curves(table: Table, x: str, y: str) -> Picture:
    """`y` against `x`, with a curve for each combination of the other settings."""
    for column in (x, y):
        _require_numbers(table, column)
    rows = _with_numbers(table, [x, y])
    along = axis_setting(rows, x)
    # A study's size of 8 may stand for 8x8.
    placed = "sites" if x == "size" and all(row.get("sites") for row in rows) else x
    figure, [[axes]] = panels(size=(8.5, 4.5))
    drawn = {
        k: (name, points(some, along, placed, y))
        for k, (name, some) in enumerate(series(rows, along))
    }
    for k, (name, found) in drawn.items():
        places, means, errors = np.array(found).T
        look = {"marker": MARKERS[k % 8], "linestyle": _STYLES[k // 10 % 4], "label": name}
        (line,) = axes.plot(places, means, **look)
        if np.isfinite(errors).any():
            axes.errorbar(places, means, errors, fmt="none", color=line.get_color())
    bars = "\n(mean ± standard error)" if axes.containers else ""
    axes.set(xlabel=words.quantity(x), ylabel=words.quantity(y) + bars)
    axes.set_title(_conditions(rows), fontsize="medium")
    _scale_x(axes, sorted({point.x for _, found in drawn.values() for point in found}), x)
    values = [point.mean for _, found in drawn.values() for point in found]
    if y in _COSTS and max(values) > 10 * min(values) > 0:
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    if len(drawn) > 1:
        legend(axes)
    return figure


def backend_times(table: Table) -> Picture:
    timed = [
        row
        for row in table
        if row.get("backend")
        and (row.get("ms_per_step") or (row.get("seconds") and row.get("steps")))
    ]
    if not timed:
        raise QlgaError("No row has a backend's time. Plot a sweep or a comparison.")
    _warn_of_others(table, timed, "a time")
    bars: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for name, members in series(timed, along="backend"):
        for row in members:
            bars[row["backend"]][name].append(row)
    groups = list(dict.fromkeys(name for found in bars.values() for name in found))
    figure, [[axes]] = panels(size=(8.5, min(40, 1.8 + 0.22 * len(groups) * len(bars))))
    height, lengths = 0.8 / len(bars), []
    for k, (backend, found) in enumerate(bars.items()):
        places = [groups.index(name) + (k + 0.5) * height - 0.4 for name in found]
        times = [float(np.median(list(map(_milliseconds, rows)))) for rows in found.values()]
        drawn = axes.barh(places, times, height, label=literal(backend))
        labels = list(map(_bar_label, times, found.values()))
        axes.bar_label(drawn, labels, padding=3, fontsize="small")
        lengths += times
    pooled = len(timed) > len(lengths) or any(row.get("repeats") for row in timed)
    axes.set_yticks(range(len(groups)), groups if len(groups) > 1 else [""])
    axes.set(
        xscale="log" if max(lengths) > _MOST_LINEAR_RATIO * min(lengths) else "linear",
        xlabel=f"time a step (ms{', median' if pooled else ''})",
        title="Backends side by side" if len(bars) > 1 else f"Times on {literal(*bars)}",
    )
    axes.margins(x=0.35)
    axes.invert_yaxis()
    legend(axes)
    return figure


def _milliseconds(row: Row) -> float:
    return float(row.get("ms_per_step") or 1e3 * row["seconds"] / row["steps"])


def _bar_label(time: float, rows: list[Row]) -> str:
    """A quick wrong answer must not pass for the best."""
    text = f"{time:,.0f}" if time >= 100 else f"{time:.3g}"
    if wrong := max(row.get("wrong_bits") or 0 for row in rows):
        return f"{text} ({wrong:g} wrong bits)"
    return f"{text} (DIFFERS)" if any(row.get("status") == "DIFFERS" for row in rows) else text


def _with_numbers(table: Table, columns: Sequence[str]) -> list[Row]:
    rows = [row for row in table if all(number(n, row.get(n)) is not None for n in columns)]
    if not rows:
        raise QlgaError(f"No row has {' and '.join(columns)}. Choose other columns with x and y.")
    _warn_of_others(table, rows, " or ".join(columns))
    return rows


def _warn_of_others(table: Table, drawn: list[Row], lacking: str) -> None:
    """A missing seed or point changes a curve, and nothing in the picture would show it."""
    shown = set(map(id, drawn))
    places = defaultdict(list)
    for place, row in enumerate(table, 1):
        if id(row) not in shown and row.get("status"):
            places[row.get("failure") or row["status"]].append(str(place))
    for status, found in places.items():
        listed = ", ".join(found[:_MOST_NAMED_ROWS]) + (", ..." if found[_MOST_NAMED_ROWS:] else "")
        log.warning(
            f"Warning: the plot leaves out {len(found)} row(s) marked {status!r} that lack "
            f"{lacking}: data row(s) {listed}."
        )


def _swept(table: Table) -> str | None:
    """The shots or the noise rate that a sweep varied, if there is one."""
    for name in ("shots_used", "noise", "two_qubit", "one_qubit", "readout"):
        values = {number(name, row.get(name)) for row in table if row.get("status") != "failed"}
        # Shots that were planned for each rate are a finding, and the rate is the axis.
        planned = name == "shots_used" and {row.get("shots") for row in table} == {"auto"}
        if len(values - {None}) > 1 and not planned:
            return name
    return "shots_used" if len({row.get("shots_used") for row in table}) > 1 else None


def _require_numbers(table: Table, column: str) -> None:
    def is_numeric(name: str) -> bool:
        return any(number(name, row[name]) for row in table) or any(row[name] == 0 for row in table)

    if column == "shots_used" and not any(row.get(column) for row in table):
        raise QlgaError(
            "No row has both shots and an error. Plot a sweep that lists shots, or choose "
            "another column with --x (x=)."
        )
    if not is_numeric(one_of("column", column, map(str, table.columns))):
        hint = " Sweep the noise as numbers, such as [1e-4, 1e-3]." if column == "noise" else ""
        numeric = [str(name) for name in table.columns if is_numeric(name)]
        raise QlgaError(
            f"The column {column} holds no numbers.{hint} These do: {', '.join(numeric)}."
        )
    for place, row in enumerate(table, 1):
        value = row[column]
        if isinstance(value, str) and value != "auto" and number(column, value) is None:
            raise QlgaError(
                f"Data row {place} has {value!r} in the column {column}, which is no number. "
                f"Mend or remove that row, or choose another column."
            )


def _conditions(rows: Sequence[Row]) -> str:
    """The main settings that all rows share."""
    shared = set(settings_of(rows)) - set(varying(rows, settings_of(rows)))
    names = [name for name in _CONDITIONS if name in shared and rows[0][name] not in (None, "none")]
    seeds = len({row.get("seed") for row in rows})
    parts = [words.described(rows[0], names), f"{seeds} seeds" if seeds > 1 else ""]
    return textwrap.fill(", ".join(filter(None, parts)), 70)


def _scale_x(axes: Any, places: list[float], column: str) -> None:
    positive = [place for place in places if place > 0]
    wide = len(positive) > 1 and positive[-1] >= 8 * positive[0] and np.ptp(np.diff(places)) > 0
    doubling = len(places) > 2 and all(b == 2 * a for a, b in itertools.pairwise(places))
    if len(places) == 1:
        axes.set_xticks(places, [f"{places[0]:g}"])
        return
    if column.startswith("shots") or (wide and places[0] > 0) or (column == "size" and doubling):
        axes.set_xscale("log")
    elif wide and places[0] == 0 and positive[-1] >= 30 * positive[0]:
        axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
    else:
        return
    if len(places) <= _MOST_TICKS:
        axes.set_xticks(places, [f"{p:,.0f}" if p >= 100 else f"{p:.3g}" for p in places])
        axes.set_xticks([], minor=True)
