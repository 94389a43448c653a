"""The dependency graph of a list of operations."""

from collections.abc import Sequence
from typing import Any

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


def depth(operations: Sequence[Operation]) -> int:
    import networkx

    return sum(1 for _ in networkx.topological_generations(dependency_graph(operations)))
