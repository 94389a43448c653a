"""One body, loaded once on one backend and run after many preparations."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from qlga.backend.hooks import Hooks
from qlga.backend.link import Link
from qlga.backend.noise import (
    DeviceNoise,
    Instruction,
    Noise,
    Rates,
    in_basis,
    misread,
    misread_rows,
    misread_shots,
    require_separate_preparation,
    with_channels,
)
from qlga.backend.program import MAX_SHOTS, Program, Start
from qlga.backend.rehearsal import Rehearsal
from qlga.backend.resets import count_resets, without_resets
from qlga.ir.blocks import KEY_BITS, Preparation, Rows, numbers_of, rows_of
from qlga.ir.circuit import PREPARATION, Circuit, altered, flattened, rewritten
from qlga.passes.pipeline import expand, lower, require_circuit
from qlga.support.errors import QlgaError, UnsupportedError, whole_number
from qlga.support.memory import free_bytes, require_memory
from qlga.support.progress import SLOW_SECONDS, announce

if TYPE_CHECKING:
    from qlga.backend.placement import Patch

_WORKING_COPIES = 4  # of the state, which the frameworks hold at their peak
_BATCH_BYTES = 32 << 20
_SHOTS_PER_CALL = 1 << 22
_BITS_PER_CALL = 1 << 24
_FEW_SHOTS_EACH = 32  # for even outcomes, up to here single shots beat a multinomial draw
_LONGEST_TRIAL = 0.3  # seconds

Seeds = Sequence[np.random.SeedSequence]


class Runner:
    """`shots` says whether shots will be asked for, and `rows` whether as rows of bits.

    The runners of one run share a `link`, so that they use the same qubits of a device.
    """

    def __init__(
        self,
        backend: Hooks,
        body: Circuit,
        noise: Noise | None,
        shots: bool,
        rows: bool = False,
        link: Link | None = None,
    ) -> None:
        self._backend, self._noise = backend, noise
        self._link = link or Link(backend, noise)
        _check(backend, body, noise, shots)
        self._width, self._ideal_start = body.num_qubits, Circuit(body.num_qubits)
        self._readout: Rates = noise.readout if noise else 0.0
        self._patch: Patch | None = None
        self._rehearsal: Rehearsal | None = None
        if backend.driver or isinstance(noise, DeviceNoise):
            body = self._fitted(body)
        self._body = body
        if backend.driver:
            self._program = Program(body.num_qubits, (), body.measured, sampled=True)
            self.method = f"device {backend.driver.name}" + ", unrouted" * (not self._patch)
            return

        drawn = backend.draws_shots and (rows or body.num_qubits > KEY_BITS)
        sampled = shots and (noise is not None or backend.device is not None or drawn)
        mixed, remark = bool(noise) and not sampled, ""
        if backend.dense and not (sampled or noise) and (resets := count_resets(body)):
            # A reset leaves a mixed state. Take the smaller of the two ways to hold one.
            mixed = resets > body.num_qubits and backend.takes_noise
            if not mixed:
                body, remark = without_resets(body), ", with a new qubit for each reset"
        require_state_room(backend, body, mixed)
        if self._patch:
            self._rehearsal = Rehearsal(self._patch, body)
            self._readout, remark = self._rehearsal.readout, f", routed for {self._link.name}"
        instructions = self._rehearsal.instructions if self._rehearsal else self._instructions(body)
        self._program = Program(
            body.num_qubits, instructions, body.measured, bool(noise) or mixed, sampled
        )
        self._loaded = backend.load(self._program)
        self._batch = max(1, _BATCH_BYTES // _state_bytes(body.num_qubits, self._program.noisy))
        self.method = backend.method(self._program) + remark
        if shots and not sampled:
            self.method += ", with shots drawn from its probabilities"

    def probabilities(self, preparations: Sequence[Circuit]) -> Iterator[NDArray[np.float64]]:
        for starts in self._batches(preparations):
            self._require_outcomes(bytes_each=24)
            for row in self._backend.run(self._loaded, starts):
                # Density matrices leave rounding errors just below zero.
                row = np.maximum(row, 0) if self._program.noisy else row
                yield misread(row, self._readout) if self._noise else row

    def support(self, preparations: Sequence[Circuit]) -> Iterator[NDArray[np.bool_]]:
        for starts in self._batches(preparations):
            self._require_outcomes(bytes_each=3)
            yield from self._backend.run_support(self._loaded, starts)

    def outcomes(
        self, preparations: Sequence[Circuit]
    ) -> Iterator[tuple[Rows, NDArray[np.float64]]]:
        """The outcomes that can occur, as rows of bits, and their chances."""
        if self._noise:
            for chances in self.probabilities(preparations):
                yield rows_of(np.arange(len(chances)), len(self._program.measured)), chances
        else:
            for starts in self._batches(preparations):
                yield from self._backend.run_outcomes(self._loaded, starts)

    def counts(
        self, preparations: Sequence[Circuit], shots: Sequence[int], seeds: Seeds
    ) -> Iterator[NDArray[np.int64]]:
        """A table of counts for each preparation. A device may give more shots than were asked."""
        if self._backend.driver:
            self._require_outcomes(bytes_each=40)
            size, found = 1 << len(self._program.measured), self._sent(preparations, shots, seeds)
            return (np.bincount(numbers_of(rows), minlength=size) for rows in found)
        rngs = map(np.random.default_rng, seeds)
        if self._program.sampled:
            return map(self._sampled, map(self._start, preparations), shots, rngs)
        return map(draw_counts, self.probabilities(preparations), shots, rngs)

    def bits(
        self, preparations: Sequence[Circuit], shots: Sequence[int], seeds: Seeds
    ) -> Iterator[Iterable[Rows]]:
        """For each preparation, a row of bits a shot, in pieces that are small enough to hold."""
        if self._backend.driver:
            found = zip(self._sent(preparations, shots, seeds), seeds, strict=True)
            return ([np.random.default_rng(seed).permutation(rows)] for rows, seed in found)
        rngs = map(np.random.default_rng, seeds)
        if self._program.sampled:
            return map(self._sampled_rows, map(self._start, preparations), shots, rngs)
        return map(self._drawn_rows, self.outcomes(preparations), shots, rngs)

    def announce_duration(self, preparation: Circuit, shots: int) -> bool:
        """Time a few shots, and warn through the `qlga` logger if all of them will be slow."""
        backend = self._backend
        if not self._program.sampled or backend.device is not None:
            return False
        start, trial = self._start(preparation), 2 if backend.dense else 64
        while 8 * trial < shots:
            began = time.perf_counter()
            # These shots are timed and thrown away, so they need none of the user's randomness.
            for _ in self._sampled_rows(start, trial, np.random.default_rng(0)):
                pass
            taken = time.perf_counter() - began
            seconds = taken * shots / trial
            if seconds < SLOW_SECONDS or taken > _LONGEST_TRIAL:
                what = f"{shots:,} {'noisy ' * bool(self._noise)}shots on {backend.name}"
                cure = "The sparse backend draws them far faster." * backend.dense
                return announce(what, seconds, cure)
            trial *= 4
        return False

    def _sampled(self, start: Start, shots: int, rng: np.random.Generator) -> NDArray[np.int64]:
        self._require_outcomes(bytes_each=40)
        counts = np.zeros(1 << len(self._program.measured), np.int64)
        for size in _pieces(shots, _SHOTS_PER_CALL):
            outcomes = self._ask(self._backend.run_shots, start, size, rng)
            if self._noise:
                outcomes = misread_shots(outcomes, len(self._program.measured), self._readout, rng)
            counts += np.bincount(outcomes, minlength=len(counts))
        return counts

    def _sampled_rows(self, start: Start, shots: int, rng: np.random.Generator) -> Iterator[Rows]:
        width = len(self._program.measured)
        for size in _pieces(shots, max(1, _BITS_PER_CALL // max(width, KEY_BITS))):
            rows = self._ask(self._backend.run_bits, start, size, rng)
            # Some simulators hand back equal outcomes side by side.
            rows = rng.permutation(rows[:, :width]) if self._backend.dense else rows[:, :width]
            yield misread_rows(rows, self._readout, rng) if self._noise else rows

    def _drawn_rows(
        self, outcomes: tuple[Rows, NDArray[np.float64]], shots: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        rows, weights = outcomes[0], _rounded(outcomes[1])
        for size in _pieces(shots, max(1, _BITS_PER_CALL // rows.shape[1])):
            yield rows[rng.choice(len(rows), size, p=weights / weights.sum())]

    def _ask(
        self, hook: Callable[..., np.ndarray], start: Start, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        if self._backend.device is None:
            found = hook(self._loaded, start, shots, rng)
        else:
            gates = sum(
                len(op.qubits) > 1 for op in start.instructions + self._program.instructions
            )
            found = self._link.ask(lambda: hook(self._loaded, start, shots, rng), gates)
        if len(found) < shots or (len(found) > shots and self._backend.device is None):
            raise RuntimeError(f"{self._backend.name} returned {len(found)} of {shots} shots.")
        return found

    def _fitted(self, body: Circuit) -> Circuit:
        """The body as a device takes it."""
        if self._noise:
            require_separate_preparation(body, self._noise)
            if not self._noise.noisy_preparation:
                self._ideal_start = rewritten(body, _only(body, True))
                body = rewritten(body, _only(body, False))
        body = self._plain(body)
        self._patch = self._link.patch(body)
        return self._patch.body(body) if self._patch else body

    def _plain(self, circuit: Circuit) -> Circuit:
        """Under noise a circuit must come lowered. For a device's couplings it is lowered here."""
        driver = self._backend.driver
        if driver is None or all(map(in_basis, circuit.operations)):
            return flattened(circuit)
        if driver.chip is None:
            return flattened(expand(circuit))
        return flattened(lower(circuit, work_qubits=0))

    def _sent(
        self, preparations: Sequence[Circuit], shots: Sequence[int], seeds: Seeds
    ) -> list[Rows]:
        """All the preparations' shots, from as few jobs as the device allows."""
        if not preparations:
            return []
        patch, body, total = self._patch, self._body, sum(shots)
        require_memory(
            10 * total * len(body.measured), f"Keeping {total:,} shots", "Take fewer at a time."
        )
        circuits = []
        for preparation in map(self._plain, preparations):
            before = patch.preparation(preparation, self._width) if patch else preparation
            operations = before.operations + body.operations
            circuits.append(Circuit(body.num_qubits, operations, measured=body.measured))
        rng = np.random.default_rng(np.concatenate([seed.generate_state(2) for seed in seeds]))
        return self._link.send(circuits, patch.qubits if patch else None, shots, rng)

    def _batches(self, preparations: Sequence[Circuit]) -> Iterator[list[Start]]:
        for first in range(0, len(preparations), self._batch):
            yield [self._start(circuit) for circuit in preparations[first : first + self._batch]]

    def _start(self, preparation: Circuit) -> Start:
        width, operations, block = self._program.num_qubits, preparation.operations, None
        noisy = bool(self._noise and self._noise.noisy_preparation)
        if len(operations) == 1 and isinstance(operations[0], Preparation):
            if noisy:
                raise QlgaError(
                    "A native preparation has no gates to be noisy. Run qlga.lower(circuit), or "
                    "set noisy_preparation=False in the noise."
                )
            block = operations[0]
        if self._patch is None or self._rehearsal is None:
            return Start(width, block, () if block else self._instructions(preparation))
        if noisy:
            routed = self._patch.preparation(preparation, self._width)
            return Start(width, None, self._rehearsal.preparation(routed))
        parts = [self._ideal_start] if block else [preparation, self._ideal_start]
        ideal = (flattened(expand(each)).operations for each in parts)
        gates = cast(tuple[Instruction, ...], sum(ideal, ()))
        return Start(width, block, gates + self._rehearsal.preparation(Circuit(width)))

    def _instructions(self, circuit: Circuit) -> tuple[Instruction, ...]:
        if not self._backend.takes_broadcast:
            circuit = flattened(circuit)
        if self._noise:
            return with_channels(circuit, self._noise)
        return cast(tuple[Instruction, ...], expand(circuit).operations)

    def _require_outcomes(self, bytes_each: int) -> None:
        bits = len(self._program.measured)
        require_memory(
            bytes_each << bits,
            f"A table of 2^{bits} outcomes",
            "Measure fewer qubits, or take a row of bits a shot with sample_bits.",
        )


