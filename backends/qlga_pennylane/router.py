"""PennyLane's own router."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx
import pennylane as qml

from qlga.backend import Router


def _routes(
    pairs: Sequence[tuple[int, int]], width: int, graph: Any, start: Sequence[int] | None, seed: int
) -> Iterator[tuple[Sequence[int], list[tuple[int, int, bool]]]]:
    # The router chooses no layout, so it is given the first nodes, and then a connected few.
    near = list(networkx.bfs_tree(graph, 0))[:width]
    for first in [range(width), near] if start is None else [start]:
        with qml.QueuingManager.stop_recording():
            tape = qml.tape.QuantumScript([qml.CNOT([first[a], first[b]]) for a, b in pairs])
            (output,), _ = qml.transforms.transpile(tape, coupling_map=list(graph.edges))
        yield first, [(op.wires[0], op.wires[1], op.name == "SWAP") for op in output.operations]


ROUTER = Router("transforms.transpile", _routes)
