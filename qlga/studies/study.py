"""A study's grid, from a TOML file or a dict."""

import hashlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from qlga.backend.noise import Noise, parse_noise
from qlga.backend.registry import backend_names
from qlga.backend.runner import check_shots
from qlga.files.lattice_files import own_solids, read_mask, read_start, size_of
from qlga.files.model_file import model_from
from qlga.files.text import read_toml
from qlga.lattice import initial
from qlga.lattice.grid import Bits, Lattice, parse_size, size_text
from qlga.lattice.model import Model
from qlga.runs.settings import OPTIONS
from qlga.steps.registry import MAPPINGS, encoding_names
from qlga.steps.step import PROPAGATIONS
from qlga.studies.journal import task_key
from qlga.support.columns import NOISE_RATES
from qlga.support.errors import (
    QlgaError,
    naming,
    one_of,
    real_number,
    whole_from_text,
    whole_number,
)
from qlga.support.storage import PathLike, as_path
from qlga.support.table import Row

MAX_TASKS = 100_000
MAX_SITES = 1 << 30

# The first release's keys hold these settings even at their defaults.
_ALWAYS_IN_A_KEY = {"model", "size", "encoding", "mapping", "propagation", "initial", "steps"}
_ALWAYS_IN_A_KEY |= {"backend", "shift", "noise", "noisy_preparation", "decoder", "seed"}

Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Task:
    """`settings` as the study gave them, with the contents of the files that they name."""

    settings: dict[str, Any]
    model: Model
    start: Bits | None
    solid: np.ndarray | None
    contents: dict[str, Any]  # what stands in the key for a setting, such as a file's hash

    @property
    def key(self) -> str:
        """Files count by their contents, so that an edited one runs again."""
        settings = self.settings | self.contents | {"model": self.model.to_dict()}
        return task_key({name: value for name, value in settings.items() if _counts(name, value)})

    @property
    def row(self) -> Row:
        """The settings as cells of a table, with a force written as on the command line."""
        return {
            name: ",".join(map(str, value)) if isinstance(value, tuple) else value
            for name, value in self.settings.items()
        }

    @property
    def noise(self) -> Noise | None:
        given = self.settings
        noise = parse_noise(str(given["noise"]), given["noisy_preparation"])
        if rates := {name: given[name] for name in NOISE_RATES if given[name] is not None}:
            return replace(noise or Noise(noisy_preparation=given["noisy_preparation"]), **rates)
        return noise


def _counts(name: str, value: object) -> bool:
    """Options that are left alone stay out of a key, so that a new one changes no old key."""
    return value is not None and (name in _ALWAYS_IN_A_KEY or value != _KEYS[name][0])


def read_study(study: PathLike | Mapping[str, Any]) -> list[Task]:
    if isinstance(study, Mapping):
        return _tasks({one_of("key", key, _KEYS): value for key, value in study.items()}, Path())
    data = read_toml(study, _KEYS)
    if not data:
        raise QlgaError(f"{study} has no settings. See qlga sweep --example noise for some.")
    with naming(study):
        return _tasks(data, as_path(study).parent)


def _tasks(data: dict[str, Any], folder: Path) -> list[Task]:
    lists = _checked_lists(data)
    models = _named_apart(lists["model"], folder)
    files = {n: read_start(folder / n) for n in lists["initial"] if n not in initial.NAMES}
    masks = {name: read_mask(folder / name) if name else None for name in lists["solid"]}
    own = {n: own_solids(folder / n, found) for n, found in files.items() if "solid" not in data}
    hashes = {("initial", name): _hash(found.bits) for name, found in files.items()}
    hashes |= {("solid", name): _hash(mask) for name, mask in (masks | own).items()}
    tasks = []
    for values in itertools.product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        given["model"], model = models[given["model"]]
        start, time, _ = files.get(given["initial"], (None, None, None))
        if own.get(given["initial"]) is not None:
            given["solid"] = given["initial"]
        solid = (masks | own)[given["solid"]]
        contents: dict[str, Any] = {
            k: found for k in ("initial", "solid") if (found := hashes.get((k, given[k])))
        }
        if "size" not in data:
            given["size"] = _size_of_files(model, solid, start) or given["size"]
        if "time" not in data and time:
            given["time"] = time
            if time % model.period == 0 and not (given["force"] or given["shots"]):
                contents["time"] = None  # it changes nothing, so the task is the same as without
        tasks.append(Task(given, model, start, solid, contents))
    return tasks


def _checked_lists(data: dict[str, Any]) -> dict[str, Sequence[Any]]:
    lists = {key: _values(key, data.get(key, default)) for key, (default, _) in _KEYS.items()}
    count = math.prod(map(len, lists.values()))
    if not 1 <= count <= MAX_TASKS:
        raise QlgaError(
            f"The study has {count:,} tasks, and must have from 1 to {MAX_TASKS:,}. "
            f"Fill any empty list, or split the study."
        )
    for key, values in lists.items():
        default, check = _KEYS[key]
        unset = (None, "none") if default is None else ()
        lists[key] = [None if v in unset else check(key, v) for v in map(_plain, values)]
        if len(set(lists[key])) < len(values):
            hint = ' Write two sides as "16x16".' * (key in ("size", "tile"))
            raise QlgaError(f"{key} lists a value twice. Each must be different.{hint}")
    return lists


