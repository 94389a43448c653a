"""Cirq's own compiler and router."""

import time
from typing import Any

import cirq
import networkx

from qlga import QlgaError
from qlga.backend import Compiled, gates_of
from qlga.ir import Gate, cx, h


def compiled(circuit: Any) -> Compiled:
    began = time.perf_counter()
    output = cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())
    seconds = time.perf_counter() - began
    wires = tuple(range(len(circuit.all_qubits())))
    settings = "optimize_for_target_gateset(CZTargetGateset()), with each CZ as one CX"
    return Compiled(_read_back(output), wires, wires, settings, seconds)


def routed(circuit: Any, graph: Any) -> Compiled:
    began = time.perf_counter()
    router = cirq.RouteCQC(networkx.relabel_nodes(graph, cirq.LineQubit))
    output, placed, moved = router.route_circuit(circuit)
    seconds = time.perf_counter() - began
    starts = [placed[qubit] for qubit in sorted(circuit.all_qubits())]
    first, last = tuple(q.x for q in starts), tuple(moved[q].x for q in starts)
    return Compiled(
        _read_back(output), first, last, "RouteCQC, with each swap as three CX", seconds
    )


def _read_back(circuit: Any) -> tuple[Gate, ...]:
    gates: list[Gate] = []
    for op in circuit.all_operations():
        wires = [qubit.x for qubit in op.qubits]
        if len(wires) == 1:
            gates += gates_of(cirq.unitary(op), wires[0])
        elif op.gate == cirq.CNOT:
            gates.append(cx(*wires))
        elif op.gate == cirq.CZ:
            gates += [h(wires[1]), cx(*wires), h(wires[1])]
        elif op.gate == cirq.SWAP:
            gates += [cx(*wires), cx(*wires[::-1]), cx(*wires)]
        elif wires:
            raise QlgaError(f"Cirq left {op} unconverted, so its output has no CX count.")
    return tuple(gates)
