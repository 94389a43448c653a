"""Gate counts in three ledgers: our lowering, other compilers, and routers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from qlga.backend.emit import emit
from qlga.backend.protocol import Backend
from qlga.backend.read import as_circuit
from qlga.backend.registry import versions
from qlga.checks.verdict import Verdict
from qlga.ir.circuit import PREPARATION, Circuit, size
from qlga.ir.gates import Reset
from qlga.lattice import initial
from qlga.lattice.grid import size_text
from qlga.lattice.model import MODELS
from qlga.passes.basis import to_basis
from qlga.passes.lowered import Lowered
from qlga.passes.options import Lowering
from qlga.passes.pipeline import lower_in_two_stages
from qlga.steps.addresses import axis_bits
from qlga.steps.encoding import amplitudes_cost
from qlga.steps.step import Step, encoding_of, step_columns
from qlga.studies.compilers import (
    Compiler,
    find_compilers,
    on_own_wires,
    same_problem,
)
from qlga.studies.counts_table import Counts
from qlga.studies.routing import WrongRoutingError, route
from qlga.studies.tally import against_circuit, against_step, check_columns, figures, touched
from qlga.studies.time_limit import TIMED_OUT, UNSUPPORTED, Limited, compile_all
from qlga.support.errors import QlgaError, UnsupportedError, listed, real_number, whole_number
from qlga.support.ledgers import AS_UNITARY, BOUND, COMPILER, LOWERING, ROUTER, TOTAL, WHOLE
from qlga.support.progress import Progress
from qlga.support.table import Row, versions_text

# Past these a preparation takes too long to build and check, so it is only bounded.
_MOST_ROWS = {"multiplexed": 1024, "generic": 1024, "lookup": 4096}
_MOST_PREPARATION_CX = 70_000
_LARGEST_BOUND = 10**100
_MOST_RECOUNTED_GATES = 100_000


def count_gates(
    subjects: Any,
    *,
    keep: str = "measurement",
    shift: str = "auto",
    work_qubits: int | None = None,
    reuse: bool = False,
    preparation: str = "multiplexed",
    cost: str = "cx",
    backends: Sequence[str | Backend] | None = None,
    compile_up_to: int = 12,
    time_limit: float = 20,
    coupling: Any = None,
    totals: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Counts:
    """Lower each step or circuit, verify the result, and count its gates stage by stage.

    Args:
        subjects: A `Step`, a circuit or anything else that `read_circuit` takes, or a list of them.
        keep: What our lowering keeps: "measurement" or "unitary", as in `lower`. Other compilers
            always keep the unitary, and so does a circuit that measures nothing.
        shift: How to build shifts, as in `lower`. Other compilers get the same construction.
        work_qubits: The most qubits that lowering may add. Other compilers get as many as it took.
        reuse: Whether to reset qubits that are no longer needed, and use them again.
        preparation: How to build the preparation: "multiplexed", "generic" or "lookup". A step's is
            counted on a random half-full state.
        cost: What our lowering takes the fewest of, as in `lower`.
        backends: The frameworks that recount our lowering, compile for themselves, and route.
            "tket" only compiles. The default is all that are installed.
        compile_up_to: Other compilers get only circuits of at most this many qubits, not counting
            work qubits. With 0 they get none.
        time_limit: The seconds that a compiler may take on one circuit. It is then stopped, and is
            not given larger ones.
        coupling: Also route to this connectivity, as in `route`.
        totals: Whether to leave out the rows of single stages.
        seed: The seed of the random state, and of the compilers and routers.
        progress: Called with the number of subjects done, and their total.
    """
    options = Lowering(keep, shift, work_qubits, preparation, reuse, cost)
    if preparation == "native":
        raise QlgaError("preparation='native' has no gates to count. Use 'multiplexed'.")
    limit, seed = whole_number("compile_up_to", compile_up_to), whole_number("seed", seed)
    seconds = real_number("time_limit", time_limit, 0.001, 1e6)
    items = _subjects(subjects)
    chosen, notes = find_compilers(backends, compiling=limit > 0)
    frameworks = [each for each, _ in chosen if isinstance(each, Backend)]
    if coupling is not None and not frameworks:
        raise UnsupportedError("Routing needs a framework. Use qiskit, cirq or pennylane.")
    compilers = [Limited(each, name, seconds) for each, name in chosen if limit]
    counter = _Counter(options, frameworks, compilers, limit, coupling, seed, notes)
    rows: list[Row] = []
    with ExitStack() as stack:
        for compiler in compilers:
            stack.callback(compiler.close)
        for done, (name, item) in enumerate(items, start=1):
            found = counter.of_step(item) if isinstance(item, Step) else counter.of_circuit(item)
            rows += [{"ledger": row["ledger"]} | name | row | name for row in found]
            if progress:
                progress(done, len(items))
    if totals:
        rows = [row for row in rows if row["stage"] in (TOTAL, WHOLE, AS_UNITARY)]
    return Counts(rows, dict.fromkeys([*notes, *_explanations(rows)]))


def paper_shift_cx(site_bits: int) -> int | None:
    """The paper's count for the shift alone, which it gives from 64 sites on."""
    return 15 * (site_bits - 6) + 149 if site_bits >= 6 else None


