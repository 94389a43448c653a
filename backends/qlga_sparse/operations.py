"""Instructions as arrays."""

import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qlga.backend import Depolarize
from qlga.ir import GATES, Gate
from qlga_sparse.records import CHANNEL, FLIP, MIX, PHASE, RESET, Array, record

OPERATION = record("kind target begin end next window", "hazard", "a b c d")
_FIELDS = struct.Struct("=6qd")  # all but the matrix; NumPy is slow to read tuples
_IDENTITY = np.eye(2, dtype=complex).tobytes()
SCRATCH = 1 << 40  # qubits from here on are the simulator's own
_MOST_CONTROLS = 60  # a key is one signed word
_KINDS = {name: PHASE if kind.axis == "z" else MIX for name, kind in GATES.items()} | {"x": FLIP}


def encoded(instructions: Sequence[Any]) -> tuple[Array, Array, Array]:
    """The operations, their controls as (column, value), and the qubit of each column."""
    # Long circuits repeat a few objects, so each object is looked at once.
    identities = np.fromiter(map(id, instructions), np.int64, len(instructions))
    rising = np.sort(identities)
    unique = rising[np.append(True, rising[1:] != rising[:-1])]
    sequence = np.searchsorted(unique, identities)
    examples = np.empty(len(unique), np.int64)
    examples[sequence] = np.arange(len(sequence))
    rows: list[tuple[bytes, bytes]] = []
    pairs: list[tuple[int, int]] = []
    end = 0
    for item in map(instructions.__getitem__, examples.tolist()):
        begin, hazard, matrix = end, 0.0, _IDENTITY
        if isinstance(item, Gate):
            if item.controls:
                pairs += item.controls
                end = len(pairs)
                if end - begin > _MOST_CONTROLS:
                    return encoded([part for whole in instructions for part in _narrowed(whole)])
            kind, target, matrix = (
                _KINDS[item.name],
                item.targets[0],
                _matrix(item.name, item.angle),
            )
        elif isinstance(item, Depolarize):
            pairs += [(qubit, 1) for qubit in item.qubits[:-1]]
            kind, target, end = CHANNEL, item.qubits[-1], len(pairs)
            hazard = -math.log1p(-item.error_probability)
        else:
            kind, target = RESET, item.target
        rows.append((_FIELDS.pack(kind, target, begin, end, -1, -1, hazard), matrix))
    distinct = np.frombuffer(bytearray().join(itertools.chain.from_iterable(rows)), OPERATION)
    controls = np.array(pairs, np.int64).reshape(-1, 2)
    used = np.concatenate([distinct["target"], controls[:, 0]])
    qubits, columns = np.unique(used, return_inverse=True)
    distinct["target"], controls[:, 0] = columns[: len(rows)], columns[len(rows) :]
    return _with_channels_folded(distinct, sequence, controls), controls, qubits


@lru_cache(maxsize=4096)
def _matrix(name: str, angle: float) -> bytes:
    build = GATES[name].matrix
    assert build is not None
    return np.array(build(angle), complex).tobytes()


def _with_channels_folded(distinct: Array, sequence: Array, controls: Array) -> Array:
    """A channel becomes the hazard of the gate before it, or else an identity of its own."""
    count = distinct["end"] - distinct["begin"]
    control = np.where(count == 1, np.append(controls[:, 0], 0)[distinct["begin"]], -1 - count)
    kind, target, control = (v[sequence] for v in (distinct["kind"], distinct["target"], control))
    same = (target[1:] == target[:-1]) & (control[1:] == control[:-1])
    folded = np.append(False, same & (kind[1:] == CHANNEL) & (kind[:-1] <= MIX))
    hazards = distinct["hazard"][sequence]
    hazards[:-1] += hazards[1:] * folded[1:]
    distinct["kind"][distinct["kind"] == CHANNEL] = PHASE
    operations: Array = distinct.take(sequence[~folded])
    operations["hazard"] = hazards[~folded]
    return operations


def _narrowed(item: Any) -> Iterator[Any]:
    """An MCX with too many controls, as a chain through scratch qubits that it clears again."""
    if not isinstance(item, Gate):
        yield item
        return
    chain: list[Gate] = []
    controls = item.controls
    while len(controls) > _MOST_CONTROLS:
        chain.append(Gate("x", (SCRATCH + len(chain),), controls[:_MOST_CONTROLS]))
        controls = ((chain[-1].target, 1), *controls[_MOST_CONTROLS:])
    yield from (*chain, Gate("x", item.targets, controls) if chain else item, *chain[::-1])
