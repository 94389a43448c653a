"""A study's grid, from a TOML file or a dict."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from qlga.backend.noise import parse_noise
from qlga.backend.registry import backend_names
from qlga.backend.runner import check_shots
from qlga.files.lattice_files import read_mask, read_state
from qlga.files.model_file import model_from
from qlga.files.text import read_toml
from qlga.lattice import initial
from qlga.lattice.grid import Bits, Lattice, parse_size, size_text
from qlga.lattice.model import Model
from qlga.runs.settings import OPTIONS
from qlga.steps.step import ENCODINGS, MAPPINGS, PROPAGATIONS
from qlga.studies.journal import task_key
from qlga.support.errors import QlgaError, naming, one_of, whole_number
from qlga.support.storage import PathLike

MAX_TASKS = 100_000
MAX_SITES = 1 << 30

Check = Callable[[str, Any], Any]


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


def read_study(study: PathLike | Mapping[str, Any]) -> list[Task]:
    if isinstance(study, Mapping):
        return _tasks({one_of("key", key, _KEYS): value for key, value in study.items()}, Path())
    data = read_toml(study, _KEYS)
    if not data:
        raise QlgaError(f"{study} has no settings. See qlga sweep --example noise for some.")
    with naming(study):
        return _tasks(data, Path(study).parent)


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
    **{name: (option.default, option.check) for name, option in OPTIONS.items()},
    # A study gives these as text, and must find a misspelt one before any task starts.
    "backend": ("sparse", lambda key, value: one_of(key, value, backend_names())),
    "noise": ("none", _noise),
    "noisy_preparation": (True, _flag),
    "shots": (None, _shots),
}
