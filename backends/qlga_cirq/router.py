"""Cirq's own router."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import networkx

from qlga.backend import Router

_LOOKAHEADS = (8, 3, 20)  # the router draws nothing at random, so attempts differ in this alone


def _routes(
    pairs: Sequence[tuple[int, int]], width: int, graph: Any, start: Sequence[int] | None, seed: int
) -> Iterator[tuple[Sequence[int], list[tuple[int, int, bool]]]]:
    qubits = cirq.LineQubit.range(len(graph))
    circuit = cirq.Circuit(
        cirq.I.on_each(qubits[:width]), (cirq.CNOT(qubits[a], qubits[b]) for a, b in pairs)
    )
    mapper = None
    if start is not None:
        # Cirq swaps only among the nodes that hold a qubit, so every node gets one.
        nodes = [*start, *sorted(set(graph) - set(start))]
        mapper = cirq.HardCodedInitialMapper(
            {qubit: qubits[node] for qubit, node in zip(qubits, nodes, strict=True)}
        )
    # The edges alone: Cirq would take weights for distances, and never find two qubits adjacent.
    router = cirq.RouteCQC(networkx.Graph((qubits[a], qubits[b]) for a, b in graph.edges))
    for radius in _LOOKAHEADS:
        output, placed, _ = router.route_circuit(
            circuit, lookahead_radius=radius, initial_mapper=mapper
        )
        wide = (op for op in output.all_operations() if len(op.qubits) == 2)
        moves = [(op.qubits[0].x, op.qubits[1].x, op.gate == cirq.SWAP) for op in wide]
        yield [placed[qubit].x for qubit in qubits[:width]], moves


ROUTER = Router(f"RouteCQC with lookahead_radius in {_LOOKAHEADS}", _routes)
