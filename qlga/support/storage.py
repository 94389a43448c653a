"""Reading and writing users' files safely."""

import errno
import os
import reprlib
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qlga.support.errors import QlgaError, one_of

PathLike = str | os.PathLike[str]
DRAFT_PREFIX = ".draft-"

_CURES: dict[int | None, str] = {
    errno.EACCES: "Check the permissions of the file and its folders.",
    errno.ENAMETOOLONG: "Use a shorter name.",
    errno.ENOSPC: "Free some space, or choose another disk.",
}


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
    draft = final.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(6)}{final.suffix[:20]}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(check_writable(final, overwrite))
    except OSError as error:
        raise cannot("write", path, error) from error
    finally:
        with suppress(OSError):  # it is gone, or was never made
            draft.unlink()


def write_text(path: PathLike, text: str, overwrite: bool) -> None:
    with writing(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Fail now, and not after the work, if `path` cannot or may not be written."""
    final = Path(os.path.realpath(as_path(path)))
    found = _status(final, "write", path)
    if found and not stat.S_ISREG(found.st_mode):
        raise QlgaError(f"{path} is a folder or a device. Give the name of a file.")
    if found and not overwrite:
        raise QlgaError(
            f"{path} already exists. Choose another name, or use --overwrite (overwrite=True)."
        )
    if not os.path.isdir(final.parent) or not os.access(final.parent, os.W_OK):
        raise QlgaError(
            f"Cannot write {path}: its folder is missing or read-only. Create it first."
        )
    return final


def existing_file(path: PathLike, most_bytes: int | None = None) -> Path:
    source = as_path(path)
    found = _status(source, "read", path)
    if not found or not stat.S_ISREG(found.st_mode):
        raise QlgaError(f"There is no file {path}. Check its name and folder.")
    if most_bytes is not None and found.st_size > most_bytes:
        raise QlgaError(
            f"{path} is larger than the limit of {most_bytes >> 20} MiB for this kind of file. "
            f"Check that it is the right one; large lattices belong in .npy files."
        )
    if not os.access(source, os.R_OK):
        raise cannot("read", path, OSError(errno.EACCES, os.strerror(errno.EACCES)))
    return source


def cannot(action: str, path: object, error: OSError) -> QlgaError:
    """What the system refused, with the cure if there is a usual one."""
    name = str(path) if len(str(path)) < 200 else f"{str(path)[:100]}…"
    cure = _CURES.get(error.errno, "")
    return QlgaError(f"Cannot {action} {name}: {error.strerror or error}. {cure}".rstrip())


def _status(file: Path, action: str, name: PathLike) -> os.stat_result | None:
    """None if there is no such file."""
    try:
        return file.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise cannot(action, name, error) from error
    except UnicodeError:
        raise QlgaError(f"{name!a} is no file's name on this system. Choose another.") from None


def check_format_version(path: PathLike, found: object, newest: int) -> None:
    if not isinstance(found, int | float) or not found >= 1:
        raise QlgaError(
            f"{path} has the format version {found!r}. It should be the number {newest}."
        )
    if found > newest:
        raise QlgaError(
            f"{path} has format version {found}, and this qlga reads up to {newest}. Upgrade qlga."
        )
