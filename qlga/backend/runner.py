"""One body, loaded once on one backend and run after many preparations."""

import logging
import time
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qlga.backend.hooks import Hooks
from qlga.backend.noise import Instruction, Noise, misread, with_channels
from qlga.backend.program import Program, Start
from qlga.ir.blocks import Preparation
from qlga.ir.circuit import Circuit, altered, rewritten
from qlga.passes.pipeline import expand, require_circuit
from qlga.support.errors import QlgaError, UnsupportedError, whole_number
from qlga.support.memory import require_memory

MAX_SHOTS = 10**12
_WORKING_COPIES = 4  # of the state, which the frameworks hold at their peak
_BATCH_BYTES = 32 << 20
_SHOTS_PER_CALL = 1 << 22
_FEW_SHOTS_EACH = 32  # for even outcomes, up to here single shots beat a multinomial draw
_SLOW_SECONDS = 10

log = logging.getLogger("qlga")


class Runner:
    def __init__(self, backend: Hooks, body: Circuit, noise: Noise | None, shots: bool) -> None:
        self._backend, self._noise = backend, noise
        sampled = shots and (noise is not None or backend.device is not None)
        _check(backend, body, noise, shots)
        instructions = self._instructions(body)
        self._program = Program(body.num_qubits, instructions, body.measured, bool(noise), sampled)
        self._loaded = backend.load(self._program)
        self._batch = max(1, _BATCH_BYTES // _state_bytes(body, bool(noise)))
        self.method = backend.method(self._program)
        if shots and not sampled:
            self.method += ", with shots drawn from its probabilities"

    def probabilities(self, preparations: Sequence[Circuit]) -> Iterator[NDArray[np.float64]]:
        for starts in self._batches(preparations):
            self._require_outcomes(bytes_each=24)
            for row in self._backend.run(self._loaded, starts):
                # Density matrices leave rounding errors just below zero.
                yield misread(np.maximum(row, 0), self._noise.readout) if self._noise else row

    def support(self, preparations: Sequence[Circuit]) -> Iterator[NDArray[np.bool_]]:
        for starts in self._batches(preparations):
            self._require_outcomes(bytes_each=3)
            yield from self._backend.run_support(self._loaded, starts)

    def counts(
        self,
        preparations: Sequence[Circuit],
        shots: Sequence[int],
        seeds: Sequence[np.random.SeedSequence],
    ) -> Iterator[NDArray[np.int64]]:
        rngs = map(np.random.default_rng, seeds)
        if self._program.sampled:
            return map(self._sampled, map(self._start, preparations), shots, rngs)
        return map(draw_counts, self.probabilities(preparations), shots, rngs)

    def announce_duration(self, preparation: Circuit, shots: int) -> None:
        """Time a few shots, and warn through the `qlga` logger if all of them will be slow."""
        backend = self._backend
        if not (self._program.sampled and backend.dense and backend.device is None):
            return
        start, trial = self._start(preparation), 2
        while trial < shots:
            began = time.perf_counter()
            # These shots are timed and thrown away, so they need none of the user's randomness.
            backend.run_shots(self._loaded, start, trial, np.random.default_rng(0))
            taken = time.perf_counter() - began
            seconds = taken * shots / trial
            if seconds < _SLOW_SECONDS:
                return
            if taken > 0.5:
                log.warning(
                    f"{shots:,} noisy shots on {backend.name} will take about "
                    f"{_duration(seconds)}. The sparse backend draws them far faster."
                )
                return
            trial *= 4

    def _sampled(self, start: Start, shots: int, rng: np.random.Generator) -> NDArray[np.int64]:
        self._require_outcomes(bytes_each=40)
        counts = np.zeros(1 << len(self._program.measured), np.int64)
        for done in range(0, shots, _SHOTS_PER_CALL):
            outcomes = self._backend.run_shots(
                self._loaded, start, min(_SHOTS_PER_CALL, shots - done), rng
            )
            counts += np.bincount(outcomes, minlength=len(counts))
        if counts.sum() != shots:
            raise RuntimeError(f"{self._backend.name} returned {counts.sum()} of {shots} shots.")
        return misread(counts, self._noise.readout, rng) if self._noise else counts

    def _batches(self, preparations: Sequence[Circuit]) -> Iterator[list[Start]]:
        for first in range(0, len(preparations), self._batch):
            yield [self._start(circuit) for circuit in preparations[first : first + self._batch]]

    def _start(self, preparation: Circuit) -> Start:
        width, operations = self._program.num_qubits, preparation.operations
        if len(operations) != 1 or not isinstance(operations[0], Preparation):
            return Start(width, None, self._instructions(preparation))
        if self._noise and self._noise.noisy_preparation:
            raise QlgaError(
                "A native preparation has no gates to be noisy. Run qlga.lower(circuit), or set "
                "noisy_preparation=False in the noise."
            )
        return Start(width, operations[0])

    def _instructions(self, circuit: Circuit) -> tuple[Instruction, ...]:
        if self._noise:
            return with_channels(circuit, self._noise)
        return expand(circuit).gates

    def _require_outcomes(self, bytes_each: int) -> None:
        bits = len(self._program.measured)
        require_memory(bytes_each << bits, f"A table of 2^{bits} outcomes", "Measure fewer qubits.")


def split_preparation(circuit: Circuit, native: bool) -> tuple[Circuit, Circuit]:
    """The first preparation block, if it is to be `native`, and the rest of the circuit."""
    ops = require_circuit(circuit).operations
    found = next((i for i, op in enumerate(ops) if native and isinstance(op, Preparation)), None)
    if found is None:
        return altered(circuit, operations=(), stage_of=()), circuit
    return (
        rewritten(circuit, lambda index, op: [op] if index == found else []),
        rewritten(circuit, lambda index, op: [] if index == found else [op]),
    )


def check_shots(shots: object) -> int:
    return whole_number("shots", shots, 1, MAX_SHOTS)


def draw_counts(
    probabilities: NDArray[np.float64], shots: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    # Rounding makes a seed give the same shots on every backend, whatever its last digits.
    weights = np.rint(probabilities * 2.0**40)
    possible = np.flatnonzero(weights > 0)
    weights, counts = weights[possible], np.zeros(len(probabilities), np.int64)
    few = shots <= min(_FEW_SHOTS_EACH * len(weights), _SHOTS_PER_CALL)
    if few and weights.min() == weights.max():
        counts[possible] = np.bincount(rng.integers(len(weights), size=shots), None, len(weights))
    else:
        counts[possible] = rng.multinomial(shots, weights / weights.sum())
    return counts


def _check(backend: Hooks, body: Circuit, noise: Noise | None, shots: bool) -> None:
    if not body.measured:
        raise QlgaError("The circuit measures nothing. Call circuit.measure(...) first.")
    if backend.device is not None:
        if not shots:
            raise UnsupportedError("A device gives no exact probabilities. Ask for shots.")
        if noise:
            raise UnsupportedError("A device brings its own noise. Leave out the noise argument.")
    elif noise and not backend.takes_noise:
        raise UnsupportedError(f"The {backend.name} backend takes no noise. Use backend='sparse'.")
    require_state_room(backend, body, mixed=bool(noise) and not shots)


def require_state_room(backend: Hooks, body: Circuit, mixed: bool) -> None:
    if backend.dense and backend.device is None:
        require_memory(
            _WORKING_COPIES * _state_bytes(body, mixed),
            f"A {'density matrix' if mixed else 'state vector'} of {body.num_qubits} qubits on "
            f"{backend.name}",
            "Use the sparse backend" + (", with shots." if mixed else "."),
        )


def _state_bytes(circuit: Circuit, mixed: bool) -> int:
    return 16 << circuit.num_qubits * (1 + mixed)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"
