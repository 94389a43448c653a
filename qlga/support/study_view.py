"""A study's table as a reader wants it: the settings that vary, the results, and notes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qlga.support.columns import FINDINGS
from qlga.support.markup import Part, Section

Rows = Sequence[Mapping[str, Any]]

_CONDITIONS = ("model", "size", "encoding", "steps", "members", "backend", "noise", "shots")
_BYTES = {"peak_memory", "peak_memory_error"}
_MEBIBYTE = 1 << 20


def is_study(columns: Sequence[str]) -> bool:
    return {"key", "status", "wrong_bits", "seconds"} <= set(columns)


def settings_among(columns: Sequence[str]) -> list[str]:
    return [name for name in columns if name not in ("key", "status", *FINDINGS)]


def varying(rows: Rows, names: Sequence[str]) -> list[str]:
    return [name for name in names if len({str(row.get(name)) for row in rows}) > 1]


def study_parts(rows: Rows, columns: Sequence[str]) -> list[Part]:
    shown = varying(rows, settings_among(columns))
    if any(row.get("shots") == "auto" for row in rows):
        shown.append("shots_used")
    shown += ["qubits", "cx", "two_qubit_gates", "wrong_bits", "wrong_bits_error", "seconds"]
    if any(row.get("repeats") for row in rows):
        shown += ["seconds_error", "setup_seconds", "threads", "peak_memory"]
    done = [row for row in rows if row["status"] == "done"]
    shown += varying(done, ["shared_machine"]) + varying(done, ["versions"] if _mixed(done) else [])
    shown.append("failure" if any(row.get("failure") for row in rows) else "status")
    if len(done) == len(rows):
        shown.pop()
    notes = "\n".join(_notes(rows, done))
    return [for_reading(rows, shown), *([notes] if notes else [])]


def for_reading(rows: Rows, columns: Sequence[str]) -> Section:
    """These columns, with memory in MiB, and each error beside its value if both are there."""
    cells: list[dict[str, Any]] = [{name: row.get(name) for name in columns} for row in rows]
    for row in cells:
        for name in _BYTES.intersection(columns):
            if isinstance(row[name], int | float):
                row[name] = round(row[name] / _MEBIBYTE, 1)
    merged = [name for name in columns if name in FINDINGS and f"{name}_error" in columns]
    for row in cells:
        row |= {name: _with_error(row[name], row[f"{name}_error"]) for name in merged}
    heads = {
        name: f"{name} (MiB)" if name in _BYTES else name
        for name in columns
        if name not in [f"{each}_error" for each in merged]
    }
    return Section([{heads[name]: row[name] for name in heads} for row in cells], [*heads.values()])


def _with_error(value: Any, error: Any) -> Any:
    """Both to the error's second digit, but no further than the value's fourth."""
    if not all(isinstance(each, int | float) and math.isfinite(each) for each in (value, error)):
        return value
    if error <= 0:
        return value
    places = max(0, 1 - math.floor(math.log10(error)))
    if value:
        places = min(places, max(0, 3 - math.floor(math.log10(abs(value)))))
    error = max(error, 10.0**-places)
    return f"{value:.{places}f} \N{PLUS-MINUS SIGN} {error:.{places}f}"


def _mixed(rows: Rows) -> bool:
    """Whether some package has two versions among the rows."""
    entries = _versions(rows)
    return len({entry.partition(" ")[0] for entry in entries}) < len(entries)


def _versions(rows: Rows) -> list[str]:
    texts = (str(row["versions"]) for row in rows if row.get("versions"))
    return list(dict.fromkeys(entry for text in texts for entry in text.split(", ")))


def _notes(rows: Rows, done: Rows) -> Iterator[str]:
    same = [name for name in _CONDITIONS if name not in varying(rows, _CONDITIONS)]
    if fixed := [f"{n} {rows[0][n]}" for n in same if rows[0].get(n) not in (None, "none")]:
        yield f"In every row: {', '.join(fixed)}."
    if repeats := sorted({str(row["repeats"]) for row in done if row.get("repeats")}):
        yield (
            f"seconds: of the steps, as the median and its standard error over "
            f"{' or '.join(repeats)} run(s) after one to warm up."
        )
    if any(row.get("shared_machine") for row in done):
        yield "Tasks shared the machine with each other, so their times may be too long."
    if versions := _versions(done):
        yield f"Versions: {', '.join(versions)}."
    for row in {str(row["error"]): row for row in rows if row.get("error")}.values():
        yield f"{row.get('failure') or row['status']}: {row['error']}"
