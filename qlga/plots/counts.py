"""A picture of gate counts against the size of the lattice."""

from collections import defaultdict

from matplotlib.ticker import MaxNLocator

from qlga.plots.canvas import MARKERS, Picture, literal, panels, require_columns
from qlga.support.columns import COMPILER, LOWERING, ROUTER, TOTAL
from qlga.support.errors import QlgaError
from qlga.support.table import Table


def gate_counts(table: Table) -> Picture:
    require_columns(table, ("n", "cx", "model", "stage", "ledger", "settings"), "gate counts")
    ledgers = {row["ledger"] for row in table}
    needed = ["framework"] * bool(ledgers - {LOWERING}) + ["coupling"] * (ROUTER in ledgers)
    require_columns(table, needed, "gate counts")
    lines: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    rows = [row for row in table if row.get("n") and row.get("cx") and not row.get("time")]
    models = sorted({row["model"] for row in rows})
    for row in rows:
        model = f"{row['model']}: " * (len(models) > 1)
        if row["stage"] == "preparation":
            lines[model + "preparation, counted apart", ":"][row["n"]] = row["cx"]
        elif row["stage"] == TOTAL and row["ledger"] == LOWERING:
            options = (row["settings"] or "").replace(", shift=auto", "")
            options = options.replace(", work_qubits=None", "")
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
