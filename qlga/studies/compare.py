"""Running one step or circuit on several backends, and finding where they part."""

import contextlib
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qlga.backend.noise import Noise, as_noise
from qlga.backend.protocol import Backend
from qlga.backend.registry import NotInstalledError, backend_names, get_backend, versions
from qlga.backend.runner import check_shots, require_state_room
from qlga.checks import reference, statistics
from qlga.ir.circuit import Circuit, altered, by_stage
from qlga.passes.pipeline import expand, require_circuit
from qlga.runs.loop import simulate
from qlga.steps.step import Step
from qlga.studies import equivalence
from qlga.studies.cases import Case, Trial, circuit_case, step_case
from qlga.studies.report import AGREES, COLUMNS, DIFFERS, FAILED, Report
from qlga.support.errors import QlgaError, UnsupportedError, listed, whole_number
from qlga.support.memory import require_memory
from qlga.support.table import Row, versions_text

FALSE_ALARM = 1e-3  # for a whole report

_MOST_WATCHED_QUBITS = 20
_BYTES_PER_OUTCOME = 64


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
    trial = Trial(
        shots if shots is None else check_shots(shots), noise, seed, keep, shift, work_qubits
    )
    chosen = backend_names() if backends is None else listed(backends)
    if isinstance(subject, Step):
        _check_width(subject, [] if backends is None else chosen)
        start = equivalence.probe_state(subject, seed) if state is None else state
        count = (1 if noise else 8) if steps is None else whole_number("steps", steps, 1)
        case = step_case(subject, start, count, trial)
    elif state is not None or steps is not None:
        raise QlgaError("state and steps apply to a Step. Leave them out for a circuit.")
    else:
        case = circuit_case(require_circuit(subject), trial)

    level = FALSE_ALARM / max(1, len(chosen) * len(case.checks))
    rows = [_row(backend, case, trial, level, asked_for=backends is not None) for backend in chosen]
    if not {row["status"] for row in rows} & {AGREES, DIFFERS, FAILED}:
        reasons = " ".join(row["note"] for row in rows) or "Name at least one."
        raise QlgaError(f"No backend could run. {reasons}")
    strips = {}
    if case.run:
        step, states = case.run
        strips = {"start": _strip(step, states[0]), "classical": _strip(step, states[-1])}
    return Report(rows, case.title, _notes(case, trial), strips)


def _check_width(step: Step, asked_for: Sequence[str | Backend]) -> None:
    """Refuse a lattice that is too large before building any reference for it."""
    body = step.circuit()
    for name in asked_for:
        with contextlib.suppress(NotInstalledError):
            require_state_room(get_backend(name), body, mixed=False)
    needed = _BYTES_PER_OUTCOME << len(body.measured)
    require_memory(needed, "Comparing whole distributions", "Use a smaller size.")


def _row(wanted: str | Backend, case: Case, trial: Trial, level: float, asked_for: bool) -> Row:
    row: Row = dict.fromkeys(COLUMNS)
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


def _measure(backend: Backend, case: Case, trial: Trial, level: float) -> Row:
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
            step,
            states[0],
            len(states) - 1,
            backend,
            trial.shots,
            trial.noise,
            trial.seed,
            keep=(trial.keep or "measurement") if trial.runs_lowered else None,
            shift=trial.shift,
            work_qubits=trial.work_qubits,
        )
        wrong = (result.states != states).reshape(len(states), -1).sum(axis=1)
        row |= {"wrong_bits": int(wrong.sum()), "method": result.method}
        row["last_mass"] = _strip(step, result.state_at())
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


def _strip(step: Step, state: np.ndarray) -> str:
    """The mass along x, as a row of bars."""
    bars = min(step.shape[0], 64)
    mass = (state @ step.model.charges[:, 0]).reshape(bars, -1).mean(axis=1)
    return "".join("▁▂▃▄▅▆▇█"[round(7 * part / sum(step.model.masses))] for part in mass)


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


def _notes(case: Case, trial: Trial) -> list[str]:
    sampled = case.checks[0].against_sample
    against = "a large independent sample from sparse" if sampled else "the exact distribution"
    notes = [f"distance: total variation from {against}."]
    if trial.shots:
        notes.append(
            f"p_value: pooled chi-square test of {trial.shots:,} shots"
            + f" at noise {trial.noise}" * bool(trial.noise)
            + f"; false alarms in {FALSE_ALARM:.1%} of reports."
        )
        if trial.shots < max(100, len(case.checks[0].ideal)):
            notes.append("So few shots can show only a gross fault. Use more to conclude much.")
    if case.run:
        excused = ", which shots or noise may spoil" if trial.shots or trial.noise else ""
        notes.append(f"wrong_bits: over all steps, against the classical run{excused}.")
    counted = "the lowered step, without preparation" if case.run else "the lowered circuit"
    notes.append(
        f"cx: {counted}, on {case.counted.num_qubits} qubits, read from each framework's own "
        f"circuit (checked: {case.counted_check})."
    )
    return notes
