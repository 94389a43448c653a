"""A small TOML file with a format version and known keys."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from qlga.support.errors import QlgaError, one_of
from qlga.support.storage import PathLike, check_format_version
from qlga.support.text import read_text

MAX_TOML_BYTES = 1 << 20
TOML_FORMAT_VERSION = 1


def read_toml(path: PathLike, keys: Iterable[str]) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES, words_matter=True)
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        # The line is quoted, which also shows a space or a quotation mark that only looks like one.
        place = re.search(r"at line ([0-9]+)", str(error))
        line = " The line is " + ascii(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        raise QlgaError(f"{path} is not valid TOML: {error}.{line}") from None
    check_format_version(path, data.pop("format_version", 1), TOML_FORMAT_VERSION)
    known = ["format_version", *keys]
    for key in data:
        one_of(f"key in {path}:", key, known)
    return data
