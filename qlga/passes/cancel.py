"""Keeps the operator: cancels inverses and merges rotations, across gates that commute."""

import math
from collections import defaultdict
from dataclasses import replace

from qlga.ir.blocks import RelativeMCX
from qlga.ir.circuit import PREPARATION, Circuit, rewritten
from qlga.ir.gates import GATES, Gate, Operation, Reset, is_mcx, x
from qlga.passes.commuting import axis


def cancel_gates(circuit: Circuit, across_stages: bool = False) -> Circuit:
    """Nothing ever crosses the end of a preparation, which noise may treat differently."""
    kept: dict[int, Operation] = {}
    wires = _Wires()
    alike: dict[object, list[int]] = defaultdict(list)
    for index, op in enumerate(circuit.operations):
        sides = set(circuit.stage_of[max(0, index - 1) : index + 1])
        if len(sides) > 1 and (PREPARATION in sides or not across_stages):
            alike.clear()
        if not isinstance(op, Gate | RelativeMCX | Reset):
            alike.clear()  # a block may be thousands of qubits wide, so nothing is moved past one
            kept[index] = op
            continue
        own, wanted = _signatures(op)
        partners = alike.get(wanted)
        if partners and wires.is_last(partners[-1], op):
            earlier = kept[partners[-1]]
            angle = (
                op.angle + earlier.angle
                if isinstance(op, Gate) and isinstance(earlier, Gate)
                else 0
            )
            if isinstance(op, Gate) and op.name == "p" and not math.remainder(angle, math.tau):
                angle = 0
            if angle and isinstance(earlier, Gate):
                kept[partners[-1]] = replace(earlier, angle=angle)
            elif is_mcx(op) and set(earlier.controls) != set(op.controls):
                # A CX on each value of one control is an X.
                wires.remove(partners[-1], kept.pop(partners.pop()))
                kept[index] = x(op.targets[0])
                wires.add(index, kept[index])
            else:
                wires.remove(partners[-1], kept.pop(partners.pop()))
            continue
        kept[index] = op
        wires.add(index, op)
        alike[own].append(index)
    return rewritten(circuit, lambda index, _: [kept[index]] if index in kept else [])


class _Wires:
    """The dependency graph's edges: on each qubit, a stack of groups of gates that commute."""

    def __init__(self) -> None:
        self._groups: dict[int, list[tuple[str | None, set[int]]]] = defaultdict(list)

    def add(self, index: int, op: Operation) -> None:
        for qubit in op.qubits:
            groups, along = self._groups[qubit], axis(op, qubit)
            if along and groups and groups[-1][0] == along:
                groups[-1][1].add(index)
            else:
                groups.append((along, {index}))

    def is_last(self, index: int, op: Operation) -> bool:
        """Whether nothing that fails to commute with operation `index` has come since."""
        return all(index in self._groups[qubit][-1][1] for qubit in op.qubits)

    def remove(self, index: int, op: Operation) -> None:
        for qubit in op.qubits:
            groups = self._groups[qubit]
            groups[-1][1].remove(index)
            if not groups[-1][1]:
                groups.pop()


def _signatures(op: Operation) -> tuple[object, object]:
    """A key for this operation, and the key of one that it cancels or merges with."""
    if is_mcx(op) and len(op.controls) == 1:
        return op.qubits, op.qubits
    if isinstance(op, Gate) and op.name == "p":
        # A phase does not tell its target from a closed control.
        where = frozenset((*op.controls, (op.target, 1)))
        return where, where
    if isinstance(op, Gate):
        place = (op.targets, frozenset(op.controls))
        return (op.name, place), (GATES[op.name].inverse or op.name, place)
    if isinstance(op, RelativeMCX):
        return op, op.inverse()
    return object(), object()
