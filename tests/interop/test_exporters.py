"""Each framework's gates through each tool that writes QASM, and the gates that vendors add."""

import inspect
import logging
import math
import re
from functools import partial
from pathlib import Path

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Annotation, Gate, annotation

from gate_libraries import cirq_gates, holding, pennylane_gates, phased, qiskit_gates
from operators import acts_as, in_cirq, in_pennylane, in_qiskit, matrix_of
from qlga import ir, read_circuit
from qlga.interop.qasm import vendors

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*global phase")

ANGLES = [0.3, -1.1, 7.9, 0.5]


def check_all(circuits, export, matrix_in, refusals, most_refused):
    """An exporter may refuse a gate. What it does write must be read, with the same operator."""
    refused, wrong = [], []
    for circuit in circuits:
        try:
            text = export(circuit)
        except refusals:
            refused.append(circuit)
            continue
        read, wanted = read_circuit(text), matrix_in(circuit)
        if len(wanted) != 1 << read.num_qubits or not acts_as(read, wanted, up_to_phase=True):
            wrong.append(text)
    assert not wrong and len(refused) <= most_refused, (wrong, refused)


@pytest.mark.parametrize("export", [qasm2.dumps, qasm3.dumps], ids=["2", "3"])
def test_qiskits_gates_through_its_exporters(export):
    # Version 2's exporter goes by a gate's name, and would take our impostor for a swap.
    gates = [phased("own") if type(gate) is Gate else gate for gate in qiskit_gates()]
    check_all(map(holding, gates), export, in_qiskit, qasm2.QASM2ExportError, 1)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirqs_gates_through_its_exporter(version):
    def placed(gate):
        qubits = cirq.LineQubit.range(max(1, gate.num_qubits()))
        return cirq.Circuit(gate.on(*qubits[::-1][: gate.num_qubits()]), cirq.I.on_each(qubits))

    def export(circuit):
        return circuit.to_qasm(precision=15, version=version)

    check_all(map(placed, cirq_gates()), export, in_cirq, ValueError, 1)


def test_pennylanes_gates_through_its_exporter():
    tapes = [
        qml.tape.QuantumScript([*map(qml.I, sorted(gate.wires)), gate])
        for gate in pennylane_gates()
    ]
    check_all(tapes, qml.to_openqasm, in_pennylane, ValueError, 4)


@pytest.mark.parametrize("header", ["qelib1", "hqslib1", "hqslib1_dev"])
def test_tkets_gates_through_its_exporter(header):
    pytket = pytest.importorskip("pytket")
    from pytket.qasm.qasm import QASMUnsupportedError, circuit_to_qasm_str

    def circuits():
        for kind in pytket.OpType.__members__.values():
            for count in range(4):
                try:
                    op = pytket.circuit.Op.create(kind, ANGLES[:count])
                    width = len(op.get_unitary()).bit_length() - 1
                    if width:
                        yield pytket.Circuit(width).add_gate(op, list(range(width))[::-1])
                except (RuntimeError, ValueError, IndexError, TypeError):
                    pass

    def matrix_in(circuit):
        return reversed_bits(circuit.get_unitary())

    found = list(circuits())
    assert len(found) > 50
    check_all(
        found, partial(circuit_to_qasm_str, header=header), matrix_in, QASMUnsupportedError, 7
    )


def reversed_bits(matrix):
    width = len(matrix).bit_length() - 1
    order = np.arange(len(matrix)).reshape((2,) * width).T.ravel()
    return matrix[np.ix_(order, order)]


def call(name, gate):
    qubits = ", ".join(f"q[{k}]" for k in range(gate.qubits))
    angles = ", ".join(map(str, ANGLES[: gate.angles]))
    return f"{name}({angles}) {qubits};" if angles else f"{name} {qubits};"


def test_quantinuums_gates_are_what_its_include_file_defines(caplog):
    pytket = pytest.importorskip("pytket")
    theirs = (Path(pytket.__file__).parent / "qasm/includes/hqslib1.inc").read_text()
    names = re.findall(r"^gate (\w+)", theirs, re.MULTILINE)
    assert len(names) > 35
    # Their definitions rest on the native gates alone, and may come in any order.
    defined = sorted(
        re.findall(r"^gate .*?\}", theirs, re.MULTILINE | re.DOTALL),
        key=lambda text: text.startswith("gate cu("),
    )
    own = re.sub(rf"\b({'|'.join(names)})\b(?=\(| [a-z]\b)", r"their_\1", "\n".join(defined))
    head = 'OPENQASM 2.0; include "hqslib1.inc"; qreg q[5];'
    for name in names:
        gate = vendors.QUANTINUUM[name]
        wanted = read_circuit(f"{head} {own} {call(f'their_{name}', gate)}")
        read = read_circuit(f"{head} {call(name, gate)}")
        same = acts_as(wanted, matrix_of(read), up_to_phase=True)
        assert same != ("phase on the control" in caplog.text), name
        caplog.clear()


