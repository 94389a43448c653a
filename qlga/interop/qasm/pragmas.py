"""Amazon Braket's pragmas. No others are read, since any might change what a circuit does."""

import json
import re
from typing import NamedTuple

from qlga.support.errors import QlgaError

_TARGET = re.compile(r"(\$\d{1,11}|[^\W\d]\w*)(?:\[(\d{1,11})\])?")
_NUMBER = r"(?:\d++\.?\d*+|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(rf"[-+]?{_NUMBER}(?:im|[-+]{_NUMBER}im)?")
_UNITARY = re.compile(r"braket unitary ?\(([^()]*)\)(.+)")
_UNMEASURED = (
    *("state_vector", "density_matrix", "amplitude", "adjoint_gradient"),
    *("expectation", "variance", "sample"),
)

Targets = list[tuple[str, int | None]]  # a name, and an index if it has one


class Pragma(NamedTuple):
    kind: str  # "unitary", "probability", or "idle" if it leaves the circuit as it is
    targets: Targets  # for a probability, none stands for all
    matrix: list[list[complex]]  # the first target is the highest bit of its indices


def pragma(text: str) -> Pragma:
    words = text.partition("//")[0].strip().removesuffix(";").split()
    if words[:3] == ["braket", "result", "probability"]:
        listed = "".join(words[3:])
        return Pragma("probability", [] if listed in ("", "all") else _targets(listed), [])
    observed = words[:2] == ["braket", "result"] and words[2:3] and words[2] in _UNMEASURED
    if observed or words == ["braket", "verbatim"]:
        return Pragma("idle", [], [])
    if found := _UNITARY.fullmatch(" ".join(words)):
        return Pragma("unitary", _targets(found[2].replace(" ", "")), _matrix(found[1]))
    raise QlgaError(
        "Of pragmas, only Braket's results, unitary and verbatim are read. Remove this one."
    )


def _targets(text: str) -> Targets:
    targets: Targets = []
    for word in text.split(","):
        if not (found := _TARGET.fullmatch(word)):
            raise QlgaError("List the pragma's qubits as in q[0], q[2].")
        targets.append((found[1], None if found[2] is None else int(found[2])))
    return targets


def _matrix(text: str) -> list[list[complex]]:
    quoted = _COMPLEX.sub(r'"\g<0>"', text.replace(" ", ""))
    try:
        rows = [[complex(cell.replace("im", "j")) for cell in row] for row in json.loads(quoted)]
    except (ValueError, TypeError, AttributeError, RecursionError):
        rows = []
    if not rows or any(len(row) != len(rows) for row in rows):
        raise QlgaError("Write a square matrix row by row, as in [[0, -1im], [1im, 0]].")
    return rows
