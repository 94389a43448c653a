"""Qiskit's own compiler and router."""

import time
from typing import Any

from qiskit import transpile
from qiskit.transpiler import CouplingMap

from qlga.backend import Compiled, gates_of
from qlga.ir import Gate, cx
from qlga_qiskit.translate import count_cx


def compiled(circuit: Any, seed: int, graph: Any = None) -> Compiled:
    options: dict[str, Any] = {
        "basis_gates": ["cx", "rz", "sx", "x"],
        "optimization_level": 3,
        # By default, idle qubits are taken for zeros and used as work qubits.
        "qubits_initially_zero": False,
        "seed_transpiler": seed,
    }
    settings = f"transpile({', '.join(f'{key}={value}' for key, value in options.items())})"
    if graph is not None:
        options["coupling_map"] = CouplingMap(list(graph.to_directed().edges))
    began = time.perf_counter()
    output = transpile(circuit, **options)
    seconds = time.perf_counter() - began

    count_cx(output)
    gates: list[Gate] = []
    for item in output.data:
        wires = [output.find_bit(qubit).index for qubit in item.qubits]
        gates += [cx(*wires)] if item.name == "cx" else gates_of(item.matrix, wires[0])
    first = last = list(range(circuit.num_qubits))
    if output.layout is not None:
        first = output.layout.initial_index_layout(filter_ancillas=True)
        last = output.layout.final_index_layout()
    return Compiled(tuple(gates), tuple(first), tuple(last), settings, seconds)