@dataclass(frozen=True)
class _Counted:
    """A lowering, with the options that made it and the checks that it went through."""

    options: Lowering
    lowered: Lowered
    verdicts: list[Verdict]


@dataclass(frozen=True)
class _Counter:
    options: Lowering
    frameworks: list[Backend]
    compilers: list[Limited]
    compile_up_to: int
    coupling: Any
    seed: int
    notes: list[str] = field(default_factory=list)

    def of_step(self, step: Step) -> Iterator[Row]:
        known = _described(step)
        is_papers = step.model == MODELS["d1q3"] and "propagation" in encoding_of(step).stages
        is_papers = is_papers and step.sites == 1 << known["n"]
        paper = paper_shift_cx(known["n"]) if is_papers else None
        for time in range(step.model.period):
            for row in self._of_step_at(step, time):
                beside = paper if row["stage"] in ("propagation", TOTAL, AS_UNITARY) else None
                yield known | {"time": time} | row | {"paper_shift_cx": beside}

    def of_circuit(self, circuit: Circuit) -> Iterator[Row]:
        options = self.options
        if not circuit.measured and options.keep != "unitary" and not options.reuse:
            options = options.as_unitary()
            self.notes.append("A circuit that measures nothing is lowered keeping its unitary.")
        self._warm_up(circuit)
        counted = _verified(options, circuit)
        body = [name for name in circuit.stages if name != PREPARATION]
        yield from (self._row(counted, name, [name]) for name in counted.lowered.final.stages)
        yield self._row(counted, TOTAL, body)
        if PREPARATION in circuit.stages:
            yield self._row(counted, WHOLE, circuit.stages)
            yield from self._compiled(circuit.stage(*body), None)
        else:
            yield from self._compiled(circuit, counted)
        yield from self._routed(circuit, counted)

    def _of_step_at(self, step: Step, time: int) -> Iterator[Row]:
        circuit = step.circuit(time=time)
        self._warm_up(circuit)
        body = _verified(self.options, circuit, step, time)
        total = self._row(body, TOTAL, circuit.stages)
        rows, bound = _preparation_bound(step, circuit, self.options.preparation)
        if rows <= _MOST_ROWS[self.options.preparation] and bound <= _MOST_PREPARATION_CX:
            state = initial.random(step, self.seed)
            state.flat[0] = 1  # an empty lattice may have no state vector
            whole = _verified(self.options, step.circuit(state, time=time))
            first = [] if time else [self._row(whole, PREPARATION, [PREPARATION])]
            both = replace(whole, verdicts=body.verdicts + whole.verdicts)
            last = self._row(both, WHOLE, [PREPARATION, *circuit.stages])
        else:
            bounded = {"ledger": LOWERING, "stage": PREPARATION, "qubits": len(circuit.inputs)}
            bounded |= {"cx": bound, "checked": BOUND, "keep": self.options.keep}
            bounded |= {name: total[name] for name in ("settings", "versions")}
            if self.options.preparation == "lookup" or bound > _LARGEST_BOUND:
                bounded |= {"qubits": None, "cx": None, "checked": "too large to build"}
            first, last = [] if time else [bounded], bounded | {"stage": WHOLE}
            if bounded["cx"] is not None:
                last |= {"qubits": total["qubits"], "cx": bound + total["cx"]}
        yield from (row | {"qubits": _at_least(row, len(circuit.inputs))} for row in first)
        yield from (self._row(body, name, [name]) for name in body.lowered.final.stages)
        yield from (total, last)
        yield from self._compiled(circuit, body, step, time)
        yield from self._routed(circuit, body)

    def _row(self, counted: _Counted, stage: str, names: Sequence[str]) -> Row:
        draft, circuit = (
            each.stage(*(name for name in names if name in each.stages))
            for each in (counted.lowered.draft, counted.lowered.final)
        )
        row: Row = {"ledger": LOWERING, "stage": stage, "framework": None}
        row |= figures(circuit, draft) | check_columns(counted.verdicts)
        if stage not in (TOTAL, WHOLE, AS_UNITARY):
            row["qubits"] = touched(circuit)
        row |= {f"cx_in_{each.name}": self._recount(circuit, each) for each in self.frameworks}
        made = {"settings": str(counted.options), "versions": versions_text(versions("qlga"))}
        return row | made | _kept(counted)

    def _recount(self, circuit: Circuit, backend: Backend) -> int | None:
        if size(circuit) > _MOST_RECOUNTED_GATES:
            self.notes.append(f"Rows of over {_MOST_RECOUNTED_GATES:,} gates were not recounted.")
            return None
        return backend.count_cx(emit(circuit, backend))

    def _warm_up(self, circuit: Circuit) -> None:
        for compiler in self.compilers if circuit.num_qubits <= self.compile_up_to else ():
            compiler.start()

    def _compiled(
        self, circuit: Circuit, ours: _Counted | None, step: Step | None = None, time: int = 0
    ) -> Iterator[Row]:
        blank = {"ledger": COMPILER, "stage": TOTAL}
        reason = None
        if circuit.num_qubits > self.compile_up_to:
            reason = f"skipped: over {self.compile_up_to} qubits"
        elif any(isinstance(op, Reset) for op in circuit.operations):
            reason = UNSUPPORTED  # it has no unitary
        if reason or not self.compilers:
            names = [each.compiler.name for each in self.compilers]
            yield from (blank | {"framework": name, "checked": reason} for name in names)
            return
        if ours is None or ours.options.keep != "unitary":
            ours = _verified(self.options.as_unitary(), circuit, step, time)
            yield self._row(ours, AS_UNITARY, circuit.stages)
        problem = same_problem(circuit, ours.lowered, ours.options.work_qubits)
        answers = compile_all(self.compilers, problem, self.seed)
        for limited, found in zip(self.compilers, answers, strict=True):
            row = blank | {"framework": limited.compiler.name} | _kept(ours)
            if isinstance(found, str):
                yield row | {"qubits": problem.num_qubits, "checked": found}
                continue
            output = to_basis(Circuit(problem.num_qubits, found.gates))
            unmoved = on_own_wires(output, found, circuit.measured)
            row |= figures(output) | check_columns(against_circuit(unmoved, circuit, "unitary"))
            yield row | _made_by(limited.compiler, found.settings, found.seconds)

    def _routed(self, circuit: Circuit, ours: _Counted) -> Iterator[Row]:
        for backend in self.frameworks if self.coupling is not None else ():
            try:
                routed = route(ours.lowered.final, self.coupling, backend, seed=self.seed)
            except WrongRoutingError as error:
                routed = error.routed
            # The routed circuit keeps no more than the lowering that it was made from.
            verdicts = []
            if routed.verdict is not None and ours.verdicts:
                verdicts = [*ours.verdicts, replace(routed.verdict, keep=ours.verdicts[-1].keep)]
            row = {"ledger": ROUTER, "stage": WHOLE if PREPARATION in circuit.stages else TOTAL}
            yield (
                row
                | figures(routed.circuit)
                | {"qubits": touched(routed.circuit)}
                | check_columns(verdicts)
                | {"coupling": self.coupling if isinstance(self.coupling, str) else "custom"}
                | _made_by(backend, routed.settings, routed.seconds)
                | _kept(ours)
            )


