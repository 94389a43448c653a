"""Fitting a lowered circuit to a device's couplings, with a framework's own router."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from qlga.backend.chip import require_qubits
from qlga.backend.noise import in_basis
from qlga.backend.program import Compiled
from qlga.backend.protocol import Backend
from qlga.backend.registry import get_backend
from qlga.ir.circuit import PREPARATION, PREPARATION_AND_BODY, Circuit, altered
from qlga.passes.basis import to_basis
from qlga.passes.pipeline import require_circuit
from qlga.support.errors import QlgaError, one_of, whole_number

TOPOLOGIES = ("line", "ring", "grid", "heavy-hex")


@dataclass(frozen=True)
class Routed:
    """Qubit k of `circuit` is the k-th node of `graph`, which is node k if they are so numbered.
    The original's qubit j starts on `first[j]` and ends on `last[j]`."""

    circuit: Circuit
    graph: Any
    first: tuple[int, ...]
    last: tuple[int, ...]
    settings: str
    seconds: float


def route(
    circuit: Circuit, coupling: Any, backend: str | Backend = "qiskit", *, seed: int = 0
) -> Routed:
    """`coupling` is `line`, `ring`, `grid`, `heavy-hex`, or a connected networkx graph."""
    import networkx

    if not all(map(in_basis, require_circuit(circuit).operations)):
        raise QlgaError("Only CX, RZ, SX and X can be routed. Route qlga.lower(circuit) instead.")
    graph = coupling_graph(coupling, circuit.num_qubits)
    numbered = networkx.convert_node_labels_to_integers(graph)
    found = get_backend(backend).route(circuit, numbered, whole_number("seed", seed, 0, 2**63 - 1))
    if not all(numbered.has_edge(*gate.qubits) for gate in found.gates if gate.controls):
        raise RuntimeError(f"{found.settings} left a CX between qubits that are not coupled.")
    routed = as_circuit(found, circuit, len(graph))
    return Routed(routed, graph, found.first, found.last, found.settings, found.seconds)


def as_circuit(found: Compiled, original: Circuit, width: int) -> Circuit:
    measured = [found.last[qubit] for qubit in original.measured]
    inputs = {found.first[qubit] for qubit in original.inputs}
    stage = PREPARATION_AND_BODY if PREPARATION in original.stages else "body"
    zeros = set(range(width)) - inputs
    circuit = Circuit(width, found.gates, measured=measured, zeros=zeros, stage=stage)
    return altered(to_basis(circuit), outcomes_only=original.outcomes_only)


def coupling_graph(coupling: Any, qubits: int) -> Any:
    import networkx

    if isinstance(coupling, networkx.Graph):
        graph, numbers = networkx.Graph(), range(len(coupling))
        graph.add_nodes_from(numbers if set(coupling) == set(numbers) else coupling)
        graph.add_edges_from((a, b) for a, b in coupling.edges() if a != b)
        require_qubits(qubits, len(graph))
        if not networkx.is_connected(graph):
            raise QlgaError("The coupling graph is in pieces. Pass one connected component.")
        return graph
    name, qubits = one_of("coupling", coupling, TOPOLOGIES), max(2, qubits)
    if name == "grid":
        rows = math.isqrt(qubits)
        return networkx.grid_2d_graph(rows, math.ceil(qubits / rows))
    if name == "heavy-hex":
        patches = (_heavy_hex(networkx, (k + 1) // 2, k // 2 + 1) for k in itertools.count(1))
        return next(patch for patch in patches if len(patch) >= qubits)
    return (networkx.path_graph if name == "line" else networkx.cycle_graph)(qubits)


def _heavy_hex(networkx: Any, rows: int, columns: int) -> Any:
    """Hexagons with one more qubit on every edge."""
    edges = networkx.hexagonal_lattice_graph(rows, columns, with_positions=False).edges
    return networkx.Graph(pair for edge in edges for pair in ((edge[0], edge), (edge, edge[1])))
