"""Writing OpenQASM."""

import itertools
import json
import re

from qlga.interop.standard import STANDARD
from qlga.ir.circuit import Circuit, by_stage
from qlga.ir.gates import GATES, Gate, Operation, Reset

# Only names in each version's standard library, which default parsers accept. In QASM 2, that
# makes SX a quarter turn about X; the language has no global phase in which the two could differ.
_SPELLING = {
    2: {"p": "u1", "sx": "rx(pi/2)", "sxdg": "rx(-pi/2)"},
    3: {"sxdg": "rx(-pi/2)"},
}
_RESERVED = """
    OPENQASM include defcalgrammar def cal defcal gate extern box let break continue if else end
    return for while in switch case default nop pragma input output const readonly mutable qreg
    qubit creg bool bit int uint float angle complex array void duration stretch gphase inv pow ctrl
    negctrl durationof delay reset measure barrier true false im pi tau euler sizeof opaque arccos
    arcsin arctan ceiling cos exp floor log mod popcount rotl rotr sin sqrt tan real imag
""".split()  # noqa: SIM905


def to_qasm(circuit: Circuit, version: int) -> str:
    """Version 2 or 3, for a circuit of one-qubit gates, CX, Toffolis and resets."""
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


def to_structured_qasm(circuit: Circuit) -> str:
    """Version 3, with named registers and control modifiers, for any gates and resets."""
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
    wires: list[str] = []
    taken = {*_RESERVED, *STANDARD}
    for name, members in circuit.registers.items():
        spelt = _identifier(name, taken)
        lines += [_comment("register", name)] * (spelt != name)
        lines.append(f"qubit[{len(members)}] {spelt};")
        wires += [f"{spelt}[{k}]" for k in range(len(members))]
    bits = _identifier("m", taken)
    lines += [f"bit[{len(circuit.measured)}] {bits};"] * bool(circuit.measured)
    lines += [f"gphase({circuit.global_phase!r});"] * bool(circuit.global_phase)
    for name, operations in by_stage(circuit):
        lines.append(_comment("stage", name))
        lines += [_modified(op, wires) for op in operations]
    lines += [f"{bits}[{k}] = measure {wires[q]};" for k, q in enumerate(circuit.measured)]
    return "\n".join(lines) + "\n"


def _identifier(name: str, taken: set[str]) -> str:
    spelt = re.sub(r"\W|^(?=\d|$)", "_", name, flags=re.ASCII)
    while spelt in taken:
        spelt += "_"
    taken.add(spelt)
    return spelt


def _modified(op: Operation, wires: list[str]) -> str:
    if not isinstance(op, Gate):
        return f"reset {wires[op.targets[0]]};"
    # Closed controls come first, so that there are at most two modifiers.
    controls = sorted(op.controls, key=lambda control: -control[1])
    words = []
    for value, run in itertools.groupby(value for _, value in controls):
        count = len(list(run))
        words.append(("ctrl" if value else "negctrl") + f"({count})" * (count > 1))
    words.append(
        {"sxdg": "inv @ sx"}.get(op.name, op.name) + f"({op.angle!r})" * GATES[op.name].has_angle
    )
    operands = [*(qubit for qubit, _ in controls), *op.targets]
    return f"{' @ '.join(words)} {', '.join(wires[qubit] for qubit in operands)};"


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
