"""PennyLane's own compiler and router."""

import time
from typing import Any

import pennylane as qml

from qlga import QlgaError
from qlga.backend import Compiled, gates_of
from qlga.ir import Gate, cx

_GATE_SET = {"CNOT", "RX", "RY", "RZ", "SX", "PauliX", "Hadamard", "GlobalPhase", "Identity"}


def decomposed(tape: Any) -> Any:
    (output,), _ = qml.transforms.decompose(tape, gate_set=_GATE_SET)
    return output


def fitted(tape: Any, graph: Any) -> Any:
    (output,), _ = qml.transforms.transpile(tape, coupling_map=list(graph.edges))
    return output


def compiled(tape: Any) -> Compiled:
    began = time.perf_counter()
    # The default pipeline's cancel_inverses takes quadratic time, and finds no CX in a step.
    pipeline = [qml.transforms.commute_controlled, qml.transforms.merge_rotations]
    (output,), _ = qml.compile(decomposed(tape), pipeline=pipeline, basis_set=_GATE_SET)
    seconds = time.perf_counter() - began
    wires = tuple(range(len(tape.wires)))
    settings = "decompose to CNOT, then compile(pipeline=[commute_controlled, merge_rotations])"
    return Compiled(_read_back(output), wires, wires, settings, seconds)


def routed(tape: Any, graph: Any) -> Compiled:
    wires = tuple(range(len(tape.wires)))
    gates = [op for op in tape.operations if op.wires]
    began = time.perf_counter()
    # The router moves the measurement with the qubits, which shows where each one ends.
    output = fitted(qml.tape.QuantumScript(gates, [qml.probs(wires=wires)]), graph)
    seconds = time.perf_counter() - began
    settings = "transforms.transpile, with each swap as three CX"
    return Compiled(
        _read_back(output), wires, tuple(output.measurements[0].wires), settings, seconds
    )


def _read_back(tape: Any) -> tuple[Gate, ...]:
    gates: list[Gate] = []
    for op in tape.operations:
        wires = list(op.wires)
        if op.name == "CNOT":
            gates.append(cx(*wires))
        elif op.name == "SWAP":
            gates += [cx(*wires), cx(*wires[::-1]), cx(*wires)]
        elif len(wires) == 1:
            gates += gates_of(qml.matrix(op), wires[0])
        elif op.name != "GlobalPhase":
            raise QlgaError(f"PennyLane left {op} unconverted, so its output has no CX count.")
    return tuple(gates)
