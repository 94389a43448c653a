"""The part of a circuit on which some of its qubits depend."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from qlga.ir.broadcast import Broadcast
from qlga.ir.gates import Operation


class Cone:
    """The operations that can affect the qubits `wanted`, and the qubits that those touch."""

    def __init__(self, operations: Sequence[Operation], width: int, wanted: np.ndarray) -> None:
        self.touched: NDArray[np.bool_] = np.zeros(width, bool)
        self.touched[wanted] = True
        self._kept: list[tuple[int, list[Operation], np.ndarray]] = []
        for index, op in reversed(list(enumerate(operations))):
            inner, groups = _on_own_columns(op)
            groups = groups[self.touched[groups].any(axis=1)]
            if len(groups):
                self.touched[groups] = True
                self._kept.append((index, inner, groups))
        self._kept.reverse()

    def on(self, wires: np.ndarray) -> list[tuple[int, Operation]]:
        """Each kept operation's first place, and the operation with qubit j moved to `wires[j]`."""
        moved: list[tuple[int, Operation]] = []
        for index, inner, groups in self._kept:
            if len(groups) > 1:
                moved.append((index, Broadcast(inner, wires[groups])))
            else:
                moved += [(index, op.on(wires[groups[0]].tolist())) for op in inner]
        return moved


def on_first_qubits(operations: Sequence[Operation]) -> tuple[list[Operation], list[int]]:
    """The operations on qubits 0, 1, ..., and the qubit that each of those stands for."""
    used = list(dict.fromkeys(qubit for op in operations for qubit in op.qubits))
    places = {qubit: place for place, qubit in enumerate(used)}
    return [op.on(cast("Sequence[int]", places)) for op in operations], used


def _on_own_columns(op: Operation) -> tuple[list[Operation], np.ndarray]:
    """Any operation as a broadcast, without the columns that nothing acts on."""
    if isinstance(op, Broadcast):
        inner, columns = on_first_qubits(op.operations)
        return inner, op.groups[:, columns]
    inner, qubits = on_first_qubits([op])
    return inner, np.array([qubits])
