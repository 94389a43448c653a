"""The dependency graph of a list of operations."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qlga.ir.broadcast import Broadcast
from qlga.ir.gates import Operation


def dependency_graph(operations: Sequence[Operation]) -> Any:
    import networkx

    graph = networkx.DiGraph()
    latest: dict[int, int] = {}
    for index, op in enumerate(operations):
        graph.add_node(index, operation=op)
        graph.add_edges_from((latest[q], index) for q in op.qubits if q in latest)
        latest.update(dict.fromkeys(op.qubits, index))
    return graph


def depth(operations: Sequence[Operation], least_qubits: int = 1) -> int:
    """The longest chain of operations that act on at least `least_qubits`."""
    highest = (
        op.groups.max() if isinstance(op, Broadcast) else max(op.qubits) for op in operations
    )
    levels = np.zeros(max(highest, default=0) + 1, np.int64)
    for op in operations:
        if isinstance(op, Broadcast):
            before = levels[op.groups.T]
            for column, (sources, lengths) in _chains(op.operations, least_qubits).items():
                levels[op.groups[:, column]] = (before[sources] + lengths[:, None]).max(axis=0)
        elif len(qubits := list(op.qubits)) >= least_qubits:
            levels[qubits] = max(levels[qubit] for qubit in qubits) + 1
    return int(levels.max(initial=0))


@lru_cache(maxsize=32)
def _chains(
    operations: tuple[Operation, ...], least_qubits: int
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each qubit, those from which a chain leads to its end, and the longest from each."""
    width = max((max(op.qubits) + 1 for op in operations), default=0)
    lengths = np.where(np.eye(width, dtype=bool), 0, -np.inf)
    for op in operations:
        if len(qubits := list(op.qubits)) >= least_qubits:
            lengths[qubits] = lengths[qubits].max(axis=0) + 1
    return {
        qubit: (np.flatnonzero(row >= 0), row[row >= 0].astype(np.int64))
        for qubit, row in enumerate(lengths)
    }
