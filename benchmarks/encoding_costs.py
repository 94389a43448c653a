"""What each encoding costs, and the noise that it stands: the table and chart of the manual.

python benchmarks/encoding_costs.py [chart.png [seed]]
python benchmarks/encoding_costs.py --whole-run
"""

import math
import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import qlga

SIZES, STATES = (32, 128, 512), 8
LEVELS = (None, "low", "mid", "high")
LADDER = [digit * 10**power for power in range(6) for digit in (1, 2, 5)]
MOST_A_TILE = 5_000  # votes on a bit; they settle any that is misread less than 48% of the time
# Each encoding's tile and steps a circuit. A tile of 0 stands for the whole lattice.
ENCODINGS: dict[str, tuple[int, int] | None] = {
    "Binary": None,
    "Binary, by look-up": None,
    "Superposition": None,
    "Tiles of 1 site, 2 steps": (1, 2),
    "Tiles of 4 sites, 4 steps": (4, 4),
    "Tiles of 16 sites, 2 steps": (16, 2),
    "One tile, 3 steps": (0, 3),
    "One tile, 8 steps": (0, 8),
}

Row = dict[str, Any]


def step_of(name: str, sites: int) -> qlga.Step:
    if (layout := ENCODINGS[name]) is None:
        return qlga.Step("d1q3", sites, encoding=name.lower().partition(",")[0])
    tile, steps = layout
    return qlga.Step("d1q3", sites, encoding="tiles", tile=tile or sites, steps_per_circuit=steps)


def pulse_states(step: qlga.Step, seed: int) -> np.ndarray:
    """From along the paper's pulse until its waves meet again, the best mixed first."""
    last = 3 * step.sites // 2
    run = qlga.classical(step, qlga.initial.pulse(step, seed), last)
    return run[np.linspace(last, 0, STATES).astype(int)]


def shots_needed(
    step: qlga.Step, states: np.ndarray, noise: str | None, least: int, seed: int, method: str
) -> int | None:
    """The first rung from `least` on at which one circuit takes every state exactly."""
    steps = step.steps_per_circuit

    def exact(number: int, shots: int) -> bool:
        options = {"shots": shots, "noise": noise, "seed": seed * STATES + number}
        if noise:
            options["preparation"] = method
        found = qlga.simulate(step, states[number], steps, **options).state_at()
        return np.array_equal(found, qlga.classical(step, states[number], steps)[-1])

    order = list(range(STATES))
    most = MOST_A_TILE * step.sites // step.tile[0] if step.tile else math.inf
    for shots in (rung for rung in LADDER if least <= rung <= most):
        failed = next((number for number in order if not exact(number, shots)), None)
        if failed is None:
            return shots
        order.sort(key=lambda number: number != failed)
    return None


def measure(name: str, sites: int, smaller: Row, seed: int) -> Row:
    """`smaller` is the row of the next smaller lattice, if there is one."""
    step = step_of(name, sites)
    qlga.verify(qlga.lower(step.circuit(), "measurement"), step).check()
    states = pulse_states(step, seed)
    method = "lookup" if "look-up" in name else "multiplexed"
    circuits = [qlga.lower(step.circuit(one), "measurement", preparation=method) for one in states]
    row: Row = {"name": name, "sites": sites, "steps": step.steps_per_circuit}
    row["qubits"] = max(circuit.num_qubits for circuit in circuits)
    row["cx"] = max(circuit.cx_count for circuit in circuits)
    shots: int | None = 1
    for noise in LEVELS:
        # More noise is not tried with fewer shots, nor at all once an easier case has failed.
        shots = smaller.get(noise or "none", True) and shots
        row[noise or "none"] = shots = shots and shots_needed(
            step, states, noise, shots, seed, method
        )
    return row


def line(row: Row) -> str:
    figures = [row[key] for key in ("sites", "qubits", "cx", "none", "low", "mid", "high")]
    return f"| {row['name']} | " + " | ".join(f"{n:,}" if n else "fails" for n in figures) + " |"


def chart(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(10, 7), dpi=110, layout="constrained")
    panels = {
        "qubits": ("Width", "Qubits"),
        "cx": ("Gates, with the preparation", "CX a time step"),
        "none": ("No noise", "Shots a time step"),
        **{
            level: (f"{level.capitalize()} noise", "Shots a time step") for level in LEVELS if level
        },
    }
    failing = 10 * LADDER[-1]
    for axes, (key, (title, label)) in zip(figure.subplots(2, 3).flat, panels.items(), strict=True):
        for number, name in enumerate(ENCODINGS):
            own = [row for row in rows if row["name"] == name]
            # Slightly apart, so that equal figures do not hide each other.
            sites = np.array([row["sites"] for row in own]) * 1.07 ** (number - 3.5)
            values = np.array([row[key] or np.nan for row in own], float)
            values /= 1 if key == "qubits" else own[0]["steps"]
            style = {"color": f"C{number}", "marker": "ohsD^vP*"[number], "markersize": 5}
            axes.loglog(sites, values, label=name, linewidth=1.2, **style)
            failed = sites[np.isnan(values)]
            axes.plot(failed, [failing] * len(failed), "x", color=style["color"], markersize=5)
        axes.set(title=title, xlabel="Sites", ylabel=label, xlim=(22, 750))
        axes.set_xticks(SIZES, list(map(str, SIZES)))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.25)
        if label.startswith("Shots"):
            axes.set_ylim(0.06, 3 * failing)
            axes.set_yticks([1, 100, 10_000, failing], ["1", "100", "10,000", "fails"])
            axes.axhspan(failing / 3, 3 * failing, color="0.92", zorder=0)
            axes.set_yticks([], minor=True)
        else:
            ticks = (10, 30, 100, 300, 1000) if key == "qubits" else (100, 300, 1000, 3000)
            axes.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    handles = figure.axes[0].get_legend_handles_labels()[0]
    wrong = "No exact result"
    handles.append(Line2D([], [], color="black", marker="x", linestyle="", label=wrong))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def whole_run_by_lookup() -> None:
    step, members, steps, shots = qlga.Step("d1q3", 512), 3, 48, 300_000
    starts = qlga.initial.pulse(step, members=members)
    result = qlga.simulate(step, starts, steps, shots=shots, noise="mid", preparation="lookup")
    exact = (result.states == qlga.classical(step, starts, steps)).all(axis=(1, 2, 3)).sum()
    print(f"{step}, mid noise, {shots:,} shots: {exact} of {members} exact for {steps} steps")


def main(picture: str | None = None, seed: str = "0") -> None:
    print("| Encoding | Sites | Qubits | CX | Shots, no noise | `low` | `mid` | `high` |")
    print("|---|" + "--:|" * 7)
    rows = []
    for name in ENCODINGS:
        row: Row = {}
        for sites in SIZES:
            rows.append(row := measure(name, sites, row, int(seed)))
            print(line(row), flush=True)
    if picture:
        chart(rows).savefig(picture)


if __name__ == "__main__":
    if sys.argv[1:] == ["--whole-run"]:
        whole_run_by_lookup()
    else:
        main(*sys.argv[1:])
