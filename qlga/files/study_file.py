"""A study's grid, from a TOML file or a dict, and the call that runs it."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import cache
from pathlib import Path
from typing import Any

from qlga.errors import QlgaError, naming, one_of, whole_number
from qlga.execution.decoders import DECODERS
from qlga.execution.loop import Progress
from qlga.execution.noise import parse_noise
from qlga.execution.registry import backend_names
from qlga.execution.runner import check_shots
from qlga.execution.storage import PathLike
from qlga.files.lattice_files import read_mask, read_state
from qlga.files.model_file import model_from
from qlga.files.text import read_toml
from qlga.lattice import initial
from qlga.lattice.grid import Lattice, parse_size, size_text
from qlga.lattice.model import Model
from qlga.passes.pipeline import KEEPS, PREPARATIONS, SHIFTS
from qlga.steps.step import ENCODINGS, MAPPINGS, PROPAGATIONS
from qlga.studies.sweep import Task, list_tasks, run_tasks
from qlga.studies.table import Table

MAX_TASKS = 100_000
MAX_SITES = 1 << 30

Check = Callable[[str, Any], Any]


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
    if isinstance(study, Mapping):
        tasks = _tasks({one_of("key", key, _KEYS): value for key, value in study.items()}, Path())
    else:
        data = read_toml(study, _KEYS)
        if not data:
            raise QlgaError(f"{study} has no settings. See qlga sweep --example noise for some.")
        with naming(study):
            tasks = _tasks(data, Path(study).parent)
    return list_tasks(tasks, out) if dry_run else run_tasks(tasks, out, executor, progress)


def _tasks(data: dict[str, Any], folder: Path) -> list[Task]:
    lists = {key: data.get(key, default) for key, (default, _) in _KEYS.items()}
    lists = {
        key: value if isinstance(value, list | range) else [value] for key, value in lists.items()
    }
    count = math.prod(map(len, lists.values()))
    if not 1 <= count <= MAX_TASKS:
        raise QlgaError(
            f"The study has {count:,} tasks, and must have from 1 to {MAX_TASKS:,}. "
            f"Fill any empty list, or split the study."
        )
    for key, values in lists.items():
        default, check = _KEYS[key]
        unset = (None, "none") if default is None else ()
        lists[key] = [None if value in unset else check(key, value) for value in values]
        if len(set(lists[key])) < len(values):
            hint = ' Write two sides as "16x16".' * (key == "size")
            raise QlgaError(f"{key} lists a value twice. Each must be different.{hint}")

    model = cache(lambda given: given if isinstance(given, Model) else model_from(given, folder))
    start = cache(lambda name: None if name in initial.NAMES else read_state(folder / name))
    solid = cache(lambda name: name and read_mask(folder / name))
    tasks = []
    for values in itertools.product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        chosen = model(given["model"])
        files = start(given["initial"]), solid(given["solid"])
        tasks.append(Task(given | {"model": chosen.name}, chosen, *files))
    return tasks


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str | Path) or not value:
        raise QlgaError(f"{key} must be text in quotes, not {value!r}.")
    return str(value)


def _choice(choices: Iterable[str]) -> Check:
    return lambda key, value: one_of(key, value, choices)


def _count(least: int) -> Check:
    return lambda key, value: whole_number(key, value, least)


def _size(_: str, value: Any) -> str:
    size = parse_size(value) if isinstance(value, str) else value
    sides: list[Any] = list(size) if isinstance(size, list | tuple) else [size]
    lattice = Lattice(Model("any", [[0] * len(sides)]), sides)
    whole_number("The number of sites", lattice.sites, 2, MAX_SITES)
    return size_text(lattice.shape)


def _initial(key: str, value: Any) -> str:
    text = _text(key, value)
    return text if Path(text).suffix else one_of("initial state", text, initial.NAMES)


def _shots(_: str, value: Any) -> int | str | None:
    if isinstance(value, str):
        return None if one_of("shots", value, ("exact", "auto")) == "exact" else value
    return check_shots(value)


def _noise(key: str, value: Any) -> str:
    text = "none" if value is None else _text(key, value)
    parse_noise(text, noisy_preparation=True)
    return text


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise QlgaError(f"{key} must be true or false, not {value!r}.")
    return value


# Each key's default, and the check that every value passes before any task starts.
_KEYS: dict[str, tuple[Any, Check]] = {
    "model": ("d1q3", lambda key, value: value if isinstance(value, Model) else _text(key, value)),
    "size": (32, _size),
    "encoding": ("binary", _choice(ENCODINGS)),
    "mapping": ("swap", _choice(MAPPINGS)),
    "propagation": ("axes", _choice(PROPAGATIONS)),
    "solid": (None, _text),
    "initial": ("pulse", _initial),
    "members": (None, _count(1)),
    "steps": (10, _count(1)),
    "backend": ("sparse", lambda key, value: one_of(key, value, backend_names())),
    "keep": (None, _choice(KEEPS)),
    "shift": ("auto", _choice(SHIFTS)),
    "work_qubits": (None, _count(0)),
    "preparation": (None, _choice(PREPARATIONS)),
    "variants": (None, _count(1)),
    "noise": ("none", _noise),
    "noisy_preparation": (True, _flag),
    "shots": (None, _shots),
    "decoder": ("conserving", _choice(DECODERS)),
    "seed": (0, _count(0)),
}
