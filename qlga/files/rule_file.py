"""A rule's layout, from a JSON file."""

import json
import os
from typing import Any

from qlga.lattice.grid import Lattice
from qlga.steps.rule import Rule
from qlga.support.errors import QlgaError, naming, one_of
from qlga.support.storage import check_format_version
from qlga.support.text import read_text

FORMAT_VERSION = 1
_MOST_BYTES = 64 << 20
_MAPS = ("before", "after", "coins")


def read_rule(path: str | os.PathLike[str], step: Lattice) -> Rule:
    """The file holds the other arguments of `Rule`, with each qubit's number as a key."""
    text = read_text(path, _MOST_BYTES, words_matter=False)
    with naming(path):
        try:
            data = json.loads(text, object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            raise QlgaError(f"It is not JSON: {error}.") from None
        if not isinstance(data, dict) or not {"before", "after"} <= data.keys():
            raise QlgaError('A rule is an object with "before" and "after", such as {"0": [0, 1]}.')
    check_format_version(path, data.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    with naming(path):
        for key, value in data.items():
            if one_of("key", key, (*_MAPS, "steps", "first")) in _MAPS and isinstance(value, dict):
                data[key] = _without_repeats([(_qubit(name), slot) for name, slot in value.items()])
        return Rule(step, **data)


def _qubit(name: str) -> int | str:
    return int(name) if name.isdecimal() and len(name) < 20 else name


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    found = {}
    for key, value in pairs:
        if key in found:
            raise QlgaError(f"It gives {key!r} twice. Keep one.")
        found[key] = value
    return found
