"""OpenQASM 2 and 3 for circuits of one-qubit gates, CX, Toffolis and resets."""

import json

from qlga.ir.circuit import Circuit, by_stage
from qlga.ir.gates import GATES, Gate, Reset

# Only names in each version's standard library, which default parsers accept. In QASM 2, that
# makes SX a quarter turn about X; the language has no global phase in which the two could differ.
_SPELLING = {
    2: {"p": "u1", "sx": "rx(pi/2)", "sxdg": "rx(-pi/2)"},
    3: {"sxdg": "rx(-pi/2)"},
}


def to_qasm(circuit: Circuit, version: int) -> str:
    qubits, bits = circuit.num_qubits, len(circuit.measured)
    if version == 2:
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{qubits}];"]
        lines += [f"creg m[{bits}];"] * bool(bits)
    else:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{qubits}] q;"]
        lines += [f"bit[{bits}] m;"] * bool(bits)
    for name, members in circuit.registers.items():
        lines.append(_comment("register", name) + f": q[{members[0]}] to q[{members[-1]}]")
    for name, operations in by_stage(circuit):
        lines.append(_comment("stage", name))
        for gate in operations:
            assert isinstance(gate, Gate | Reset)
            lines += _statements(gate, version)
    for bit, qubit in enumerate(circuit.measured):
        lines.append(
            f"measure q[{qubit}] -> m[{bit}];"
            if version == 2
            else f"m[{bit}] = measure q[{qubit}];"
        )
    return "\n".join(lines) + "\n"


def _comment(kind: str, name: str) -> str:
    # Quoted, so that a line break in a user's name cannot start a statement.
    return f"// {kind} {json.dumps(name)}"


def _statements(gate: Gate | Reset, version: int) -> list[str]:
    if isinstance(gate, Reset):
        return [f"reset q[{gate.target}];"]
    name = "c" * len(gate.controls) + _SPELLING[version].get(gate.name, gate.name)
    if GATES[gate.name].has_angle:
        name += f"({gate.angle:.17e})"
    opened = [f"x q[{qubit}];" for qubit, value in gate.controls if not value]
    return [*opened, f"{name} {', '.join(f'q[{q}]' for q in gate.qubits)};", *opened]
