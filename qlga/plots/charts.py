"""Pictures of tables: errors against shots, backends' times, and gate counts."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from qlga.plots.canvas import MARKERS, Picture, literal, panels
from qlga.support.columns import COMPILER, FINDINGS, LOWERING, TOTAL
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


def gate_counts(table: Table) -> Picture:
    lines: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    rows = [row for row in table if row.get("n") and row.get("cx") and not row.get("time")]
    models = sorted({row["model"] for row in rows})
    for row in rows:
        model = f"{row['model']}: " * (len(models) > 1)
        if row["stage"] == "preparation":
            lines[model + "preparation, counted apart", ":"][row["n"]] = row["cx"]
        elif row["stage"] == TOTAL and row["ledger"] == LOWERING:
            options = row["settings"].replace(", shift=auto", "").replace(", work_qubits=None", "")
            lines[f"{model}qlga, {options}", "-"][row["n"]] = row["cx"]
        elif row["stage"] == TOTAL:
            task = "compiler" if row["ledger"] == COMPILER else f"router, {row['coupling']}"
            lines[f"{model}{row['framework']} {task}", "-."][row["n"]] = row["cx"]
        if row.get("paper_shift_cx"):
            lines["the paper, shift alone", "--"][row["n"]] = row["paper_shift_cx"]
    if not lines:
        raise QlgaError("No row has a lattice size and a CX count. Plot what qlga counts gives.")
    figure, [[axes]] = panels(size=(9.5, 5))
    for k, ((name, style), points) in enumerate(sorted(lines.items())):
        look = {"color": "black"} if style == "--" else {"marker": MARKERS[k % 8], "markersize": 4}
        axes.plot(*zip(*sorted(points.items()), strict=True), style, label=literal(name), **look)
    highest = max(max(points.values()) for (_, style), points in lines.items() if style != ":")
    axes.set(yscale="log", xlabel="n = log₂ of the number of sites", ylabel="CX gates in one step")
    axes.set(ylim=(None, 4 * highest), title=literal(", ".join(models)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small")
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
