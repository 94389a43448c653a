"""PennyLane's own compiler."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import pennylane as qml

from qlga import QlgaError
from qlga.backend import Compiled, gates_of
from qlga.ir import Gate, cx

_GATE_SET = {"CNOT", "RX", "RY", "RZ", "SX", "PauliX", "Hadamard", "GlobalPhase", "Identity"}
_MOST_GATES_TO_CANCEL = 1500  # cancel_inverses takes quadratic time


def compiled(tape: Any, clean: Sequence[int] = ()) -> Compiled:
    """The wires in `clean` start and end at zero."""
    began = time.perf_counter()
    prices = dict.fromkeys(_GATE_SET, 1) | {"CNOT": 1000}
    with qml.QueuingManager.stop_recording(), qml.decomposition.toggle_graph_ctx(True):
        offered = qml.tape.QuantumScript(_with_work_wires(tape, clean))
        (output,), _ = qml.transforms.decompose(offered, gate_set=prices)
    names = ["commute_controlled", "cancel_inverses", "merge_rotations"]
    if len(output.operations) > _MOST_GATES_TO_CANCEL:
        names.remove("cancel_inverses")
    pipeline = [getattr(qml.transforms, name) for name in names]
    (output,), _ = qml.compile(output, pipeline=pipeline, basis_set=_GATE_SET, num_passes=2)
    seconds = time.perf_counter() - began
    wires = tuple(range(len(tape.wires)))
    settings = (
        f"graph-based decompose for the fewest CNOT, with work wires for each MCX, then "
        f"compile(pipeline=[{', '.join(names)}], num_passes=2)"
    )
    return Compiled(_read_back(output), wires, wires, settings, seconds)


def _with_work_wires(tape: Any, clean: Sequence[int]) -> Iterator[Any]:
    """An MCX is offered the wires that are zero at its place, or else every other to borrow."""
    uses = {q: [k for k, op in enumerate(tape.operations) if q in op.wires] for q in clean}
    uses = {q: [k for k in at if tape.operations[k].name != "Identity"] for q, at in uses.items()}
    for place, op in enumerate(tape.operations):
        if op.name != "MultiControlledX":
            yield op
            continue
        zeros = [q for q, at in uses.items() if not at or not at[0] <= place <= at[-1]]
        others = [q for q in sorted(tape.wires) if q not in op.wires]
        kind = "zeroed" if zeros else "borrowed"
        yield qml.MultiControlledX(op.wires, op.control_values, zeros or others, kind)


def _read_back(tape: Any) -> tuple[Gate, ...]:
    gates: list[Gate] = []
    for op in tape.operations:
        wires = list(op.wires)
        if op.name == "CNOT":
            gates.append(cx(*wires))
        elif len(wires) == 1:
            gates += gates_of(qml.matrix(op), wires[0])
        elif op.name != "GlobalPhase":
            raise QlgaError(f"PennyLane left {op} unconverted, so its output has no CX count.")
    return tuple(gates)
