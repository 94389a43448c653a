"""PennyLane's circuits as IR. Its matrices have the first wire as the highest bit."""

import inspect
import itertools
import numbers
import re
from typing import Any

import pennylane as qml
from pennylane import measurements, ops

from qlga import QlgaError
from qlga.backend import Fragment, Transcript
from qlga_pennylane.structured import Stage

_STANDARD = {
    qml.PauliX: "x",
    qml.PauliY: "y",
    qml.PauliZ: "z",
    qml.Hadamard: "h",
    qml.S: "s",
    qml.T: "t",
    qml.SX: "sx",
    qml.SWAP: "swap",
    qml.RX: "rx",
    qml.RY: "ry",
    qml.RZ: "rz",
    qml.PhaseShift: "p",
}
_IDLE = (qml.Identity, qml.Barrier, qml.Snapshot, qml.WireCut)
_OUTCOMES = (measurements.ProbabilityMP, measurements.SampleMP, measurements.CountsMP)
_STRUCTURED_NAME = re.compile(r"(.*)\[\d+\]", re.DOTALL)


def read(source: Any, transcript: Transcript) -> None:
    # Inside a user's QNode, a decomposition would also be added to their circuit.
    with qml.QueuingManager.stop_recording():
        tape, offered = _tape(source)
        reader = _Reader(transcript, _declared(offered + tape.wires, transcript))
        for index, op in enumerate(tape.operations):
            with transcript.inside(f"{op.name} at index {index}"):
                reader.follow(op)
        reader.measure(tape.measurements, offered or tape.wires)


def _tape(source: Any) -> tuple[Any, Any]:
    """The tape, and the wires of its device."""
    if isinstance(source, qml.tape.QuantumScript):
        return source, qml.wires.Wires([])
    if not isinstance(source, qml.QNode):
        raise QlgaError(f"Expected a tape or a QNode, not a {type(source).__name__}.")
    try:
        inspect.signature(source.func).bind()
    except TypeError as error:
        raise QlgaError(
            f"The QNode has an unbound parameter ({error}). Read "
            f"qml.workflow.construct_tape(qnode)(*arguments) instead."
        ) from None
    tapes, _ = qml.workflow.construct_batch(source, level="user")()
    if len(tapes) != 1:
        raise QlgaError(f"The QNode's transforms make {len(tapes)} circuits. Read one tape.")
    return tapes[0], qml.wires.Wires(source.device.wires or [])


def _declared(wires: Any, transcript: Transcript) -> dict[Any, int]:
    if all(isinstance(wire, numbers.Integral) and int(wire) >= 0 for wire in wires):
        transcript.register("q", max((int(wire) + 1 for wire in wires), default=0))
        return {wire: int(wire) for wire in wires}
    matches = [_STRUCTURED_NAME.fullmatch(str(wire)) for wire in wires]
    for name, members in itertools.groupby(match[1] if match else "q" for match in matches):
        transcript.register(name, len(list(members)))
    return {wire: number for number, wire in enumerate(wires)}


class _Reader:
    def __init__(self, transcript: Transcript, qubits: dict[Any, int]) -> None:
        self._transcript, self._qubits = transcript, qubits
        self._used: set[Any] = set()

    def follow(self, op: Any) -> None:
        if isinstance(op, Stage):
            self._transcript.stage = op.label()
        elif isinstance(op, ops.MidMeasure):
            if not op.reset or op.postselect is not None:
                raise QlgaError(
                    "A measurement in mid-circuit is read only as a reset, with no postselection. "
                    "Measure at the end, and use controlled gates in place of feed-forward."
                )
            self._transcript.reset(*self._wires(op.wires))
        elif isinstance(op, qml.operation.StatePrepBase):
            self._prepare(op)
        else:
            self._transcript.add(self._fragment(op))
        self._used.update(() if isinstance(op, _IDLE) else op.wires)

    def measure(self, readouts: list[Any], every_wire: Any) -> None:
        """Expectation values and states leave the circuit unmeasured."""
        wanted = []
        for readout in readouts:
            if not isinstance(readout, _OUTCOMES):
                continue
            if readout.obs is not None or readout.mv is not None:
                raise QlgaError(f"{readout} does not measure wires. Give it wires=[...] alone.")
            wanted += readout.wires or every_wire
        for bit, qubit in enumerate(self._wires(dict.fromkeys(wanted))):
            self._transcript.measure(qubit, bit)

    def _prepare(self, op: Any) -> None:
        if self._used.intersection(op.wires):
            raise QlgaError("A state can be prepared only on unused wires. Put it first.")
        qubits = self._wires(op.wires)
        self._transcript.start_at_zero(qubits)
        self._transcript.add(self._fragment(op))

    def _wires(self, wires: Any) -> list[int]:
        if not all(wire in self._qubits for wire in wires):
            raise QlgaError("It takes work wires of its own. Decompose the circuit first.")
        return [self._qubits[wire] for wire in wires]

    def _inner(self, op: Any) -> Fragment:
        with self._transcript.inside(op.name):
            return self._fragment(op)

    def _fragment(self, op: Any) -> Fragment:
        number = self._transcript.number
        if isinstance(op, ops.Conditional):
            raise Transcript.feed_forward()
        if isinstance(op, _IDLE):
            return Fragment()
        if op.batch_size is not None:
            raise QlgaError("Its parameters are a batch. Give each one value.")
        if isinstance(op, qml.GlobalPhase):
            return Fragment((), -number(op.data[0]))
        wires = self._wires(op.wires)
        if type(op) in _STANDARD:
            gate = Transcript.standard(_STANDARD[type(op)], *map(number, op.data))
            assert gate is not None
            return gate.on(wires)
        if isinstance(op, ops.Controlled):
            return self._inner(op.base).controlled(self._wires(op.control_wires), op.control_values)
        if isinstance(op, ops.Adjoint):
            return self._inner(op.base).inverse()
        if isinstance(op, ops.Pow) and number(op.z).is_integer():
            return self._inner(op.base).power(number(op.z))
        if isinstance(op, ops.Prod):
            return Fragment.joined(map(self._inner, reversed(op.operands)))
        if isinstance(op, qml.QubitUnitary):
            return Fragment.of_matrix(_matrix(op), wires[::-1])
        return self._decomposed(op, wires)

    def _decomposed(self, op: Any, wires: list[int]) -> Fragment:
        """A decomposition may drop a global phase, so a matrix has the last word."""
        has_matrix = op.has_matrix and len(wires) <= Fragment.MATRIX_QUBITS
        if not has_matrix and not op.has_decomposition:
            raise QlgaError(
                f"It is no gate with a matrix on up to {Fragment.MATRIX_QUBITS} qubits, or with a "
                f"decomposition. Remove or replace it."
            )
        if not has_matrix:
            return Fragment.joined(map(self._inner, op.decomposition()))
        parts = op.decomposition() if op.has_decomposition and len(wires) > 1 else []
        fits = all(set(part.wires) <= set(op.wires) for part in parts)
        drafted = Fragment.joined(map(self._inner, parts if fits else []))
        return drafted.matched(_matrix(op), wires[::-1])


def _matrix(op: Any) -> Any:
    return qml.math.to_numpy(op.matrix()) if op.has_matrix else op.sparse_matrix().toarray()
