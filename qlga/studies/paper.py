"""The experiments of Bastida Zamora et al., run the paper's way and ours."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from qlga.backend.noise import parse_noise
from qlga.lattice import initial, observables
from qlga.lattice.automaton import classical
from qlga.runs.loop import simulate
from qlga.steps.step import ENCODINGS, Step
from qlga.studies.counts import count_gates
from qlga.studies.journal import FAILED, Journal, task_key
from qlga.support.errors import QlgaError
from qlga.support.progress import Progress
from qlga.support.table import Row, Table, versions_text

EXPERIMENTS = ("waves", "noise", "shots", "counts")

_PAPER = {"keep": "unitary", "shift": "parallel", "decoder": "top"}
# For each way, whether the preparation is noisy, which the paper does not say, and its options.
WAYS: dict[str, tuple[bool, dict[str, Any]]] = {
    "paper": (True, _PAPER | {"preparation": "generic"}),
    "paper, ideal preparation": (False, _PAPER),
    "qlga": (True, {}),
    "qlga, ideal preparation": (False, {}),
}


@dataclass(frozen=True)
class _Curve:
    experiment: str
    way: str
    encoding: str
    noise: str
    shots: int | None
    members: int
    sites: int
    block: int
    times: tuple[int, ...]


@dataclass(frozen=True)
class _Member:
    curve: _Curve
    member: int
    seed: int


def run_experiments(
    journal: Journal, quick: bool, seed: int, executor: Executor | None, progress: Progress | None
) -> dict[str, Table]:
    """One table an experiment. Each member of each curve is a task of its own."""
    tasks: dict[str, _Member | tuple[int, int, int]] = {}
    keys = defaultdict(list)
    for curve in _curves(quick):
        for member in range(curve.members):
            task = _Member(replace(curve, members=1), member, seed)
            keys[curve].append(task_key(asdict(task)))
            tasks[keys[curve][-1]] = task
    sizes = _sizes(quick, seed)
    tasks |= {task_key(size): size for size in sizes}

    found = journal.complete(tasks, _run, executor, progress)
    if failures := [row["error"] for row in found.values() if row["status"] == FAILED]:
        raise QlgaError(f"{len(failures)} task(s) failed; run again to retry. First: {failures[0]}")
    rows: dict[str, list[Row]] = defaultdict(list)
    for curve, members in keys.items():
        rows[curve.experiment] += _averaged(curve, [found[key] for key in members], seed)
    rows["counts"] = [row for size in sizes for row in found[task_key(size)]["rows"]]
    return {name: Table(rows[name]) for name in EXPERIMENTS}


def final_errors(tables: dict[str, Table]) -> Table:
    """For each curve, how far its last state is from the classical one."""
    names = ("experiment", "encoding", "way", "noise", "shots", "members", "time", "wrong_bits")
    last = {
        tuple(row[name] for name in names[:5]): {k: row[k] for k in (*names, "exact_members")}
        for experiment in EXPERIMENTS[:3]
        for row in tables[experiment]
    }
    return Table(last.values())


def _curves(quick: bool) -> Iterator[_Curve]:
    members = 2 if quick else 15
    for encoding in ENCODINGS:
        times = (0, 160, 320, 560, 752, 896)
        yield _Curve("waves", "qlga", encoding, "none", None, 5 if quick else 15, 512, 32, times)
    high = ("high", 2_000, 1) if quick else ("high", 100_000, 5)
    levels = [("none", 350, members), ("low", 800, members), ("mid", 3_000, members), high]
    for encoding, (noise, shots, count), way in itertools.product(ENCODINGS, levels, WAYS):
        if noise != "none" or WAYS[way][0]:
            yield _Curve("noise", way, encoding, noise, shots, count, 32, 2, (2, 16, 24, 48))
    for encoding, shots, way in itertools.product(ENCODINGS, (200, 400, 600), ("paper", "qlga")):
        yield _Curve("shots", way, encoding, "low", shots, members, 32, 2, (1, 16, 24, 48))


def _sizes(quick: bool, seed: int) -> list[tuple[int, int, int]]:
    """The arguments of `_count`."""
    return [(bits, 11 if quick else 15, seed) for bits in range(4, 11 if quick else 21)]


def _run(task: _Member | tuple[int, int, int]) -> Row:
    return _run_member(task) if isinstance(task, _Member) else _count(*task)


def _run_member(task: _Member) -> Row:
    curve, times = task.curve, list(task.curve.times)
    step = Step("d1q3", curve.sites, encoding=curve.encoding)
    start = initial.pulse(step, task.seed, members=task.member + 1)[-1]
    noisy_preparation, options = WAYS[curve.way]
    noise = parse_noise(curve.noise, noisy_preparation)
    own_seed = int(np.random.SeedSequence([task.seed, task.member]).generate_state(1)[0])
    result = simulate(
        step, start, times[-1], shots=curve.shots, noise=noise, seed=own_seed, **options
    )
    states = {
        "quantum": result.states[times],
        "classical": classical(step, start, times[-1])[times],
    }
    row: Row = {
        name: (curve.block * observables.density(step, kept, curve.block)).tolist()
        for name, kept in states.items()
    }
    wrong = (states["quantum"] != states["classical"]).sum(axis=(1, 2))
    return row | {"wrong_bits": wrong.tolist(), "versions": versions_text(result.versions)}


def _count(bits: int, compile_up_to: int, seed: int) -> Row:
    step = Step("d1q3", 1 << bits)
    rows = count_gates(step, compile_up_to=compile_up_to, seed=seed).rows
    variations: list[dict[str, Any]] = [{}, {"shift": "parallel"}, {"work_qubits": 0}]
    for options in variations:
        more = count_gates(step, keep="unitary", compile_up_to=0, seed=seed, **options)
        rows += [row for row in more if row["stage"] != "preparation"]
    return {"rows": rows}


def _averaged(curve: _Curve, members: list[Row], seed: int) -> Iterator[Row]:
    quantum, classic, wrong = (
        np.array([member[name] for member in members])
        for name in ("quantum", "classical", "wrong_bits")
    )
    known = {name: value for name, value in asdict(curve).items() if name != "times"}
    for k, time in enumerate(curve.times):
        for block in range(curve.sites // curve.block):
            yield known | {
                "seed": seed,
                "time": time,
                "site": block * curve.block + (curve.block - 1) / 2,
                "quantum_mass": float(quantum[:, k, block].mean()),
                "classical_mass": float(classic[:, k, block].mean()),
                "wrong_bits": float(wrong[:, k].mean()),
                "exact_members": int((wrong[:, k] == 0).sum()),
                "versions": members[0]["versions"],
            }
