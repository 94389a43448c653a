"""Gate counts in two ledgers: our lowering, and each framework's own compiler."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qlga.backend.protocol import Backend
from qlga.backend.registry import NotInstalledError, backend_names, get_backend, versions
from qlga.ir.circuit import PREPARATION, Circuit
from qlga.lattice.grid import size_text
from qlga.lattice.model import MODELS
from qlga.passes.pipeline import expand, lower, lower_in_two_stages, require_circuit
from qlga.steps.step import Step, encoding_of
from qlga.studies import equivalence
from qlga.studies.routing import as_circuit, route
from qlga.support.columns import COMPILER, LOWERING, ROUTER, TOTAL
from qlga.support.errors import UnsupportedError, listed, whole_number
from qlga.support.progress import Progress
from qlga.support.table import Row, Table, aligned, versions_text

_MOST_PREPARED_SITES = 1 << 10
_HEADINGS = {
    LOWERING: "qlga's lowering, recounted from each framework's circuit. These must be equal.",
    COMPILER: "Each framework's own compiler on the unlowered circuit. These differ.",
    ROUTER: "qlga's lowering after each framework's own router.",
}


class Counts(Table):
    """Rows whose `ledger` is `lowering`, `compiler` or `router`."""

    def __init__(self, rows: Iterable[Row], notes: Iterable[str] = ()) -> None:
        super().__init__(rows)
        self._notes = list(notes)

    @property
    def agrees(self) -> bool:
        """Whether every recount is equal, and no circuit that was checked is wrong."""
        recounts = [name for name in self.columns if name.startswith("cx_in_")]
        return all(
            row["checked"] != equivalence.WRONG
            and all(row[name] in (None, row["cx"]) for name in recounts)
            for row in self.rows
        )

    def __str__(self) -> str:
        hidden = {"ledger", "settings", "versions", "model"}
        hidden |= {"time"} if not any(row.get("time") for row in self.rows) else set()
        hidden -= {"model"} if len({row.get("model") for row in self.rows}) > 1 else set()
        parts = []
        for ledger, heading in _HEADINGS.items():
            if rows := self.where(ledger=ledger):
                made = (f"{r['versions']}: {r['settings']}" for r in rows if r["settings"])
                table = aligned(rows, [name for name in self.columns if name not in hidden])
                parts.append("\n".join([heading, "", table, "", *dict.fromkeys(made)]))
        verdict = [] if self.agrees else ["A recount differs, or a circuit is wrong."]
        return "\n\n".join([*parts, *self._notes, *verdict])

    def _document(self) -> dict[str, Any]:
        return super()._document() | {"agrees": self.agrees, "notes": self._notes}


def count_gates(
    subjects: Step | Circuit | Iterable[Step | Circuit],
    *,
    keep: str = "measurement",
    shift: str = "auto",
    work_qubits: int | None = None,
    backends: Sequence[str | Backend] | None = None,
    compile_up_to: int = 12,
    coupling: Any = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Counts:
    """Count each step or circuit by stage, with preparation apart.

    `backends` recount our lowering, compile circuits of at most `compile_up_to` qubits for
    themselves, and route to `coupling` if it is given. The default is every installed framework.
    """
    chosen, notes = _frameworks(backends)
    if coupling is not None and not chosen:
        raise UnsupportedError("Routing needs a framework. Use qiskit, cirq or pennylane.")
    limit, seed = whole_number("compile_up_to", compile_up_to), whole_number("seed", seed)
    counter = _Counter(keep, shift, work_qubits, chosen, limit, coupling, seed)
    items = listed(subjects)
    rows: list[Row] = []
    for done, subject in enumerate(items, start=1):
        if isinstance(subject, Step):
            rows += counter.of_step(subject)
        else:
            probe = equivalence.probe_circuit(require_circuit(subject), seed)
            rows += counter.of_circuit(subject, probe)
        if progress:
            progress(done, len(items))
    if not rows:
        raise UnsupportedError("There is nothing to count. Give at least one step or circuit.")
    if any(row["checked"].startswith("skipped") for row in rows):
        notes.append("Compilers are slow on wide circuits. Raise --compile-up-to to include them.")
    return Counts(rows, notes)


def paper_shift_cx(site_bits: int) -> int | None:
    """The paper's count for the shift alone, which it gives from 64 sites on."""
    return 15 * (site_bits - 6) + 149 if site_bits >= 6 else None


