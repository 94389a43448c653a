"""Options that name files, as flags and study keys write them: parts, mirrors and chances."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlga.backend.read import read_circuit
from qlga.files.lattice_files import read_sites, read_state
from qlga.ir.circuit import Circuit
from qlga.steps.parts import STAGES
from qlga.support.errors import QlgaError
from qlga.support.memory import require_memory
from qlga.support.storage import existing_file, suffix_of


def part_paths(options: Mapping[str, Any], folder: Path = Path()) -> dict[str, list[Path]]:
    """The QASM files of each stage. `mapping` and `propagation` may name a built-in one instead."""
    found = {}
    for stage in STAGES:
        text = options.get(stage)
        if text and (stage == "collision" or Path(text).suffix):
            names = [text] if os.path.isfile(folder / text) else text.split(",")
            found[stage] = [folder / name.strip() for name in names]
    return found


def read_parts(options: Mapping[str, Any], folder: Path = Path()) -> dict[str, list[Circuit]]:
    """The arguments of `Step.with_parts`. Leave the options of the same names out of `Step`."""
    paths = part_paths(options, folder)
    return {stage: list(map(read_circuit, paths[stage])) for stage in paths}


def read_mirror(text: str, folder: Path = Path()) -> dict[str, NDArray[np.bool_]]:
    """From `y=walls.png`, or several of those with commas between."""
    pairs = [part.partition("=") for part in text.split(",")]
    names = {axis.strip(): name.strip() for axis, _, name in pairs if name.strip()}
    if len(names) < len(pairs):
        raise QlgaError(
            f"Cannot read the mirror {text!r}. Give each axis once, with its mask, as in "
            f"y=walls.png or x=ends.npy,y=sides.npy."
        )
    return {axis: read_sites(folder / name, None, "mirrors") for axis, name in names.items()}


def read_reservoir(text: str, folder: Path = Path()) -> tuple[NDArray[np.bool_], np.ndarray]:
    """From `inlet.png=chances.npy`, with the chances as `read_chances` takes them."""
    mask, _, chances = text.rpartition("=")
    if not (mask.strip() and chances.strip()):
        raise QlgaError(
            f"Cannot read the reservoir {text!r}. Give its mask and its chances, as in "
            f"inlet.png=0.3 or inlet.png=chances.npy."
        )
    return read_sites(folder / mask.strip(), None, "in the reservoir"), read_chances(
        chances.strip(), folder
    )


def read_chances(text: str, folder: Path = Path()) -> np.ndarray:
    """One number, one for each channel, an .npy array, or a state as a .csv file."""
    try:
        return np.array([float(part) for part in text.strip("()[] ").split(",")]).squeeze()
    except ValueError:
        if not Path(text).suffix:
            raise QlgaError(
                f"Cannot read the chances {text!r}. Give one number, one for each channel with "
                f"commas between, or an .npy or .csv file."
            ) from None
    path = folder / text
    if suffix_of(path, "file of chances", (".npy", ".csv")) == ".csv":
        return read_state(path)
    try:
        stored = np.lib.format.open_memmap(existing_file(path), "r")
    except Exception as error:  # NumPy's parser of headers raises many kinds
        if isinstance(error, QlgaError):
            raise
        raise QlgaError(f"{path} is no .npy array of numbers. Write it with np.save.") from error
    require_memory(16 * stored.size, f"Reading {path}", "Use a smaller lattice.")
    return np.array(stored)
