"""Running on default.qubit and default.mixed."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from qlga.backend import Backend, Compiled, Depolarize, Program, Start
from qlga.ir import Circuit
from qlga_pennylane import compiler
from qlga_pennylane.device import Device
from qlga_pennylane.translate import PAULIS, count_cx, to_pennylane


class Loaded(NamedTuple):
    program: Program
    body: list[Any]
    simulator: Any


class PennyLaneBackend(Backend):
    """`device` is any PennyLane device. `coupling` lists the pairs of its wires that can interact,
    if the device does not route for itself."""

    name = "pennylane"
    packages = ("pennylane",)
    takes_noise = True

    def __init__(
        self, device: Any = None, coupling: Any = None, max_shots: int | None = None
    ) -> None:
        self.device = device
        given = any(option is not None for option in (device, coupling, max_shots))
        self._device = Device(device, coupling, max_shots) if given else None

    def load(self, program: Program) -> Loaded:
        if self._device:
            self._device.require_qubits(program.num_qubits)
        name = "default.mixed" if program.noisy and not program.sampled else "default.qubit"
        simulator = qml.device(name, wires=program.num_qubits)
        return Loaded(program, to_pennylane(program.instructions), simulator)

    def run(self, loaded: Loaded, starts: Sequence[Start]) -> list[NDArray[np.float64]]:
        if not loaded.program.noisy and not any(start.instructions for start in starts):
            vectors = np.array([start.vector() for start in starts]).squeeze()
            return list(_execute(loaded, vectors, loaded.body).reshape(len(starts), -1))
        return [
            _execute(loaded, start.vector(), to_pennylane(start.instructions) + loaded.body)
            for start in starts
        ]

    def run_shots(
        self, loaded: Loaded, start: Start, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        operations = to_pennylane(start.instructions) + loaded.body
        if self._device:
            return self._device.sample(operations, loaded.program.measured, shots)
        # default.qubit takes no channels, so each becomes a drawn Pauli; equal draws share a run.
        instructions = enumerate(start.instructions + loaded.program.instructions)
        channels = {k: item for k, item in instructions if isinstance(item, Depolarize)}
        outcomes = []
        for pattern, repeats in Counter(_draw_faults(channels, shots, rng)).items():
            faults, drawn = dict(pattern), []
            for k, op in enumerate(operations):
                if k not in channels:
                    drawn.append(op)
                elif k in faults:
                    codes = zip(divmod(faults[k], 4)[::-1], channels[k].qubits, strict=False)
                    drawn += [PAULIS[code](qubit) for code, qubit in codes if code]
            chances = _execute(loaded, start.vector(), drawn)
            outcomes.append(rng.choice(len(chances), repeats, p=chances / chances.sum()))
        return np.concatenate(outcomes)

    def method(self, program: Program) -> str:
        if self._device:
            return f"device {self.device.name}"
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

    def count_cx(self, emitted: Any) -> int:
        return count_cx(emitted)

    def compile(self, circuit: Circuit, seed: int) -> Compiled:
        return compiler.compiled(self.emit(circuit.measure()))

    def route(self, circuit: Circuit, graph: Any, seed: int) -> Compiled:
        return compiler.routed(self.emit(circuit.measure()), graph)


def _execute(loaded: Loaded, vectors: np.ndarray, operations: list[Any]) -> NDArray[np.float64]:
    # PennyLane takes the first wire as the most significant, so wires are listed backwards.
    program = loaded.program
    prepare = qml.StatePrep(vectors, wires=range(program.num_qubits)[::-1], validate_norm=False)
    tape = qml.tape.QuantumScript([prepare, *operations], [qml.probs(wires=program.measured[::-1])])
    return np.asarray(loaded.simulator.execute(tape))


def _draw_faults(
    channels: dict[int, Depolarize], shots: int, rng: np.random.Generator
) -> list[tuple[tuple[int, int], ...]]:
    """For each shot, pairs of a position and a number whose base-4 digits index `PAULIS`."""
    patterns: list[tuple[tuple[int, int], ...]] = [()] * shots
    for position, channel in channels.items():
        for shot in np.flatnonzero(rng.random(shots) < channel.error_probability):
            patterns[shot] += ((position, int(rng.integers(1, 4 ** len(channel.qubits)))),)
    return patterns
