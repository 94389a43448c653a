"""The two kinds of thing that are compared: a circuit in few kinds of operation, and a
specification.

Blocks are read by their definitions here, with no help from the passes that are being checked.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from qlga.checks import reference
from qlga.ir.blocks import Preparation, Shift
from qlga.ir.broadcast import Broadcast
from qlga.ir.circuit import Circuit
from qlga.ir.gates import Controls, Gate, Matrix, Operation, Reset, unknown_operation
from qlga.ir.permutation import Permutation

Bit = Any  # anything with &, |, ^ and ~: a decision diagram, or an array with an entry an input
Branch = tuple[float, Bit, list[Bit]]  # a chance, the inputs that have it, and the outcome

FLIP: Matrix = (0, 1, 1, 0)
_MOST_TABLE_BITS = 10


class OutOfReachError(Exception):
    """One way of checking cannot handle this circuit. Another may."""


class Specification(Protocol):
    """Says which outcomes each basis input gives, and that different inputs never interfere."""

    @property
    def inputs(self) -> Sequence[int]:
        """The input qubits, in an order that keeps decision diagrams small."""

    @property
    def counters(self) -> Sequence[tuple[Sequence[int], int]]:
        """Registers that are counted up or down, each with the number of its values."""

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        """The inputs of which the rule speaks."""

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]: ...

    def name_input(self, bits: Mapping[int, int]) -> str: ...

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        """A long outcome need only say where it departs from `other`."""


class TargetMatrix(NamedTuple):
    """A 2×2 matrix on the target, where the controls hold."""

    target: int
    controls: Controls
    matrix: Matrix

    @property
    def is_diagonal(self) -> bool:
        return not (self.matrix[1] or self.matrix[2])

    @property
    def mixes(self) -> bool:
        return bool(self.matrix[0] and self.matrix[1])


class Lookup(NamedTuple):
    """In each group of wires, the number k becomes `images[k]`, with the factor `phases[k]`."""

    groups: np.ndarray
    images: np.ndarray
    phases: np.ndarray


Action = TargetMatrix | Lookup | Preparation


@dataclass(frozen=True)
class WiredCircuit:
    """A circuit with no swap and no reset. Qubit j starts on wire j and ends on `last[j]`.

    A reset leaves its wire behind, and those wires follow the qubits' own in `last`.
    """

    moves: tuple[Action, ...]
    last: tuple[int, ...]
    measured: tuple[int, ...]  # wires
    global_phase: float

    @property
    def width(self) -> int:
        return len(self.last)

    def wires(self) -> Iterator[int]:
        """Every wire, once for each use and in the order of use."""
        for move in self.moves:
            if isinstance(move, TargetMatrix):
                yield from (*(wire for wire, _ in move.controls), move.target)
            else:
                yield from (
                    move.groups.ravel().tolist() if isinstance(move, Lookup) else move.targets
                )


def plain(circuit: Circuit, width: int) -> WiredCircuit:
    """`width` may add idle qubits."""
    wires, left_behind = list(range(width)), list[int]()
    moves: list[Action] = []
    for op in _written_out(_with_swaps(circuit.operations)):
        if isinstance(op, Reset):
            left_behind.append(wires[op.target])
            wires[op.target] = width + len(left_behind) - 1
        elif isinstance(op, Gate) and op.name == "swap" and not op.controls:
            first, second = op.targets
            wires[first], wires[second] = wires[second], wires[first]
        elif isinstance(op, Lookup):
            moves.append(op._replace(groups=np.array(wires)[op.groups]))
        elif isinstance(op, Preparation):
            moves.append(cast(Preparation, op.on(wires)))
        elif isinstance(op, Permutation):
            moves += _permuting(cast(Permutation, op.on(wires)))
        else:
            moves += _turns(op, wires)
    measured = tuple(wires[qubit] for qubit in circuit.measured)
    return WiredCircuit(tuple(moves), (*wires, *left_behind), measured, circuit.global_phase)


def _turns(op: Operation, wires: Sequence[int]) -> Iterator[TargetMatrix]:
    controls = tuple((wires[qubit], value) for qubit, value in op.controls)
    targets = [wires[qubit] for qubit in op.targets]
    if isinstance(op, Shift):
        ways: list[tuple[Controls, int]] = [((), op.step)]
        if op.direction is not None:
            ways = [(((wires[op.direction], k),), op.step * (-1) ** k) for k in (0, 1)]
        for chosen, step in ways:
            # A bit changes when all below it are 1 on the way up, or 0 on the way down.
            below = [(wire, int(step > 0)) for wire in targets]
            for bit in reversed(range(len(targets))):
                yield TargetMatrix(targets[bit], (*controls, *chosen, *below[:bit]), FLIP)
    elif isinstance(op, Gate) and op.name == "swap":
        for source, target in (targets, targets[::-1], targets):
            yield TargetMatrix(target, (*controls, (source, 1)), FLIP)
    elif isinstance(op, Gate):
        yield TargetMatrix(targets[0], controls, op.matrix)
    else:
        raise unknown_operation(op, "verify")


def _permuting(block: Permutation) -> Iterator[Action]:
    """One table that takes in the controls, or exchanges of two numbers where that is too wide."""
    images, wires = np.array(block.images), [*block.targets, *block.reads]
    if len(block.controls) <= 4:
        held = sum(value << place for place, (_, value) in enumerate(block.controls))
        table = np.arange(1 << len(wires))
        table[held * len(images) :][: len(images)] = held * len(images) + images
        yield Lookup(np.array([wires]), table, np.ones(len(table), complex))
        return
    lies = list(range(len(images)))  # where the state that began as each number is now
    for number, image in enumerate(block.images):
        if (place := lies[number]) != image:
            lies[lies.index(image)], lies[number] = place, image
            path = []
            for bit, wire in enumerate(block.targets):
                if (place ^ image) >> bit & 1:
                    rest = [(w, place >> k & 1) for k, w in enumerate(block.targets) if k != bit]
                    path.append(TargetMatrix(wire, (*block.controls, *rest), FLIP))
                    place ^= 1 << bit
            yield from (*path, *path[-2::-1])


def _written_out(operations: Sequence[Operation]) -> Iterator[Operation | Lookup]:
    for op in operations:
        if not isinstance(op, Broadcast):
            yield op
        elif table := _table(op.operations, op.groups.shape[1]):
            yield Lookup(op.groups, *table)
        else:
            yield from op.parts()


@lru_cache(maxsize=32)
def _table(operations: tuple[Operation, ...], bits: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Where a small circuit sends each basis state, and with what phase, if it mixes none."""
    if bits > _MOST_TABLE_BITS or (bits > 8 and len(operations) > 20):
        return None
    size = 1 << bits
    columns = reference.evolve(Circuit(2 * bits, operations), np.eye(size).ravel())
    columns = columns.reshape(size, size)
    images = np.abs(columns).argmax(axis=1)
    phases = columns[range(size), images]
    columns[range(size), images] = 0
    return (images, phases) if np.abs(columns).max() < 1e-13 else None


def _with_swaps(operations: Sequence[Operation]) -> list[Operation]:
    """CX(a, b) and then CX(b, a) is CX(b, a) and a swap. With one more CX(a, b) it is a swap."""
    kept: list[list[Operation]] = []
    latest: dict[int, int] = {}
    for op in operations:
        place = {latest.get(qubit) for qubit in op.qubits} if _is_cx(op) else {None}
        earlier = kept[index] if (index := place.pop()) is not None and not place else []
        if earlier and _is_cx(earlier[0]) and earlier[0].targets == op.reads:
            earlier[:] = [op, Gate("swap", op.qubits)] if len(earlier) == 1 else earlier[1:]
        else:
            latest.update(dict.fromkeys(op.qubits, len(kept)))
            kept.append([op])
    return [op for group in kept for op in group]


def _is_cx(op: Operation) -> bool:
    return isinstance(op, Gate) and op.name == "x" and [v for _, v in op.controls] == [1]
