"""The dependency graph of a list of operations."""

from collections.abc import Sequence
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
    width = max((max(op.qubits) + 1 for op in operations), default=0)
    levels = np.zeros(width, np.int64)
    for op in operations:
        if isinstance(op, Broadcast):
            places = [op.groups[:, inner.qubits] for inner in op.operations]
        else:
            places = [np.array([op.qubits])]
        for place in places:
            if place.shape[1] >= least_qubits:
                levels[place] = levels[place].max(axis=1, keepdims=True) + 1
    return int(levels.max(initial=0))
