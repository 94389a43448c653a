"""Pictures of tables: errors against shots, and backends' times."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qlga.plots.canvas import MARKERS, Picture, literal, panels
from qlga.plots.counts import gate_counts
from qlga.support.columns import FINDINGS
from qlga.support.errors import QlgaError
from qlga.support.table import Row, Table


def error_against_shots(table: Table) -> Picture:
    rows = [row for row in table if row.get("shots_used") and row.get("wrong_bits") is not None]
    if not rows:
        raise QlgaError("No row has both shots and an error. Plot a sweep that lists shots.")
    figure, [[axes]] = panels(size=(8.5, 4.5))
    for k, (name, members) in enumerate(_series(rows, apart_from="shots").items()):
        shots = sorted({row["shots_used"] for row in members})
        errors = [
            np.mean([r["wrong_bits"] for r in members if r["shots_used"] == n]) for n in shots
        ]
        axes.plot(shots, errors, marker=MARKERS[k % 8], label=name)
    axes.set(xscale="log", xlabel="shots per step", ylabel="wrong bits in the last state (mean)")
    axes.set_title("Error against shots")
    if len(ticks := sorted({row["shots_used"] for row in rows})) <= 8:
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small")
    return figure


def backend_times(table: Table) -> Picture:
    times: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    timed = [
        row for row in table if row.get("backend") and (row.get("ms_per_step") or row.get("steps"))
    ]
    for name, members in _series(timed, apart_from="backend").items():
        for row in members:
            if row.get("ms_per_step") or row.get("seconds"):
                taken = row.get("ms_per_step") or 1e3 * row["seconds"] / row["steps"]
                times[row["backend"]][name].append(taken)
    if not times:
        raise QlgaError("No row has a backend's time. Plot a sweep or a comparison.")
    groups = list(dict.fromkeys(name for found in times.values() for name in found))
    figure, [[axes]] = panels(size=(8.5, 1.8 + 0.22 * len(groups) * len(times)))
    height = 0.8 / len(times)
    for k, (backend, found) in enumerate(times.items()):
        places = [groups.index(name) + (k + 0.5) * height - 0.4 for name in found]
        axes.barh(places, [np.median(v) for v in found.values()], height, label=literal(backend))
    axes.set_yticks(range(len(groups)), groups)
    axes.set(xscale="log", xlabel="time per step (ms, median)", title="Backends side by side")
    axes.invert_yaxis()
    figure.legend(loc="outside right upper")
    return figure


def _series(rows: Sequence[Row], apart_from: str) -> dict[str, list[Row]]:
    """Group a sweep's rows by the settings that vary, pooling the seeds."""
    pooled = {*FINDINGS, "key", "status", "seed", apart_from}
    settings = (
        [name for name in rows[0] if name not in pooled] if rows and "seed" in rows[0] else []
    )
    varying = [name for name in settings if len({row[name] for row in rows}) > 1]
    series = defaultdict(list)
    for row in rows:
        series[literal(", ".join(f"{k} {row[k]}" for k in varying) or "all rows")].append(row)
    return series


CHARTS = {"error": error_against_shots, "backends": backend_times, "counts": gate_counts}
