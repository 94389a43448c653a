"""A grid of runs, each compared with the classical automaton, as one tidy table."""

import hashlib
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from qlga.execution.loop import Progress, simulate
from qlga.execution.noise import parse_noise
from qlga.execution.storage import PathLike
from qlga.lattice import initial
from qlga.lattice.automaton import collide, stream
from qlga.lattice.grid import Bits
from qlga.lattice.model import Model
from qlga.passes.pipeline import lower
from qlga.steps.step import Step
from qlga.studies.journal import DONE, Journal, task_key
from qlga.studies.table import Row, Table, versions_text

RESULTS = "results.csv"

_STEP_OPTIONS = ("encoding", "mapping", "propagation")
_RUN_OPTIONS = ("decoder", "keep", "shift", "work_qubits", "preparation", "variants")
FINDINGS = (
    "shots_used",
    "qubits",
    "cx",
    "cx_depth",
    "bits",
    "wrong_bits",
    "exact_members",
    "unseen",
    "overruled",
    "least_margin",
    "largest_mass_drift",
    "largest_momentum_drift",
    "method",
    "seconds",
    "versions",
    "error",
)


@dataclass(frozen=True)
class Task:
    """`settings` as the study gave them, with the contents of the files that they name."""

    settings: dict[str, Any]
    model: Model
    start: Bits | None
    solid: np.ndarray | None

    @property
    def key(self) -> str:
        """Files count by their contents, so that an edited one runs again."""
        arrays = {"initial": self.start, "solid": self.solid}
        contents: dict[str, Any] = {
            name: [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
            for name, array in arrays.items()
            if array is not None
        }
        settings = self.settings | contents | {"model": self.model.to_dict()}
        # Unset options are left out, so that one added later changes no key.
        return task_key({name: value for name, value in settings.items() if value is not None})


def list_tasks(tasks: Sequence[Task], out: PathLike) -> Table:
    journal, keyed = Journal(out), {task.key: task for task in tasks}
    return Table(
        {"key": key, "status": DONE if journal.finished(key) else "to run"} | task.settings
        for key, task in keyed.items()
    )


def run_tasks(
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
    noise = parse_noise(given["noise"], given["noisy_preparation"])
    result = simulate(
        step,
        start,
        given["steps"],
        given["backend"],
        given["shots"],
        noise,
        given["seed"],
        every=None,
        **{name: given[name] for name in _RUN_OPTIONS},
    )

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
