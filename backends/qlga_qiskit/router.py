"""Qiskit's own router."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout, SabreSwap, VF2Layout

from qlga.backend import Router

_TRIALS = 8
_VF2_CALLS = 20_000


def _routes(
    pairs: Sequence[tuple[int, int]], width: int, graph: Any, start: Sequence[int] | None, seed: int
) -> Iterator[tuple[Sequence[int], list[tuple[int, int, bool]]]]:
    couplings = CouplingMap(sorted(graph.to_directed().edges))
    circuit = QuantumCircuit(width if start is None else len(graph))
    for a, b in pairs:
        circuit.cx(*((a, b) if start is None else (start[a], start[b])))
    dag, rng = circuit_to_dag(circuit), np.random.default_rng(seed)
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
            output = sabre.run(circuit_to_dag(circuit))
            yield [sabre.property_set["layout"][qubit] for qubit in circuit.qubits], _moves(output)
        else:
            yield start, _moves(SabreSwap(couplings, "decay", seed, trials=_TRIALS).run(dag))


def _moves(dag: Any) -> list[tuple[int, int, bool]]:
    wire = {qubit: index for index, qubit in enumerate(dag.qubits)}
    nodes = ((node.qargs, node.name) for node in dag.topological_op_nodes())
    return [(wire[a], wire[b], name == "swap") for (a, b), name in nodes]


ROUTER = Router(f"VF2Layout, or else SabreLayout with {_TRIALS} trials an attempt", _routes, True)
