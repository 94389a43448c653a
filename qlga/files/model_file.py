"""A model from a TOML file."""

from __future__ import annotations

from pathlib import Path

from qlga.lattice.model import Model, as_model
from qlga.support.errors import QlgaError, naming
from qlga.support.storage import PathLike
from qlga.support.toml import read_toml

KEYS = (
    "name",
    "velocities",
    "masses",
    "collisions",
    "basis",
    "labels",
    "choice",
    "conserves_momentum",
)


def read_model(path: PathLike) -> Model:
    """Read a model.

    Args:
        path: A TOML file whose keys are the arguments of `Model`. The model's name defaults to
            the file's.
    """
    data = read_toml(path, KEYS)
    if "velocities" not in data:
        raise QlgaError(f"{path} has no velocities. Add a line such as: velocities = [1, -1, 0]")
    with naming(path):
        return Model(data.pop("name", Path(path).stem), **data)


def model_from(text: str, folder: Path = Path()) -> Model:
    """A built-in model by its name, or one in a .toml file."""
    return read_model(folder / text) if text.lower().endswith(".toml") else as_model(text)