def _only(circuit: Circuit, preparation: bool) -> Callable[[int, Any], list[Any]]:
    return lambda index, op: [op] * ((circuit.stage_of[index] == PREPARATION) == preparation)


def _pieces(total: int, size: int) -> Iterator[int]:
    return (min(size, total - done) for done in range(0, total, size))


def _rounded(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rounding makes a seed give the same shots on every backend, whatever its last digits."""
    return np.asarray(np.rint(probabilities * 2.0**40))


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


def shots_on_device(
    backend: Hooks, program: Program, start: Start, shots: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """`run_shots` for a backend that has a driver, should anything but qlga call that.

    Args:
        backend: The backend itself.
        program: What `load` was given.
        start: What comes before the program.
        shots: How many outcomes to return.
        rng: The source of the jobs' seeds.
    """
    operations: Any = (*filter(None, [start.block]), *start.instructions, *program.instructions)
    circuit = Circuit(program.num_qubits, operations, measured=program.measured)
    seeds = [np.random.SeedSequence(int(rng.integers(2**62)))]
    runner = Runner(backend, circuit, None, shots=True)
    ((rows,),) = runner.bits([Circuit(program.num_qubits)], [shots], seeds)
    return numbers_of(rows[:shots])


def check_shots(shots: object) -> int:
    whole = isinstance(shots, float) and shots.is_integer()  # as 1e4 is
    return whole_number("shots", int(cast(float, shots)) if whole else shots, 1, MAX_SHOTS)


def draw_counts(
    probabilities: NDArray[np.float64], shots: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    weights = _rounded(probabilities)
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
        if backend.driver and not backend.driver.takes_reset and count_resets(body):
            raise UnsupportedError(
                f"{backend.driver.name} has no reset. Leave out reuse=True, or use another device."
            )
    elif noise and not backend.takes_noise:
        raise UnsupportedError(f"The {backend.name} backend takes no noise. Use backend='sparse'.")
    require_reset_support(backend, body)


def require_reset_support(backend: Hooks, circuit: Circuit) -> None:
    if not backend.takes_reset and count_resets(circuit):
        raise UnsupportedError(
            f"The {backend.name} backend takes no reset. Lower without reuse=True, or use "
            f"backend='sparse'."
        )


def require_state_room(backend: Hooks, body: Circuit, mixed: bool) -> None:
    if not backend.dense or backend.device is not None:
        return
    needed = _WORKING_COPIES * _state_bytes(body.num_qubits, mixed)
    if needed > _BATCH_BYTES:
        largest = ((free_bytes() // (16 * _WORKING_COPIES)).bit_length() - 1) // (1 + mixed)
        require_memory(
            needed,
            f"A {'density matrix' if mixed else 'state vector'} of {body.num_qubits} qubits on "
            f"{backend.name}",
            f"The largest that fits has {largest} qubits. Use the sparse backend"
            + (", with shots." if mixed else "."),
        )


def _state_bytes(qubits: int, mixed: bool) -> int:
    return 16 << qubits * (1 + mixed)
