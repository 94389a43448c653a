"""Initial states and solid masks from files."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qlga.files.site_table import read_site_table
from qlga.lattice.grid import Bits, Lattice, as_bits, as_members
from qlga.support.errors import QlgaError, naming, one_of
from qlga.support.memory import require_memory
from qlga.support.storage import PathLike, existing_file, suffix_of

MAX_VALUES = 1 << 32
MAX_PIXELS = 1 << 26

_TEXT = (".csv", ".tsv", ".txt")
_IMAGES = (".png", ".bmp", ".gif", ".jpg", ".jpeg", ".tif", ".tiff", ".pbm", ".pgm")
STATE_SUFFIXES = (".npy", *_TEXT)


def read_state(path: PathLike, step: Lattice | None = None) -> Bits:
    """A state, or an ensemble, from .npy or CSV. With `step`, it is checked to fit."""
    return read_state_and_time(path, step)[0]


def read_state_and_time(path: PathLike, step: Lattice | None = None) -> tuple[Bits, int | None]:
    """A state, and its time if the file gives one. Of several times, the last is taken."""
    if suffix_of(path, "state file", STATE_SUFFIXES) == ".npy":
        state, time = _read_npy(path, "state"), None
    else:
        state, time = read_site_table(path, mask=False, shape=step.shape if step else None)
    if step is not None:
        with naming(path):
            as_members(step, state)
    return state, time


def read_mask(path: PathLike, step: Lattice | None = None) -> NDArray[np.bool_]:
    """Solid sites from .npy, CSV or an image. With `step`, the mask is checked to fit.

    In an image, dark pixels are solid, x runs to the right and y runs upwards.
    """
    suffix = one_of("type of mask file", Path(path).suffix.lower(), (*STATE_SUFFIXES, *_IMAGES))
    if suffix == ".npy":
        mask = _read_npy(path, "solid mask")
    elif suffix in _TEXT:
        mask = read_site_table(path, mask=True, shape=step.shape if step else None)[0][..., 0]
    else:
        mask = _read_image(path)
    if step is not None:
        with naming(path):
            Lattice(step.model, step.shape, mask)
    return mask.astype(bool)


def _read_npy(path: PathLike, what: str) -> Bits:
    try:
        stored = np.lib.format.open_memmap(existing_file(path), mode="r")
    except (OSError, ValueError, EOFError, OverflowError) as error:
        raise QlgaError(
            f"{path} is not a whole .npy file of numbers ({error}). Write it with numpy.save."
        ) from None
    if stored.size > MAX_VALUES:
        raise QlgaError(f"{path} holds more than the limit of {MAX_VALUES:,} values.")
    require_memory(4 * stored.size, f"Reading {path}", "Use a smaller lattice.")
    with naming(path):
        return np.array(as_bits(stored, what))


def _read_image(path: PathLike) -> Bits:
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(existing_file(path)) as image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            upright = ImageOps.exif_transpose(image)
            if upright.mode.startswith("I"):  # 16-bit grey, which `convert` would clip
                light = np.asarray(upright) / 65535
            else:
                paper = Image.new("RGBA", upright.size, "white")
                flat = Image.alpha_composite(paper, upright.convert("RGBA"))
                light = np.asarray(flat.convert("L")) / 255
    except Image.DecompressionBombError:
        raise QlgaError(f"{path} has more than the limit of {MAX_PIXELS:,} pixels.") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise QlgaError(f"Cannot read {path} as an image ({error}). Save it as PNG.") from None
    return np.ascontiguousarray(light[::-1].T < 0.5, np.uint8)
