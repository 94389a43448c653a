"""A grid of runs, each compared with the classical automaton, as one tidy table."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from qlga.backend.noise import parse_noise
from qlga.lattice import initial
from qlga.lattice.automaton import collide, stream
from qlga.passes.pipeline import lower
from qlga.runs.loop import simulate
from qlga.runs.settings import OPTIONS
from qlga.steps.step import Step
from qlga.studies.journal import DONE, Journal
from qlga.studies.study import Task, read_study
from qlga.support.columns import FINDINGS
from qlga.support.progress import Progress
from qlga.support.storage import PathLike
from qlga.support.table import Row, Table, versions_text

RESULTS = "results.csv"

_STEP_OPTIONS = ("encoding", "mapping", "propagation")


def sweep(
    study: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    dry_run: bool = False,
) -> Table:
    """Run every combination of the study's values, resuming from the folder `out`.

    Each key of the study holds one value or a list. The rows also go to `out/results.csv`.
    """
    tasks = read_study(study)
    return _list_tasks(tasks, out) if dry_run else _run_tasks(tasks, out, executor, progress)


def _list_tasks(tasks: Sequence[Task], out: PathLike) -> Table:
    journal, keyed = Journal(out), {task.key: task for task in tasks}
    return Table(
        {"key": key, "status": DONE if journal.finished(key) else "to run"} | task.settings
        for key, task in keyed.items()
    )


def _run_tasks(
    tasks: Sequence[Task], out: PathLike, executor: Executor | None, progress: Progress | None
) -> Table:
    journal, keyed = Journal(out), {task.key: task for task in tasks}
    found = journal.complete(keyed, _run, executor, progress)
    table = Table(
        {"key": key, "status": None} | task.settings | dict.fromkeys(FINDINGS) | found[key]
        for key, task in keyed.items()
    )
    table.save(journal.folder / RESULTS, overwrite=True)
    return table


def _run(task: Task) -> Row:
    given = task.settings
    options = {name: given[name] for name in _STEP_OPTIONS}
    step = Step(task.model, given["size"], solid=task.solid, **options)
    if task.start is None:
        start = initial.named(step, given["initial"], given["seed"], given["members"])
    else:
        start = initial.repeated(step, task.start, given["members"])
    run = {name: given[name] for name in OPTIONS if name in given}
    run["noise"] = parse_noise(given["noise"], given["noisy_preparation"])
    result = simulate(step, start, given["steps"], every=None, **run)

    truth = start
    for time in range(result.steps):
        truth = stream(step, collide(step, truth, time))
    wrong = (result.state_at() != truth).reshape(result.members or 1, -1)
    summary, settings, body = result.summary(), result.settings, step.circuit()
    row = {name: summary[name] for name in FINDINGS if name in summary}
    if settings.keep:
        body = lower(body, settings.keep, shift=settings.shift, work_qubits=settings.work_qubits)
        row |= {"cx": body.cx_count, "cx_depth": body.cx_depth}
    return row | {
        "shots_used": settings.shots,
        "qubits": body.num_qubits,
        "bits": wrong.shape[1],
        "wrong_bits": float(wrong.sum(axis=1).mean()),
        "exact_members": int((~wrong.any(axis=1)).sum()),
        "versions": versions_text(result.versions),
    }
