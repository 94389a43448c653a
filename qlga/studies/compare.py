"""Running one step or circuit on several backends, and finding where they part."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qlga.errors import QlgaError, UnsupportedError, whole_number
from qlga.execution import reference
from qlga.execution.backend import Backend
from qlga.execution.loop import simulate
from qlga.execution.noise import Noise, as_noise, in_basis
from qlga.execution.registry import NotInstalledError, backend_names, get_backend, versions
from qlga.execution.runner import check_shots
from qlga.ir.circuit import Circuit, altered, by_stage
from qlga.lattice.automaton import classical
from qlga.lattice.grid import Bits, as_members
from qlga.passes.pipeline import expand, lower, require_circuit
from qlga.steps.step import Step
from qlga.studies import equivalence, statistics
from qlga.studies.report import AGREES, DIFFERS, FAILED, Report
from qlga.studies.table import Row, versions_text

FALSE_ALARM = 1e-3  # for a whole report

_MOST_DENSITY_QUBITS = 9  # beyond that, noisy shots are tested against a large sample
_MOST_WATCHED_QUBITS = 20
_FIELDS = (
    *("backend", "status", "distance", "p_value", "wrong_bits", "qubits", "depth", "cx"),
    *("ms_per_step", "stage", "method", "versions", "note"),
)


def compare(
    subject: Step | Circuit,
    state: ArrayLike | None = None,
    steps: int | None = None,
    *,
    backends: Sequence[str | Backend] | None = None,
    shots: int | None = None,
    noise: Noise | str | None = None,
    seed: int = 0,
    keep: str | None = None,
    shift: str = "auto",
    work_qubits: int | None = None,
) -> Report:
    """Check a step, or any measured circuit, on every backend or on those given.

    A step starts from `state`, or a random one, and also runs for `steps` against the classical
    automaton: by default 8, or 1 under noise. The other arguments are those of `simulate`.
    """
    noise, seed = as_noise(noise), whole_number("seed", seed)
    trial = _Trial(
        shots if shots is None else check_shots(shots), noise, seed, keep, shift, work_qubits
    )
    if isinstance(subject, Step):
        start = equivalence.probe_state(subject, seed) if state is None else state
        count = (1 if noise else 8) if steps is None else whole_number("steps", steps, 1)
        case = _step_case(subject, start, count, trial)
    elif state is not None or steps is not None:
        raise QlgaError("state and steps apply to a Step. Leave them out for a circuit.")
    else:
        case = _circuit_case(require_circuit(subject), trial)

    chosen = [backends] if isinstance(backends, str | Backend) else backends
    chosen = backend_names() if chosen is None else chosen
    level = FALSE_ALARM / max(1, len(chosen) * len(case.checks))
    rows = [_row(backend, case, trial, level, asked_for=backends is not None) for backend in chosen]
    if not {row["status"] for row in rows} & {AGREES, DIFFERS, FAILED}:
        reasons = " ".join(row["note"] for row in rows) or "Name at least one."
        raise QlgaError(f"No backend could run. {reasons}")
    return Report(rows, case.title, _notes(case, trial))


@dataclass(frozen=True)
class _Trial:
    shots: int | None
    noise: Noise | None
    seed: int
    keep: str | None
    shift: str
    work_qubits: int | None

    def lowered(self, circuit: Circuit) -> Circuit:
        if self.keep is None and circuit.operations and all(map(in_basis, circuit.operations)):
            return circuit
        noisy = self.noise is not None and self.noise.noisy_preparation
        return lower(
            circuit,
            self.keep or "measurement",
            shift=self.shift,
            work_qubits=self.work_qubits,
            preparation="multiplexed" if noisy else "native",
        )

    @property
    def runs_lowered(self) -> bool:
        return bool(self.noise or self.keep or self.shift != "auto" or self.work_qubits is not None)

    def as_run(self, circuit: Circuit) -> Circuit:
        return self.lowered(circuit) if self.runs_lowered else circuit


@dataclass(frozen=True)
class _Check:
    """A circuit, and what its outcomes are held to."""

    circuit: Circuit
    ideal: np.ndarray
    trial: _Trial

    @property
    def against_sample(self) -> bool:
        wide = self.circuit.num_qubits > _MOST_DENSITY_QUBITS
        return bool(self.trial.noise and self.trial.shots and wide)

    @cached_property
    def exact(self) -> np.ndarray:
        noise = self.trial.noise
        return self.ideal if noise is None else reference.distribution(self.circuit, noise)

    @cached_property
    def samples(self) -> list[np.ndarray]:
        sparse, trial = get_backend("sparse"), self.trial
        shots = max(100_000, 4 * (trial.shots or 0))
        seeds = (trial.seed + 1, trial.seed + 2)
        return [sparse.sample(self.circuit, shots, noise=trial.noise, seed=seed) for seed in seeds]

    def on(self, backend: Backend) -> tuple[float, float | None]:
        """The distance from the reference and, under shots, the p-value."""
        shots, noise = self.trial.shots, self.trial.noise
        if shots is None:
            found = backend.probabilities(self.circuit, noise=noise)
            return statistics.total_variation(found, self.exact), None
        counts = backend.sample(self.circuit, shots, noise=noise, seed=self.trial.seed)
        if self.against_sample:
            wanted = self.samples[0] / self.samples[0].sum()
            p_value = statistics.two_sample_p_value(counts, *self.samples)
        else:
            wanted, p_value = self.exact, statistics.fit_p_value(counts, self.exact)
        return statistics.total_variation(counts / shots, wanted), p_value


@dataclass(frozen=True)
class _Case:
    title: str
    checks: list[_Check]
    counted: Circuit
    counted_check: str
    run: tuple[Step, Bits] | None = None  # with its classical trajectory


def _step_case(step: Step, state: ArrayLike, steps: int, trial: _Trial) -> _Case:
    members, ensemble = as_members(step, state)
    if ensemble:
        raise QlgaError("compare takes one state. Pass one member of the ensemble.")
    start, times = members[0], range(step.model.period)
    checks = [
        _Check(
            trial.as_run(step.circuit(start, time=t)),
            equivalence.exact_outcomes(step, start, t),
            trial,
        )
        for t in times
    ]
    counted = trial.lowered(step.circuit())
    checked = equivalence.check_outcomes(counted, equivalence.probe_step(step, 0, trial.seed))
    run = step, classical(step, start, steps)
    return _Case(f"{step}, {steps} step(s)", checks, counted, checked, run)


def _circuit_case(circuit: Circuit, trial: _Trial) -> _Case:
    if not circuit.measured:
        circuit = circuit.measure(*range(circuit.num_qubits))
    counted = trial.lowered(circuit)
    checked = equivalence.check_outcomes(counted, equivalence.probe_circuit(circuit, trial.seed))
    check = _Check(trial.as_run(circuit), reference.distribution(circuit), trial)
    return _Case(repr(circuit).strip("<>"), [check], counted, checked)


def _row(wanted: str | Backend, case: _Case, trial: _Trial, level: float, asked_for: bool) -> Row:
    row: Row = dict.fromkeys(_FIELDS)
    row["backend"] = wanted.name if isinstance(wanted, Backend) else wanted
    try:
        backend = get_backend(wanted)
        row["versions"] = versions_text(versions(*backend.packages)) or None
        return row | _measure(backend, case, trial, level)
    except NotInstalledError as error:
        return row | {"status": "not installed", "note": str(error)}
    except UnsupportedError as error:
        if asked_for:
            raise
        return row | {"status": "unsupported", "note": str(error)}
    except QlgaError:
        raise
    except Exception as error:  # a broken backend must not hide the others' results
        return row | {"status": FAILED, "note": f"{type(error).__name__}: {error}"}


def _measure(backend: Backend, case: _Case, trial: _Trial, level: float) -> Row:
    began = time.perf_counter()
    findings = [check.on(backend) for check in case.checks]
    circuit = case.checks[0].circuit
    row: Row = {
        "ms_per_step": 1e3 * (time.perf_counter() - began),
        "distance": max(distance for distance, _ in findings),
        "p_value": min((p for _, p in findings if p is not None), default=None),
        "qubits": circuit.num_qubits,
        "depth": circuit.depth,
        "cx": _count(backend, case.counted),
    }
    suspects = [
        check.circuit
        for check, (distance, p) in zip(case.checks, findings, strict=True)
        if not (distance < equivalence.TOLERANCE if p is None else p >= level)
    ]
    if case.run:
        step, states = case.run
        result = simulate(
            *(step, states[0], len(states) - 1, backend, trial.shots, trial.noise, trial.seed),
            keep=(trial.keep or "measurement") if trial.runs_lowered else None,
            shift=trial.shift,
            work_qubits=trial.work_qubits,
        )
        wrong = (result.states != states).reshape(len(states), -1).sum(axis=1)
        row |= {"wrong_bits": int(wrong.sum()), "method": result.method}
        row["ms_per_step"] = 1e3 * result.seconds / result.steps
        if result.unseen.any():
            row["note"] = f"{result.unseen.sum()} slots went unseen. Use more shots."
        if wrong.any() and not trial.shots and not trial.noise:
            before = int(np.flatnonzero(wrong)[0]) - 1
            suspects.append(trial.as_run(step.circuit(states[before], time=before)))

    if suspects:
        stage = _first_difference(backend, suspects[0]) or (
            "noise" if trial.noise else "measurement"
        )
        return row | {"status": DIFFERS, "stage": stage, "note": f"first differs in {stage}."}
    if row["cx"] not in (None, case.counted.cx_count) or case.counted_check == equivalence.WRONG:
        note = f"the lowered circuit has {case.counted.cx_count} CX, checked: {case.counted_check}."
        return row | {"status": DIFFERS, "stage": "lowering", "note": note}
    return row | {"status": AGREES}


def _count(backend: Backend, circuit: Circuit) -> int | None:
    try:
        return backend.count_cx(backend.emit(expand(circuit)))
    except UnsupportedError:
        return None


def _first_difference(backend: Backend, circuit: Circuit) -> str | None:
    """The first stage after which the noiseless distribution over all qubits is wrong."""
    narrow = circuit.num_qubits <= _MOST_WATCHED_QUBITS
    watched = tuple(range(circuit.num_qubits)) if narrow else circuit.measured
    done = 0
    for name, operations in by_stage(circuit):
        done += len(operations)
        kept = {"operations": circuit.operations[:done], "stage_of": circuit.stage_of[:done]}
        prefix = altered(circuit, measured=watched, **kept)
        try:
            found, exact = backend.probabilities(prefix), reference.distribution(prefix)
        except UnsupportedError:
            return "a stage that cannot be simulated apart"
        if not statistics.total_variation(found, exact) < equivalence.TOLERANCE:
            return name
    return None


def _notes(case: _Case, trial: _Trial) -> list[str]:
    sampled = case.checks[0].against_sample
    against = "a large independent sample from sparse" if sampled else "the exact distribution"
    notes = [f"distance: total variation from {against}."]
    if trial.shots:
        notes.append(
            f"p_value: pooled chi-square test of {trial.shots:,} shots"
            + f" at noise {trial.noise}" * bool(trial.noise)
            + f"; false alarms in {FALSE_ALARM:.1%} of reports."
        )
    if case.run:
        excused = ", which shots or noise may spoil" if trial.shots or trial.noise else ""
        notes.append(f"wrong_bits: over all steps, against the classical run{excused}.")
    counted = "the lowered step, without preparation" if case.run else "the lowered circuit"
    notes.append(
        f"cx: {counted}, on {case.counted.num_qubits} qubits, read from each framework's own "
        f"circuit (checked: {case.counted_check})."
    )
    return notes
