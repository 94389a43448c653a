"""A grid of runs, each compared with the classical automaton, as one tidy table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from qlga.lattice import initial
from qlga.runs.check import wrong_bits
from qlga.runs.loop import simulate
from qlga.runs.result import Result
from qlga.runs.settings import OPTIONS, lowered
from qlga.steps.step import STEP_OPTIONS, Step
from qlga.studies.journal import DONE, Journal, attempt
from qlga.studies.study import Task, read_study
from qlga.support.columns import FINDINGS, RESULTS
from qlga.support.progress import Progress
from qlga.support.storage import PathLike
from qlga.support.table import Row, Table, versions_text

TO_RUN, CANNOT_RUN = "to run", "cannot run"


def sweep(
    study: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    dry_run: bool = False,
) -> Table:
    """Run every combination of a study's values, and return a row for each.

    A task that fails does not stop the others. Its row has the `status` "failed" and an `error`.

    Args:
        study: A TOML file or a dict, in which each key holds one value or a list of them.
        out: The folder that keeps finished tasks, so that a second call runs only what is left.
            The rows also go to `results.csv` there.
        executor: A `concurrent.futures` executor, to spread the tasks over its workers.
        progress: A function that is called with the tasks done and the total.
        dry_run: Only list the tasks, each as "done", "to run" or "cannot run" with the reason.
            Nothing is written.
    """
    tasks = read_study(study)
    if dry_run:
        return list_tasks(tasks, out, progress)
    return run_tasks(tasks, out, executor, progress)


def list_tasks(tasks: list[Task], out: PathLike, progress: Progress | None) -> Table:
    """Each task is set up as for its run, and takes no step."""
    journal, keyed = Journal(out), {task.key: task for task in tasks}
    errors: dict[str, str | None] = {}
    rows = []
    for key, task in keyed.items():
        status, error = DONE, None
        if not journal.finished(key):
            alike = str(task.settings | {"seed": None})
            if alike not in errors:
                errors[alike] = attempt(_set_up, task)["error"]
            status, error = CANNOT_RUN if errors[alike] else TO_RUN, errors[alike]
        rows.append({"key": key, "status": status} | task.row | {"error": error})
        if progress:
            progress(len(rows), len(keyed))
    return Table(rows)


def run_tasks(
    tasks: list[Task], out: PathLike, executor: Executor | None, progress: Progress | None
) -> Table:
    journal, keyed = Journal(out), {task.key: task for task in tasks}
    found = journal.complete(keyed, _run, executor, progress)
    table = Table(
        {"key": key, "status": None} | task.row | dict.fromkeys(FINDINGS) | found[key]
        for key, task in keyed.items()
    )
    table.save(journal.folder / RESULTS, overwrite=True)
    return table


def _set_up(task: Task) -> Row:
    given = task.settings
    if given["steps"] < given["steps_per_circuit"] and not given["force"]:
        # The run has only a shorter circuit, which may fit a backend where a full one does not.
        shorter = given | {"steps_per_circuit": given["steps"]}
        task = replace(task, settings=shorter) if given["encoding"] == "tiles" else task
    _simulate(task, 0)
    return {}


def _simulate(task: Task, steps: int) -> Result:
    given = task.settings
    options = {name: given[name] for name in STEP_OPTIONS}
    step = Step(task.model, given["size"], solid=task.solid, **options)
    if task.start is None:
        start = initial.named(step, given["initial"], given["seed"], given["members"])
    else:
        start = initial.repeated(step, task.start, given["members"])
    run: dict[str, Any] = {name: given[name] for name in OPTIONS if name in given} | {
        "noise": task.noise
    }
    return simulate(step, start, steps, every=None, **run)


def _run(task: Task) -> Row:
    result = _simulate(task, task.settings["steps"])
    each = wrong_bits(result)[:, -1]
    summary, settings = result.summary(), result.settings
    row = {name: summary[name] for name in FINDINGS if name in summary}
    body = lowered(result.step.circuit(time=settings.time), settings)
    if settings.keep:
        row |= {"cx": body.cx_count, "cx_depth": body.cx_depth}
    return row | {
        "shots_used": settings.shots,
        "qubits": body.num_qubits,
        "bits": math.prod(result.step.state_shape),
        "wrong_bits": float(each.mean()),
        "wrong_bits_error": float(each.std(ddof=1) / len(each) ** 0.5) if len(each) > 1 else None,
        "exact_members": int((each == 0).sum()),
        "versions": versions_text(result.versions),
    }