def test_brakets_gates_are_its_simulators():
    theirs = pytest.importorskip("braket.default_simulator.gate_operations").BRAKET_GATES
    assert theirs.keys() - vendors.BRAKET.keys() == {"U", "gphase", "unitary"}
    for name, gate in vendors.BRAKET.items():
        assert len(inspect.signature(theirs[name]).parameters) == gate.angles + 3
        matrix = theirs[name](range(gate.qubits), *ANGLES[: gate.angles]).matrix
        read = read_circuit(f"OPENQASM 3.0; qubit[{gate.qubits}] q; {call(name, gate)}")
        assert acts_as(read, reversed_bits(matrix)), name


def test_a_program_as_braket_writes_it(caplog):
    text = """OPENQASM 3.0;
        qubit[3] q;
        #pragma braket verbatim
        box{
        cnot q[2], q[0];
        }
        #pragma braket unitary([[1.0, 0, 0, 0], [0, 1.0, 0, 0], [0, 0, 0, -1.0im], [0, 0, 0.6 + 8e-1im, 0]]) q[1], q[0]
        si q[1];
        #pragma braket result expectation x(q[0]) @ y(q[1])
        #pragma braket result amplitude "000", "101"
        #pragma braket result probability q[2], q[0]
    """  # noqa: E501
    read, block = read_circuit(text), np.eye(4, dtype=complex)
    block[2:, 2:] = [[0, -1j], [0.6 + 0.8j, 0]]
    first, last = (matrix_of(ir.Circuit(3, [gate])) for gate in (ir.cx(2, 0), ir.sdg(1)))
    assert acts_as(read, last @ np.kron(np.eye(2), block) @ first) and read.measured == (2, 0)
    everything = "h $1;\n#pragma braket result probability all\nx $0;"
    assert read_circuit(everything) == ir.Circuit(2, [ir.h(1), ir.x(0)], measured=[0, 1])
    with caplog.at_level(logging.WARNING, "qlga"):
        assert not caplog.text
        read_circuit('include "stdgates.inc"; gpi(1) $0;')
    assert "read as Amazon Braket's" in caplog.text


def test_a_program_as_quantinuum_writes_it():
    text = """OPENQASM 2.0; include "hqslib1_dev.inc"; qreg q[2];
        U1q(1, 0.5*pi) q[0]; sleep(1) q[0]; order2 q[0], q[1]; ZZ q[0], q[1]; Rz(2) q[1];"""
    wanted = QuantumCircuit(2)
    wanted.ry(1, 0), wanted.rzz(math.pi / 2, 0, 1), wanted.rz(2, 1)
    assert acts_as(read_circuit(text), in_qiskit(wanted))


class Note(Annotation):
    namespace = "my.note"


class NoteWriter(annotation.OpenQASM3Serializer):
    def dump(self, annotation):
        return "it's 100% #free; text {"

    def load(self, namespace, payload):
        return Note()


def test_qiskits_delays_annotations_and_wide_barriers():
    circuit = QuantumCircuit(401)
    circuit.x(400)
    circuit.delay(100, 0)
    older = qasm2.dumps(circuit.measure_all(inplace=False))
    circuit.delay(circuit.add_stretch("gap"), 1)
    with circuit.box([Note()], duration=2.5, unit="us"):
        circuit.delay(1, 2, "ms")
    circuit.measure_all()
    newer = qasm3.dumps(circuit, annotation_handlers={"my": NoteWriter()})
    assert "opaque delay" in older and "stretch" in newer and "@my.note" in newer
    for source in (older, newer, circuit):
        assert read_circuit(source) == ir.Circuit(401, [ir.x(400)], measured=range(401))
    times = "const duration d = 2 * durationof({ x $0; }) + 1ns; input duration e; delay[d / 2] $0;"
    assert read_circuit(f"{times} x $0;") == ir.Circuit(1, [ir.x(0)])


@pytest.mark.parametrize(
    ("expression", "turns"),
    [
        ("(a + a) / 2", 1 / 4),
        ("-a / 2", 1 / 8),
        ("(b - a) / 2", 1 / 4),
        ("3 * a / 2", 1 / 8),
        ("(a + pi) / 2", 1 / 8),
        ("angle(2 * pi / 3) * 3 / 2", 0),
        ("a / b * pi / 4", 3 / 8),
        ("b / a * pi", 0),
        ("(float(a) + float(a)) / 2", 3 / 4),
        ("floor(7.5) / 2 * pi", 7 / 4),
        ("n * pi", 7 / 2),
    ],
)
def test_angles_wrap_and_floor_gives_a_float(expression, turns, caplog):
    text = """include "stdgates.inc"; qubit q; const int n = ceiling(6.5) / 2 * 2;
        const angle a = 3 * pi / 2; const angle b = 5 * pi / 2;"""
    (gate,) = read_circuit(f"{text} p({expression}) q;").operations
    assert gate.angle == pytest.approx(turns * math.tau) and not caplog.text
