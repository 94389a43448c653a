"""Sorting a table's rows into curves and points. Only rows that differ in their seed are pooled."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qlga.plots import words
from qlga.runs.settings import OPTIONS
from qlga.steps.step import STEP_OPTIONS
from qlga.support.columns import NOISE_RATES, SOURCE
from qlga.support.table import Row

# What says which task, or which count, a row is about. A user's added column says nothing.
_NAMING = (
    SOURCE,
    "model",
    "size",
    *STEP_OPTIONS,
    "solid",
    "mirror",
    "collision",
    "initial",
    "members",
    "steps",
    *OPTIONS,
    "repeats",
    "noisy_preparation",
    *NOISE_RATES,
    "ledger",
    "stage",
    "framework",
    "settings",
    "coupling",
    "options",
    "circuit",
)


class Point(NamedTuple):
    x: float
    mean: float
    error: float  # the mean's standard error; NaN if there is one sample


def settings_of(rows: Sequence[Row]) -> list[str]:
    return [name for name in dict.fromkeys(_NAMING) if rows and name in rows[0]]


def varying(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    return [name for name in names if len({str(row[name]) for row in rows}) > 1]


def grouped(rows: Sequence[Row], names: Sequence[str]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(str(row[name]) for name in names)].append(row)
    return list(groups.values())


def series(rows: Sequence[Row], along: str | None) -> list[tuple[str, list[Row]]]:
    """A label and the rows of each curve, within which only `along` and the seed vary."""
    settings = settings_of(rows)
    names = varying(rows, [name for name in settings if name not in (along, "seed")])
    found = []
    for group in grouped(rows, names):
        label, cases = words.described(group[0], names), _cases(group, settings)
        for number, case in enumerate(cases, 1):
            parts = [label, f"case {number}" if len(cases) > 1 else ""]
            found.append((", ".join(filter(None, parts)) or "all rows", case))
    return found


def _cases(rows: list[Row], settings: list[str]) -> list[list[Row]]:
    """Tasks with equal settings and unequal keys differ in something that the table does not
    show, such as two models with one name. A task that is listed twice counts once."""
    if "key" not in rows[0] or "seed" not in settings:
        return [rows]
    cases, seen = defaultdict(list), Counter[str]()
    for (_, task), row in {
        (r["key"] or id(r), str([r[n] for n in settings])): r for r in rows
    }.items():
        cases[seen[task]].append(row)
        seen[task] += 1
    return list(cases.values())


def axis_setting(rows: Sequence[Row], x: str) -> str | None:
    """The setting along which a curve runs: `x` itself, or the one that changes it most."""
    settings = settings_of(rows)
    if x in settings or (x == "shots_used" and len(varying(rows, settings)) == 0):
        return x
    if x == "shots_used" and "shots" in settings and varying(rows, ["shots"]):
        return "shots"
    names = varying(rows, [name for name in settings if name not in ("seed", SOURCE)])

    def spread(name: str) -> tuple[bool, int]:
        curves = grouped(rows, [other for other in varying(rows, settings) if other != name])
        most = max(len({row[x] for row in curve}) for curve in curves)
        return most > 1 and all(number(name, row[name]) is not None for row in rows), most

    return max((name for name in names if spread(name)[1] > 1), key=spread, default=None)


def points(rows: list[Row], along: str | None, x: str, y: str) -> list[Point]:
    pooled = along and "seed" in rows[0]
    found = []
    for group in grouped(rows, [along] if pooled and along in rows[0] else [x]):
        place = float(np.mean([number(x, row[x]) or 0 for row in group]))
        found.append(Point(place, *_mean_and_error(group, y)))
    return sorted(found)


def _mean_and_error(rows: list[Row], y: str) -> tuple[float, float]:
    """Over every member of every seed if the rows give their members' spread, or else over rows."""
    means = np.array([number(y, row[y]) for row in rows], float)
    sizes, within = np.ones(len(rows)), 0.0
    if all(row.get(f"{y}_error") is not None and row.get("members") for row in rows):
        sizes = np.array([row["members"] for row in rows], float)
        within = sizes * (sizes - 1) @ np.array([row[f"{y}_error"] for row in rows]) ** 2
    count, mean = sizes.sum(), sizes @ means / sizes.sum()
    squares = within + sizes @ (means - mean) ** 2
    return float(mean), math.sqrt(squares / count / (count - 1)) if count > 1 else math.nan


def number(column: str, value: Any) -> float | None:
    """A cell's place on an axis: a size counts its sites, and a force has its length."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else None
    if (column, value) in (("noise", "none"), ("force", None)):
        return 0.0
    if column in ("size", "tile") and re.fullmatch(r"[0-9]+(x[0-9]+)*", str(value)):
        return float(math.prod(map(int, value.split("x"))))
    try:
        return math.hypot(*map(float, str(value).split(","))) if column == "force" else None
    except ValueError:
        return None