def _values(key: str, given: Any) -> Sequence[Any]:
    """The values to sweep. A tuple of sides is one value, and so is a list of a force's parts."""
    given = _plain(given)
    if not isinstance(given, list | tuple | range):
        return sorted(given, key=str) if isinstance(given, Set) else [given]
    is_vector = key == "force" or (key in ("size", "tile") and isinstance(given, tuple))
    flat = len(given) > 0 and is_vector and all(isinstance(part, Real) for part in given)
    return [given] if flat else given


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values as Python's."""
    return value.tolist() if hasattr(value, "tolist") else value


def _named_apart(given: Sequence[str | Model], folder: Path) -> dict[Any, tuple[str, Model]]:
    """Each model, and a name for the table that no different model has."""
    models = {one: one if isinstance(one, Model) else model_from(one, folder) for one in given}
    named = {}
    for number, (source, model) in enumerate(models.items(), 1):
        shared = any(other.name == model.name and other != model for other in models.values())
        origin = f"model {number}" if isinstance(source, Model) else source
        origin = "built in" if source == model.name else origin
        named[source] = (f"{model.name} ({origin})" if shared else model.name, model)
    return named


def _hash(array: np.ndarray | None) -> list[object] | None:
    return None if array is None else [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]


def _size_of_files(model: Model, solid: np.ndarray | None, start: Bits | None) -> str | None:
    try:
        shape = size_of(model, solid, start)
    except QlgaError:
        return None  # the file does not suit this model, which its task will report
    return None if shape is None else size_text(shape[:1] if len(set(shape)) == 1 else shape)


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str | Path) or not value:
        raise QlgaError(f"{key} must be text in quotes, not {value!r}.")
    return str(value)


def _choice(choices: Iterable[str]) -> Check:
    return lambda key, value: one_of(key, value, choices)


def _count(least: int) -> Check:
    return lambda key, value: whole_number(key, _whole(key, value), least)


def _sides(key: str, value: Any) -> str:
    size = parse_size(value) if isinstance(value, str) else value
    sides = list(size) if isinstance(size, list | tuple) else [size]
    return size_text([whole_number(f"Each side of the {key}", side, 1) for side in sides])


def _size(key: str, value: Any) -> str:
    text = _sides(key, value)
    lattice = Lattice(Model("any", [[0] * (text.count("x") + 1)]), text)
    whole_number("The number of sites", lattice.sites, 2, MAX_SITES)
    return text


def _initial(key: str, value: Any) -> str:
    text = _text(key, value)
    return text if Path(text).suffix else one_of("initial state", text, initial.NAMES)


def _shots(key: str, value: Any) -> int | str | None:
    if isinstance(value, str) and not value.strip()[:1].isdigit():
        return None if one_of("shots", value, ("exact", "auto")) == "exact" else value
    return check_shots(_whole(key, value))


def _noise(key: str, value: Any) -> str | float:
    if isinstance(value, Noise):
        if value != Noise(*(rates := [getattr(value, name) for name in NOISE_RATES])):
            raise QlgaError(
                "A study takes a Noise's three rates and nothing else of it. For an ideal "
                "preparation, set the key noisy_preparation."
            )
        return ",".join(map(str, rates))
    if isinstance(value, str) and re.fullmatch(r"[0-9]*\.?[0-9]+(e-?[0-9]+)?", value):
        value = float(value)
    if isinstance(value, Real):
        return _rate(key, value)
    text = "none" if value is None else _text(key, value)
    parse_noise(text, noisy_preparation=True)
    return text


def _rate(key: str, value: Any) -> float:
    return real_number(key, value, 0, 1)


def _whole(key: str, value: Any) -> Any:
    """A count as people write one: TOML reads 1e4 as a float."""
    if isinstance(value, str):
        return whole_from_text(key, value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise QlgaError(f"{key} must be true or false, not {value!r}.")
    return value


# Each key's default, and the check that every value passes before any task starts.
_KEYS: dict[str, tuple[Any, Check]] = {
    "model": ("d1q3", lambda key, value: value if isinstance(value, Model) else _text(key, value)),
    "size": (32, _size),
    "encoding": ("binary", lambda key, value: one_of(key, value, encoding_names())),
    "mapping": ("swap", _choice(MAPPINGS)),
    "propagation": ("axes", _choice(PROPAGATIONS)),
    "tile": (None, _sides),
    "steps_per_circuit": (1, _count(1)),
    "solid": (None, _text),
    "initial": ("pulse", _initial),
    "members": (None, _count(1)),
    "steps": (10, _count(1)),
    **{
        name: (option.default, option.check)
        for name, option in OPTIONS.items()
        if name != "keep_counts"
    },
    # A study gives these as text, and must find a misspelt one before any task starts.
    "backend": ("sparse", lambda key, value: one_of(key, value, backend_names())),
    "noise": ("none", _noise),
    "noisy_preparation": (True, _flag),
    "shots": (None, _shots),
    "seed": (0, _count(0)),
    **dict.fromkeys(NOISE_RATES, (None, _rate)),
}
