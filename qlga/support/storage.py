"""Reading and writing users' files safely."""

import os
import reprlib
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qlga.support.errors import QlgaError, one_of

PathLike = str | os.PathLike[str]
DRAFT_PREFIX = ".draft-"


def as_path(path: object) -> Path:
    """Every reader and writer starts here, so that anything but a path gets the same error."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise QlgaError(f"Expected a file's name, as text or a Path, not {reprlib.repr(path)}.")
    return Path(os.path.expanduser(name))


def suffix_of(path: PathLike, kind: str, choices: Iterable[str]) -> str:
    """The ending that says which kind of file `path` is, if it is among `choices`."""
    return one_of(f"type of {kind}", as_path(path).suffix.lower(), choices)


@contextmanager
def writing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a draft path, and give it the final name only once it is whole and on the disk."""
    final = check_writable(path, overwrite)
    draft = final.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(6)}{final.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(check_writable(final, overwrite))
    except OSError as error:
        raise QlgaError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, overwrite: bool) -> None:
    with writing(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Fail now, and not after the work, if `path` cannot or may not be written."""
    final = Path(os.path.realpath(as_path(path)))
    if final.exists() and not final.is_file():
        raise QlgaError(f"{path} is a folder or a device. Give the name of a file.")
    if final.exists() and not overwrite:
        raise QlgaError(
            f"{path} already exists. Choose another name, or use --overwrite (overwrite=True)."
        )
    if not final.parent.is_dir() or not os.access(final.parent, os.W_OK):
        raise QlgaError(
            f"Cannot write {path}: its folder is missing or read-only. Create it first."
        )
    return final


def existing_file(path: PathLike, most_bytes: int | None = None) -> Path:
    source = as_path(path)
    if not os.path.isfile(source):
        raise QlgaError(f"There is no file {path}. Check its name and folder.")
    if most_bytes is not None and source.stat().st_size > most_bytes:
        raise QlgaError(
            f"{path} is larger than the limit of {most_bytes >> 20} MiB for this kind of file. "
            f"Check that it is the right one; large lattices belong in .npy files."
        )
    return source


def check_format_version(path: PathLike, found: object, newest: int) -> None:
    if not isinstance(found, int | float) or not found >= 1:
        raise QlgaError(
            f"{path} has the format version {found!r}. It should be the number {newest}."
        )
    if found > newest:
        raise QlgaError(
            f"{path} has format version {found}, and this qlga reads up to {newest}. Upgrade qlga."
        )