def _verified(
    options: Lowering, circuit: Circuit, step: Step | None = None, time: int = 0
) -> _Counted:
    lowered = lower_in_two_stages(circuit, options)
    verdicts = against_step(lowered.final, step, time) if step else []
    if options.keep == "unitary" or not verdicts:
        verdicts += against_circuit(lowered.final, circuit, options.keep)
    return _Counted(options, lowered, verdicts)


def _preparation_bound(step: Step, body: Circuit, method: str) -> tuple[int, int]:
    """The rows of the table, and the most CX that rotations can take to prepare any state."""
    rows, most = encoding_of(step).preparation_cost()
    return rows, amplitudes_cost(len(body.inputs)) if method == "generic" else most


def _at_least(row: Row, qubits: int) -> int | None:
    return None if row["qubits"] is None else max(int(row["qubits"]), qubits)


def _described(step: Step) -> Row:
    row = {"model": step.model.name, "size": size_text(step.shape), "n": sum(axis_bits(step.shape))}
    return row | {"time": 0} | step_columns(step)


def _kept(counted: _Counted) -> Row:
    shift = counted.lowered.shift
    return {"keep": counted.options.keep, "shift": None if shift == "auto" else shift}


def _made_by(compiler: Compiler, settings: str, seconds: float) -> Row:
    return {
        "framework": compiler.name,
        "seconds": seconds,
        "settings": settings,
        "versions": versions_text(versions(*compiler.packages[:1])),
    }


