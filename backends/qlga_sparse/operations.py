"""Instructions as arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qlga.backend import Depolarize
from qlga.ir import GATES, Gate, Reset
from qlga_sparse.records import CHANNEL, FLIP, MIX, PHASE, RESET, Array, record

OPERATION = record("kind target begin end next window", "hazard", "a b c d")
SCRATCH = 1 << 40  # qubits from here on are the simulator's own
_MOST_CONTROLS = 60  # a key is one signed word
_KINDS = {name: PHASE if kind.axis == "z" else MIX for name, kind in GATES.items()} | {"x": FLIP}


def encoded(instructions: Sequence[Any]) -> tuple[Array, Array, Array]:
    """The operations, their controls as (column, value), and the qubit of each column."""
    # Long circuits repeat a few objects, so each object is looked at once.
    identities = np.fromiter(map(id, instructions), np.int64, len(instructions))
    unique, sequence = np.unique(identities, return_inverse=True)
    examples = np.empty(len(unique), np.int64)
    examples[sequence] = np.arange(len(sequence))
    rows: list[tuple[Any, ...]] = []
    pairs: list[tuple[int, int]] = []
    for item in map(instructions.__getitem__, examples.tolist()):
        begin = len(pairs)
        if isinstance(item, Gate):
            if len(item.controls) > _MOST_CONTROLS:
                return encoded([part for whole in instructions for part in _narrowed(whole)])
            pairs += item.controls
            kind, target, hazard, matrix = _KINDS[item.name], item.targets[0], 0.0, item.matrix
        elif isinstance(item, Depolarize):
            pairs += [(qubit, 1) for qubit in item.qubits[:-1]]
            kind, target, matrix = CHANNEL, item.qubits[-1], (1, 0, 0, 1)
            hazard = -math.log1p(-item.error_probability)
        else:
            assert isinstance(item, Reset)
            kind, target, hazard, matrix = RESET, item.target, 0.0, (1, 0, 0, 1)
        rows.append((kind, target, begin, len(pairs), -1, -1, hazard, *matrix))
    distinct, controls = np.array(rows, OPERATION), np.array(pairs, np.int64).reshape(-1, 2)
    used = np.concatenate([distinct["target"], controls[:, 0]])
    qubits, columns = np.unique(used, return_inverse=True)
    distinct["target"], controls[:, 0] = columns[: len(rows)], columns[len(rows) :]
    return _with_channels_folded(distinct, sequence, controls), controls, qubits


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
    operations = distinct.take(sequence[~folded])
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
