"""One turn of the loop: prepare, run, decode."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qlga.backend.protocol import Backend
from qlga.backend.runner import Runner
from qlga.ir.blocks import Preparation
from qlga.ir.circuit import PREPARATION, Circuit, altered
from qlga.lattice.grid import Bits
from qlga.lattice.observables import channel_totals
from qlga.passes.pipeline import lower
from qlga.passes.variants import variant
from qlga.runs.settings import Settings
from qlga.steps.decoders import Reading, read_counts, read_support
from qlga.steps.step import Step, encoding_of

_TIES, _ARRANGEMENT, _SHOTS = range(3)  # what each stream of random numbers is for


class Stepper:
    """Holds a step's bodies, one for each collision table, loaded on a backend."""

    def __init__(self, step: Step, backend: Backend, settings: Settings) -> None:
        self.step, self.settings = step, settings
        self.bodies = [step.circuit(time=time) for time in range(step.model.period)]
        self._blank = altered(self.bodies[0], operations=(), stage_of=())
        if settings.keep:
            self.bodies = [
                lower(body, settings.keep, shift=settings.shift, work_qubits=settings.work_qubits)
                for body in self.bodies
            ]
        shots = settings.shots is not None
        self._runners = [Runner(backend, body, settings.noise, shots) for body in self.bodies]
        self.method = self._runners[0].method

    def advance(
        self, current: Sequence[Reading], time: int, first_member: int = 0
    ) -> list[Reading]:
        """Each member's next state. Its randomness depends on the seed, member and time alone."""
        step, decoder = self.step, self.settings.decoder
        readings = {
            member: reading._replace(unseen=0, overruled=0, margin=np.inf)
            for member, reading in enumerate(current, start=first_member)
        }
        states = {member: reading.state for member, reading in readings.items()}
        for member, outcomes in self.outcomes(states, time):
            totals = readings[member].totals
            if outcomes.dtype == bool:
                readings[member] = read_support(step, outcomes, totals)
            else:
                ties = self._seed(member, time, _TIES)
                readings[member] = read_counts(step, outcomes, decoder, totals, ties)
        return list(readings.values())

    def outcomes(self, members: dict[int, Bits], time: int) -> Iterator[tuple[int, np.ndarray]]:
        """Counts, noisy probabilities or the possible outcomes, for each member with a state
        vector. The others are empty lattices, which stay empty."""
        runner, shots = self._runners[time % len(self._runners)], self.settings.shots
        blocks = self._blocks(members)
        if shots is None:
            circuits = [self._preparation(block) for block in blocks.values()]
            read = runner.probabilities if self.settings.noise else runner.support
            yield from zip(blocks, read(circuits), strict=True)
        elif self.settings.variants == 1:
            circuits = [self._preparation(block) for block in blocks.values()]
            seeds = [self._seed(member, time, _SHOTS) for member in blocks]
            counts = runner.counts(circuits, [shots] * len(blocks), seeds)
            yield from zip(blocks, counts, strict=True)
        else:
            parts = min(shots, self.settings.variants or 1)
            shares = [
                b - a for a, b in itertools.pairwise(shots * k // parts for k in range(parts + 1))
            ]
            for member, block in blocks.items():
                rng = np.random.default_rng(self._seed(member, time, _ARRANGEMENT))
                circuits = [self._preparation(block, rng) for _ in shares]
                seeds = self._seed(member, time, _SHOTS).spawn(parts)
                yield member, np.asarray(sum(runner.counts(circuits, shares, seeds)))

    def announce_duration(self, states: Sequence[Bits], steps: int) -> None:
        if self.settings.noise and self.settings.shots:
            for block in self._blocks({0: states[0]}).values():
                shots = self.settings.shots * len(states) * steps
                self._runners[0].announce_duration(self._preparation(block), shots)

    def _blocks(self, members: dict[int, Bits]) -> dict[int, Preparation]:
        prepare = encoding_of(self.step).preparation
        return {member: block for member, state in members.items() if (block := prepare(state))}

    def _preparation(self, block: Preparation, rng: np.random.Generator | None = None) -> Circuit:
        operations = [block] if rng is None else variant(block, rng)
        circuit = self._blank.then(*operations, stage=PREPARATION)
        if self.settings.preparation == "native":
            return circuit
        return lower(circuit, work_qubits=0, preparation=str(self.settings.preparation))

    def _seed(self, member: int, time: int, purpose: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.settings.seed, spawn_key=(member, time, purpose))


def given(step: Step, state: Bits) -> Reading:
    """A state that is known for certain."""
    return Reading(state, channel_totals(step, state) @ step.model.charges, 0, 0, np.inf)