def _explanations(rows: list[Row]) -> Iterator[str]:
    if any(row.get("paper_shift_cx") and row.get("keep") == "measurement" for row in rows):
        yield "The paper's shift keeps the unitary. For like with like, use --keep unitary."
    if any(row["checked"].startswith("skipped") for row in rows):
        yield "Compilers are slow on wide circuits. Raise --compile-up-to to include them."
    if any(row["checked"].startswith(TIMED_OUT) for row in rows):
        yield "A compiler was stopped. Raise --time-limit to wait for it."


def _subjects(subjects: Any) -> list[tuple[Row, Step | Circuit]]:
    """Each step or circuit. A circuit is named by its file, or by its place among several.

    Different models of one name are told apart by their places too.
    """
    items = listed(subjects)
    ours = all(isinstance(item, Step | Circuit) for item in items)
    if not ours and not isinstance(subjects, Sequence | Iterator):
        items = [subjects]  # a framework's circuit can be iterated too
    if not items:
        raise UnsupportedError("There is nothing to count. Give at least one step or circuit.")
    named: list[tuple[Row, Step | Circuit]] = []
    models = list(dict.fromkeys(item.model for item in items if isinstance(item, Step)))
    for place, item in enumerate(items):
        if isinstance(item, Step):
            alike = [model for model in models if model.name == item.model.name]
            name = f"{item.model.name} (model {models.index(item.model) + 1})"
            named.append(({"model": name} if len(alike) > 1 else {}, item))
        elif isinstance(item, PurePath) or (isinstance(item, str) and ";" not in item):
            named.append(({"circuit": str(item)}, as_circuit(item)))
        else:
            named.append(({"circuit": place} if len(items) > 1 else {}, as_circuit(item)))
    return named
