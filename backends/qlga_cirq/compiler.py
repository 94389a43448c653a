"""Cirq's own compiler."""

import time
from typing import Any

import cirq

from qlga import QlgaError
from qlga.backend import Compiled, gates_of
from qlga.ir import Gate, cx, h


def compiled(circuit: Any) -> Compiled:
    qubits = sorted(circuit.all_qubits())
    began = time.perf_counter()
    narrow = cirq.Circuit(_with_borrowed(op, qubits) for op in circuit.all_operations())
    gateset = cirq.CZTargetGateset(preserve_moment_structure=False, reorder_operations=True)
    # Running until nothing changes takes five times as long, and has found no more CX.
    output = cirq.optimize_for_target_gateset(narrow, gateset=gateset, max_num_passes=2)
    seconds = time.perf_counter() - began
    wires = tuple(range(len(qubits)))
    settings = (
        "decompose_multi_controlled_x with every other qubit free, then two passes of "
        "optimize_for_target_gateset(CZTargetGateset(reorder_operations=True)), each CZ as one CX"
    )
    return Compiled(_read_back(output), wires, wires, settings, seconds)


def _with_borrowed(op: Any, qubits: list[Any]) -> Any:
    """Cirq's optimiser never borrows a qubit for an MCX, though this function of Cirq's does."""
    if not isinstance(op.gate, cirq.ControlledGate) or op.gate.sub_gate != cirq.X:
        return op
    *controls, target = op.qubits
    (values,) = op.gate.control_values.expand()
    opened = [cirq.X(qubit) for qubit, value in zip(controls, values, strict=True) if not value]
    free = [qubit for qubit in reversed(qubits) if qubit not in op.qubits]
    return [opened, cirq.decompose_multi_controlled_x(controls, target, free), opened]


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
        elif wires:
            raise QlgaError(f"Cirq left {op} unconverted, so its output has no CX count.")
    return tuple(gates)