@dataclass(frozen=True)
class _Counter:
    keep: str
    shift: str
    work_qubits: int | None
    backends: list[Backend]
    compile_up_to: int
    coupling: Any
    seed: int

    def of_step(self, step: Step) -> Iterator[Row]:
        bits = encoding_of(step).site_bits
        paper = paper_shift_cx(bits) if step.model == MODELS["d1q3"] else None
        known = {"model": step.model.name, "size": size_text(step.shape), "n": bits, "time": 0}
        yield {"ledger": LOWERING} | known | self._preparation(step)
        for time in range(step.model.period):
            probe = equivalence.probe_step(step, time, self.seed)
            for row in self.of_circuit(step.circuit(time=time), probe):
                beside = paper if row["stage"] in ("propagation", TOTAL) else None
                yield known | row | {"time": time, "paper_shift_cx": beside}

    def of_circuit(self, circuit: Circuit, probe: equivalence.Probe | None) -> Iterator[Row]:
        options = self.keep, self.shift, self.work_qubits, "multiplexed"
        draft, low, _ = lower_in_two_stages(circuit, *options)
        checked = equivalence.UNCHECKED
        if self.keep == "unitary":
            checked = equivalence.check_operator(circuit, low, None, self.seed)
        if checked == equivalence.UNCHECKED:
            checked = equivalence.check_outcomes(low, probe)
        body = [name for name in low.stages if name != PREPARATION]
        for stage, names in [*((name, [name]) for name in low.stages), (TOTAL, body)]:
            gates = draft.stage(*(name for name in names if name in draft.stages)).operations
            toffolis = sum(max(0, len(op.controls) - 1) for op in gates)
            yield self._lowered(low.stage(*names), stage, checked) | {"toffolis": toffolis}
        unprepared = circuit.stage(*(name for name in circuit.stages if name != PREPARATION))
        for backend in self.backends if self.compile_up_to else ():
            yield self._compiled(unprepared, backend)
        for backend in self.backends if self.coupling is not None else ():
            routed = route(low, self.coupling, backend, seed=self.seed)
            checked = equivalence.check_outcomes(routed.circuit, probe, routed.first)
            coupling = self.coupling if isinstance(self.coupling, str) else "custom"
            stage = f"{TOTAL} with preparation" if PREPARATION in low.stages else TOTAL
            row = _figures(ROUTER, routed.circuit, stage, checked) | {"coupling": coupling}
            yield row | _made_by(backend, routed.settings, routed.seconds)

    def _preparation(self, step: Step) -> Row:
        """Measured on a random half-full state where that is quick, and otherwise the bound."""
        width, bits = len(step.circuit().inputs), encoding_of(step).site_bits
        if step.sites > _MOST_PREPARED_SITES:
            binary = step.encoding == "binary"
            bound = (width - bits) * (step.sites - 1) if binary else (1 << width) - width - 1
            return {"stage": PREPARATION, "qubits": width, "cx": bound, "checked": "upper bound"}
        state = equivalence.probe_state(step, self.seed)
        circuit = step.circuit(state)
        low = lower(circuit.stage(PREPARATION), work_qubits=0)
        probe = equivalence.Probe(None, equivalence.exact_outcomes(step, state, 0))
        checked = equivalence.check_outcomes(low + step.circuit(), probe)
        return self._lowered(low, PREPARATION, checked) | {"qubits": width, "toffolis": 0}

    def _lowered(self, circuit: Circuit, stage: str, checked: str) -> Row:
        row = _figures(LOWERING, circuit, stage, checked)
        for backend in self.backends:
            row[f"cx_in_{backend.name}"] = backend.count_cx(backend.emit(circuit))
        settings = f"keep={self.keep}, shift={self.shift}, work_qubits={self.work_qubits}"
        return row | {"settings": settings, "versions": versions_text(versions("qlga"))}

    def _compiled(self, circuit: Circuit, backend: Backend) -> Row:
        skipped = {"ledger": COMPILER, "stage": TOTAL, "framework": backend.name}
        if circuit.num_qubits > self.compile_up_to:
            return skipped | {"checked": f"skipped: over {self.compile_up_to} qubits"}
        try:
            found = backend.compile(expand(circuit), self.seed)
        except UnsupportedError:
            return skipped | {"checked": "unsupported"}
        output = as_circuit(found, circuit, circuit.num_qubits)
        checked = equivalence.check_operator(circuit, output, found, self.seed)
        row = _figures(COMPILER, output, TOTAL, checked)
        return row | _made_by(backend, found.settings, found.seconds)


def _figures(ledger: str, circuit: Circuit, stage: str, checked: str) -> Row:
    used = {qubit for op in circuit.operations for qubit in op.qubits}
    whole = stage == TOTAL and ledger != ROUTER
    return {
        "ledger": ledger,
        "stage": stage,
        "framework": None,
        "qubits": circuit.num_qubits if whole else len(used),
        "cx": circuit.cx_count,
        "cx_depth": circuit.cx_depth,
        "toffolis": None,
        "checked": checked,
    }


def _made_by(backend: Backend, settings: str, seconds: float) -> Row:
    return {
        "framework": backend.name,
        "seconds": seconds,
        "settings": settings,
        "versions": versions_text(versions(*backend.packages[:1])),
    }


def _frameworks(wanted: Sequence[str | Backend] | None) -> tuple[list[Backend], list[str]]:
    if wanted is not None:
        return [get_backend(backend) for backend in listed(wanted)], []
    found, notes = [], []
    for name in backend_names():
        try:
            backend = get_backend(name)
        except NotInstalledError as error:
            notes.append(str(error))
            continue
        if type(backend).compile is not Backend.compile:
            found.append(backend)
    return found, notes
