"""Settings and columns in words, for legends and axes."""

from collections.abc import Sequence
from typing import Any

from qlga.plots.canvas import literal
from qlga.support.columns import SOURCE
from qlga.support.ledgers import COMPILER, LOWERING, ROUTER
from qlga.support.table import Row

_PATTERNS = {
    **dict.fromkeys((SOURCE, "model", "backend", "framework", "circuit"), "{}"),
    **{name: "{} " + name for name in ("encoding", "mapping", "propagation", "decoder", "shift")},
    **{name: "{} " + name for name in ("shots", "members", "steps", "preparation", "coupling")},
    "size": "{} sites",
    "tile": "tiles of {}",
    "steps_per_circuit": "{} steps a circuit",
    "solid": "solids from {}",
    "mirror": "mirrors {}",
    "reservoir": "reservoir {}",
    "collision": "collision: {}",
    "repeats": "{} repeats",
    "initial": "start: {}",
    "time": "from t = {}",
    "keep": "lowered, keeping the {}",
    "work_qubits": "at most {} work qubits",
    "variants": "{} preparation variants",
    "one_qubit": "one-qubit error {}",
    "two_qubit": "two-qubit error {}",
    "readout": "readout error {}",
}
_PHRASES: dict[str, dict[Any, str]] = {
    "noise": {"none": "no noise"} | {level: f"{level} noise" for level in ("low", "mid", "high")},
    "noisy_preparation": {True: "noisy preparation", False: "ideal preparation"},
    "reuse": {True: "qubits reused", False: "no qubits reused"},
    "shots": {None: "exact probabilities", "auto": "planned shots"},
    "keep": {None: "unlowered"},
    "solid": {None: "no solids"},
    "mirror": {None: "no mirrors"},
    "reservoir": {None: "no reservoir"},
    "collision": {None: "the model's collision"},
    "force": {None: "no force"},
    "members": {None: "1 member", 1: "1 member"},
    "steps": {1: "1 step"},
    "steps_per_circuit": {1: "1 step a circuit"},
    "encoding": {"tiles": "tile encoding"},
    "decoder": {"top": "top-counts decoder", "vote": "voting decoder"},
    "shift": {"auto": "cheapest shift", "qft": "Fourier shift"},
    "ledger": {LOWERING: "qlga's lowering", COMPILER: "own compiler", ROUTER: "routed"},
}
_QUANTITIES = {
    **dict.fromkeys(("shots", "shots_used"), "shots a circuit"),
    "wrong_bits": "wrong bits in the last state",
    "exact_members": "members with no wrong bit",
    "noise": "error rate of every gate and readout",
    "one_qubit": "one-qubit error rate",
    "two_qubit": "two-qubit error rate",
    "readout": "readout error rate",
    "size": "sites",
    "tile": "sites a tile",
    "force": "size of the force (momentum a site a step)",
    "steps": "time steps",
    "steps_per_circuit": "time steps a circuit",
    "time": "start time",
    "cx": "CX gates",
    "cx_depth": "CX depth",
    "n": "log₂ of the number of sites",
    "seconds": "time taken (s)",
    "setup_seconds": "set-up time (s)",
    "peak_memory": "peak memory added (bytes)",
    "two_qubit_gates": "two-qubit gates on the device",
    "ms_per_step": "time a step (ms)",
    "unseen": "slots that no shot showed",
    "overruled": "slots decoded against their counts",
}


def phrase(name: str, value: Any) -> str:
    """One setting in words. An option that was left unset has none."""
    value = str(value) if isinstance(value, list | dict) else value
    if (known := _PHRASES.get(name, {}).get(value)) or value is None:
        return known or ""
    if name == "noise" and isinstance(value, str):
        return literal(("error rates " if "," in value else "noise of ") + value.replace(",", ", "))
    if name in ("settings", "options"):
        return literal(
            str(value).replace("=None", " not limited").replace("=", " ").replace("_", " ")
        )
    text = f"{value:g}" if isinstance(value, float) else value
    text = f"{value:,}" if name == "shots" and isinstance(value, int) else text
    usual = "error rate {}" if name == "noise" else name.replace("_", " ") + " {}"
    return literal(_PATTERNS.get(name, usual).format(text))


def described(row: Row, names: Sequence[str]) -> str:
    return ", ".join(filter(None, (phrase(name, row[name]) for name in names)))


def telling_apart(rows: Sequence[Row], names: Sequence[str], always: int) -> list[str]:
    """Each row by the first `always` settings, and any later one that separates more rows."""
    chosen = list(names[:always])

    def kinds(by: Sequence[str]) -> int:
        return len({tuple(row[name] for name in by) for row in rows})

    for name in names[always:]:
        basic = name in ("model", "members", "encoding", "decoder", "force")
        if kinds([*chosen, name]) > kinds(chosen) or (basic and kinds([name]) > 1):
            chosen.append(name)
    return [described(row, chosen) for row in rows]


def quantity(column: str) -> str:
    return literal(_QUANTITIES.get(column, column.replace("_", " ")))
