"""Running on Cirq's simulators."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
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
from qlga_cirq import compiler, reader, results
from qlga_cirq.chip import chip_of
from qlga_cirq.driver import CirqDriver
from qlga_cirq.router import ROUTER
from qlga_cirq.structured import structured
from qlga_cirq.translate import count_cx, operations, to_cirq, with_measurement

_PRECISE = {"dtype": np.complex128, "split_untangled_states": False}


class Loaded(NamedTuple):
    program: Program
    body: Any


class CirqBackend(Backend):
    """Runs on Cirq's simulators, or on a Cirq device.

    Args:
        device: Any `cirq.Sampler`.
        target: The `cirq.Device` whose qubits, couplings and gates the sampler needs.
        gateset: A `cirq.CompilationTargetGateset`, if the target names none.
        max_shots: The most shots that one job may ask of each of its circuits.
        layout: The device's qubit for each of the circuit's. By default qlga chooses.
        calibration: A `cirq.NoiseModel` or `NoiseProperties`, whose error rates guide the layout.
    """

    name = "cirq"
    packages = ("cirq-core",)
    takes_noise = True
    router = ROUTER
    read_chip = staticmethod(chip_of)
    takes_reset = True

    def __init__(
        self,
        device: Any = None,
        target: Any = None,
        gateset: Any = None,
        max_shots: int | None = None,
        layout: Any = None,
        calibration: Any = None,
    ) -> None:
        self.device = device
        options = (device, target, gateset, max_shots, layout, calibration)
        if any(option is not None for option in options):
            self.driver = CirqDriver(*options)

    def load(self, program: Program) -> Loaded:
        return Loaded(program, to_cirq(program.instructions))

    def run(self, loaded: Loaded, starts: Sequence[Start]) -> list[NDArray[np.float64]]:
        program = loaded.program
        simulator = (cirq.DensityMatrixSimulator if program.noisy else cirq.Simulator)(**_PRECISE)
        rows = []
        for start in starts:
            result = simulator.simulate(
                _whole(loaded, start), qubit_order=_order(start), initial_state=start.vector()
            )
            if program.noisy:
                weights = result.final_density_matrix.diagonal().real
            else:
                weights = np.abs(result.final_state_vector) ** 2
            rows.append(program.marginal(weights))
        return rows

    def run_shots(
        self, loaded: Loaded, start: Start, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        if self.driver:
            return shots_on_device(self, loaded.program, start, shots, rng)
        # With channels, Cirq simulates each shot apart, and tries each channel's operators.
        qubits = _order(start)

        def evolve(vector: np.ndarray, drawn: list[Any]) -> np.ndarray:
            state = vector.reshape((2,) * len(qubits))
            arguments = cirq.ApplyUnitaryArgs(state, np.empty_like(state), range(len(qubits)))
            return np.asarray(cirq.apply_unitaries(drawn, qubits, arguments)).ravel()

        return drawn_shots(loaded.program, start, shots, rng, operations, evolve)

    def method(self, program: Program) -> str:
        if program.noisy:
            return "Cirq with drawn Pauli errors" if program.sampled else "cirq density matrix"
        return "cirq.Simulator state vector"

    def emit(self, circuit: Circuit) -> Any:
        emitted = to_cirq(circuit.operations)
        idle = set(cirq.LineQubit.range(circuit.num_qubits)) - emitted.all_qubits()
        emitted.append(cirq.I.on_each(sorted(idle)))
        if circuit.global_phase and not circuit.measured:
            emitted.append(cirq.global_phase_operation(np.exp(1j * circuit.global_phase)))
        return with_measurement(emitted, circuit.measured)

    def emit_structured(self, circuit: Circuit) -> Any:
        return structured(circuit)

    def read_circuit(self, source: Any, transcript: Transcript) -> None:
        reader.read(source, transcript)

    def read_shots(self, raw: Any, shots: Shots) -> Any:
        return results.read(raw, shots)

    def count_cx(self, emitted: Any) -> int:
        return count_cx(emitted)

    def compile(self, circuit: Circuit, seed: int) -> Compiled:
        return compiler.compiled(self.emit(circuit.measure()))


def _whole(loaded: Loaded, start: Start) -> Any:
    return to_cirq(start.instructions) + loaded.body if start.instructions else loaded.body


def _order(start: Start) -> Any:
    """Cirq takes the first qubit of the order as the most significant."""
    return cirq.LineQubit.range(start.num_qubits)[::-1]
