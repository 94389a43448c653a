"""Running on default.qubit and default.mixed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from qlga.backend import (
    Backend,
    Compiled,
    Program,
    Shots,
    Start,
    Transcript,
    drawn_shots,
    shots_on_device,
)
from qlga.ir import Circuit
from qlga_pennylane import compiler, reader, results
from qlga_pennylane.driver import PennyLaneDriver
from qlga_pennylane.router import ROUTER
from qlga_pennylane.structured import structured
from qlga_pennylane.translate import count_cx, to_pennylane


class Loaded(NamedTuple):
    program: Program
    body: list[Any]
    simulator: Any


class PennyLaneBackend(Backend):
    """Runs on default.qubit and default.mixed, or on another PennyLane device.

    Args:
        device: Any PennyLane device.
        coupling: The pairs of its wires that can interact, if it does not route for itself.
        max_shots: The most shots that one job may ask of each of its circuits.
        layout: The device's qubit for each of the circuit's. By default qlga chooses.
    """

    name = "pennylane"
    packages = ("pennylane",)
    takes_noise = True
    router = ROUTER
    takes_reset = True

    def __init__(
        self,
        device: Any = None,
        coupling: Any = None,
        max_shots: int | None = None,
        layout: Any = None,
    ) -> None:
        self.device = device
        options = (device, coupling, max_shots, layout)
        if any(option is not None for option in options):
            self.driver = PennyLaneDriver(*options)

    def load(self, program: Program) -> Loaded:
        mixed = program.noisy and not program.sampled
        simulator = qml.device(
            "default.mixed" if mixed else "default.qubit", wires=program.num_qubits
        )
        return Loaded(program, to_pennylane(program.instructions, mixed), simulator)

    def run(self, loaded: Loaded, starts: Sequence[Start]) -> list[NDArray[np.float64]]:
        if not loaded.program.noisy and not any(start.instructions for start in starts):
            vectors = np.array([start.vector() for start in starts]).squeeze()
            return list(_execute(loaded, vectors, loaded.body).reshape(len(starts), -1))
        return [
            _execute(
                loaded, start.vector(), to_pennylane(start.instructions, mixed=True) + loaded.body
            )
            for start in starts
        ]

    def run_shots(
        self, loaded: Loaded, start: Start, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        if self.driver:
            return shots_on_device(self, loaded.program, start, shots, rng)

        def evolve(vector: np.ndarray, drawn: list[Any]) -> np.ndarray:
            tape = qml.tape.QuantumScript([_prepared(loaded, vector), *drawn], [qml.state()])
            state = np.asarray(loaded.simulator.execute(tape))
            return state.reshape((2,) * start.num_qubits).T.ravel()

        return drawn_shots(loaded.program, start, shots, rng, to_pennylane, evolve)

    def method(self, program: Program) -> str:
        if program.noisy:
            return "default.qubit with drawn Pauli errors" if program.sampled else "default.mixed"
        return "default.qubit state vector"

    def emit(self, circuit: Circuit) -> Any:
        operations = to_pennylane(circuit.operations)
        idle = set(range(circuit.num_qubits)).difference(*(op.qubits for op in circuit.operations))
        with qml.QueuingManager.stop_recording():
            operations += [qml.Identity(wire) for wire in sorted(idle)]
            if circuit.global_phase and not circuit.measured:
                operations.append(qml.GlobalPhase(-circuit.global_phase))
            readout = [qml.probs(wires=circuit.measured)] if circuit.measured else []
        return qml.tape.QuantumScript(operations, readout)

    def emit_structured(self, circuit: Circuit) -> Any:
        return structured(circuit)

    def read_circuit(self, source: Any, transcript: Transcript) -> None:
        reader.read(source, transcript)

    def read_shots(self, raw: Any, shots: Shots) -> Any:
        return results.read(raw, shots)

    def count_cx(self, emitted: Any) -> int:
        return count_cx(emitted)

    def compile(self, circuit: Circuit, seed: int) -> Compiled:
        return compiler.compiled(self.emit(circuit.measure()), circuit.registers.get("work", ()))


def _execute(loaded: Loaded, vectors: np.ndarray, operations: list[Any]) -> NDArray[np.float64]:
    readout = qml.probs(wires=loaded.program.measured[::-1])
    tape = qml.tape.QuantumScript([_prepared(loaded, vectors), *operations], [readout])
    return np.asarray(loaded.simulator.execute(tape))


def _prepared(loaded: Loaded, vectors: np.ndarray) -> Any:
    # PennyLane takes the first wire as the most significant, so wires are listed backwards.
    return qml.StatePrep(vectors, wires=range(loaded.program.num_qubits)[::-1], validate_norm=False)
