"""Writing OpenQASM."""

import itertools
import json
import re

from qlga.interop.standard import STANDARD
from qlga.ir.circuit import Circuit, by_stage, deferred_note
from qlga.ir.gates import GATES, Gate, Operation, Reset, unknown_operation
from qlga.support.errors import UnsupportedError

# Only names in each version's standard library, which default parsers accept. In QASM 2, that
# makes SX a quarter turn about X; the language has no global phase in which the two could differ.
_SPELLING = {
    2: {"p": "u1", "sx": "rx(pi/2)", "sxdg": "rx(-pi/2)"},
    3: {"sxdg": "rx(-pi/2)"},
}
_EXACT_SPELLING = {"sxdg": "inv @ sx"}
_RESERVED = """
    OPENQASM include defcalgrammar def cal defcal gate extern box let break continue if else end
    return for while in switch case default nop pragma input output const readonly mutable qreg
    qubit creg bool bit int uint float angle complex array void duration stretch gphase inv pow ctrl
    negctrl durationof delay reset measure barrier true false im pi tau euler sizeof opaque arccos
    arcsin arctan ceiling cos exp floor log mod popcount rotl rotr sin sqrt tan real imag
""".split()  # noqa: SIM905


def to_qasm(circuit: Circuit, version: int) -> str:
    """Version 2 or 3, for a circuit of one-qubit gates, CX, Toffolis and resets."""
    qubits, (width, bits) = circuit.num_qubits, circuit.classical_bits
    if version == 2:
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{qubits}];"]
    else:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{qubits}] q;"]
    if width:
        lines.append(f"creg m[{width}];" if version == 2 else f"bit[{width}] m;")
    if note := deferred_note(circuit):
        lines.append(f"// {note}")
    for name, members in circuit.registers.items():
        lines.append(_comment("register", name) + f": q[{members[0]}] to q[{members[-1]}]")
    for name, operations in by_stage(circuit):
        lines.append(_comment("stage", name))
        for op in operations:
            lines += _statements(op, version)
    for bit, qubit in zip(bits, circuit.measured, strict=True):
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
        if spelt != name:
            lines.append(_comment("register", name))
        lines.append(f"qubit[{len(members)}] {spelt};")
        wires += [f"{spelt}[{k}]" for k in range(len(members))]
    outcome, (width, bits) = _identifier("m", taken), circuit.classical_bits
    if width:
        lines.append(f"bit[{width}] {outcome};")
    if note := deferred_note(circuit):
        lines.append(f"// {note}")
    if circuit.global_phase:
        lines.append(f"gphase({circuit.global_phase!r});")
    for name, operations in by_stage(circuit):
        lines.append(_comment("stage", name))
        lines += [_modified(op, wires) for op in operations]
    for bit, qubit in zip(bits, circuit.measured, strict=True):
        lines.append(f"{outcome}[{bit}] = measure {wires[qubit]};")
    return "\n".join(lines) + "\n"


def _identifier(name: str, taken: set[str]) -> str:
    spelt = re.sub(r"\W|^(?=\d|$)", "_", name, flags=re.ASCII)
    while spelt in taken:
        spelt += "_"
    taken.add(spelt)
    return spelt


def _modified(op: Operation, wires: list[str]) -> str:
    if isinstance(op, Reset):
        return f"reset {wires[op.target]};"
    if not isinstance(op, Gate):
        raise unknown_operation(op, "The QASM writer")
    # Closed controls come first, so that there are at most two modifiers.
    controls = sorted(op.controls, key=lambda control: -control[1])
    words = []
    for value, run in itertools.groupby(value for _, value in controls):
        count = len(list(run))
        modifier = "ctrl" if value else "negctrl"
        words.append(f"{modifier}({count})" if count > 1 else modifier)
    name = _spelt(op, _EXACT_SPELLING)
    words.append(f"{name}({op.angle!r})" if GATES[op.name].has_angle else name)
    operands = [*(qubit for qubit, _ in controls), *op.targets]
    return f"{' @ '.join(words)} {', '.join(wires[qubit] for qubit in operands)};"


def _comment(kind: str, name: str) -> str:
    # Quoted, so that a line break in a user's name cannot start a statement.
    return f"// {kind} {json.dumps(name)}"


def _spelt(gate: Gate, spelling: dict[str, str]) -> str:
    if gate.name not in spelling and gate.name not in STANDARD:
        raise UnsupportedError(f"The QASM writer has no name for the gate {gate.name}.")
    return spelling.get(gate.name, gate.name)


def _statements(gate: Operation, version: int) -> list[str]:
    if isinstance(gate, Reset):
        return [f"reset q[{gate.target}];"]
    if not isinstance(gate, Gate):
        raise unknown_operation(gate, "The QASM writer")
    name = "c" * len(gate.controls) + _spelt(gate, _SPELLING[version])
    if GATES[gate.name].has_angle:
        name += f"({gate.angle:.17e})"
    opened = [f"x q[{qubit}];" for qubit, value in gate.controls if not value]
    return [*opened, f"{name} {', '.join(f'q[{q}]' for q in gate.qubits)};", *opened]
