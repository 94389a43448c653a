"""A circuit as a person would write it in Qiskit."""

import itertools
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import get_standard_gate_name_mapping

from qlga.backend import named_stages, usual_name
from qlga.ir import Circuit, Gate, Reset
from qlga_qiskit.translate import unknown

_CLASSES = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def structured(circuit: Circuit) -> Any:
    registers = circuit.registers
    whole = QuantumCircuit(*(QuantumRegister(len(qs), name) for name, qs in registers.items()))
    whole.global_phase = circuit.global_phase
    for stage, operations in named_stages(circuit):
        if stage is not None:
            whole.barrier(label=stage)
        for op in operations:
            if isinstance(op, Gate) and op.name in _CLASSES:
                _append(whole, op)
            elif isinstance(op, Reset):
                whole.reset(op.target)
            else:
                raise unknown(op)
    if circuit.measured:
        name = next(name for k in itertools.count() if (name := "m" + "_" * k) not in registers)
        width, bits = circuit.classical_bits
        whole.add_register(ClassicalRegister(width, name))
        whole.measure(circuit.measured, bits)
    return whole


def _append(circuit: Any, gate: Gate) -> None:
    values = tuple(value for _, value in gate.controls)
    if gate.name == "swap" and values == (0,):
        # Aer runs Qiskit's own form of this one gate, and gets it wrong.
        circuit.x(gate.reads)
        circuit.cswap(*gate.qubits)
        circuit.x(gate.reads)
    else:
        circuit.append(_gate(*usual_name(gate), values), gate.qubits)


def _gate(name: str, angles: tuple[float, ...], values: tuple[int, ...]) -> Any:
    gate = _CLASSES[name](*angles)
    state = sum(value << k for k, value in enumerate(values))
    return gate.control(len(values), ctrl_state=state, annotated=False) if values else gate
