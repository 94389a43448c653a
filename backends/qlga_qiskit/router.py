"""Qiskit's own router."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import CouplingMap, Target
from qiskit.transpiler.passes import SabreLayout, SabreSwap, VF2Layout

from qlga.backend import Router

_TRIALS = 8
_VF2_CALLS = 20_000


def _routes(
    pairs: Sequence[tuple[int, int]], width: int, graph: Any, start: Sequence[int] | None, seed: int
) -> Iterator[tuple[Sequence[int], list[tuple[int, int, bool]]]]:
    couplings, target = _couplings(tuple(sorted(graph.to_directed(as_view=True).edges)))
    circuit, gate = QuantumCircuit(width if start is None else len(graph)), CXGate()
    dag, rng = circuit_to_dag(circuit), np.random.default_rng(seed)
    qubits = circuit.qubits if start is None else [circuit.qubits[node] for node in start]
    for a, b in pairs:
        dag.apply_operation_back(gate, (qubits[a], qubits[b]), check=False)
    if start is None:
        search = VF2Layout(couplings, seed=-1, call_limit=_VF2_CALLS, max_trials=1)
        search.run(dag)
        if search.property_set["layout"] is not None:
            first = [search.property_set["layout"][qubit] for qubit in circuit.qubits]
            yield first, [(first[a], first[b], False) for a, b in pairs]
            return
    while True:
        seed = int(rng.integers(2**31))
        if start is None:
            sabre = SabreLayout(
                couplings, seed=seed, max_iterations=4, swap_trials=_TRIALS, layout_trials=_TRIALS
            )
            output = sabre.run(circuit_to_dag(dag_to_circuit(dag)))
            yield [sabre.property_set["layout"][qubit] for qubit in circuit.qubits], _moves(output)
        else:
            yield start, _moves(SabreSwap(target, "decay", seed, trials=_TRIALS).run(dag))


@lru_cache(maxsize=64)
def _couplings(edges: tuple[tuple[int, int], ...]) -> tuple[Any, Any]:
    """Given a map, each pass would make a target anew, which takes longer than routing."""
    couplings = CouplingMap(edges)
    return couplings, Target.from_configuration(["u", "cx"], coupling_map=couplings)


def _moves(dag: Any) -> list[tuple[int, int, bool]]:
    wire = {qubit: index for index, qubit in enumerate(dag.qubits)}
    nodes = ((node.qargs, node.name) for node in dag.topological_op_nodes())
    return [(wire[a], wire[b], name == "swap") for (a, b), name in nodes]


ROUTER = Router(f"VF2Layout, or else SabreLayout with {_TRIALS} trials an attempt", _routes, True)
