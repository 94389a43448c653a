"""One turn of the loop: force, prepare, run, decode."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qlga.backend.protocol import Backend
from qlga.backend.runner import Runner, draw_counts
from qlga.ir.blocks import Preparation, numbers_of
from qlga.ir.circuit import PREPARATION, Circuit, altered
from qlga.lattice.force import push
from qlga.lattice.grid import Bits
from qlga.lattice.observables import channel_totals
from qlga.passes.pipeline import lower
from qlga.passes.variants import variant
from qlga.runs.settings import Settings, lowered
from qlga.steps.decoders import Reading, Tally, read_support, read_tally
from qlga.steps.step import Step, encoding_of
from qlga.steps.tiles import TileEncoding

_TIES, _ARRANGEMENT, _SHOTS = range(3)  # what each stream of random numbers is for
_POSSIBLE = 1e-3  # of a tile's chance; anything less is a simulator's rounding

Seeds = Sequence[np.random.SeedSequence]


class _Body:
    """The circuit of `steps` time steps from `time` on, loaded on a backend."""

    def __init__(
        self, step: Step, backend: Backend, settings: Settings, time: int, steps: int
    ) -> None:
        self._settings, self.encoding = settings, encoding_of(step, steps)
        body = self.encoding.body(time)
        self._blank = altered(body, operations=(), stage_of=())
        body = lowered(body, settings)
        tiled, shots = isinstance(self.encoding, TileEncoding), settings.shots is not None
        # Without noise a tile has one outcome, so any number of shots is a single draw.
        self._drawn = shots and tiled and not settings.noise and backend.device is None
        self.runner = Runner(backend, body, settings.noise, shots and not self._drawn, rows=tiled)
        self.method = self.runner.method + ", with shots drawn from its probabilities" * self._drawn

    def preparation(self, block: Preparation, rng: np.random.Generator | None = None) -> Circuit:
        operations = [block] if rng is None else variant(block, rng)
        circuit = self._blank.then(*operations, stage=PREPARATION)
        if self._settings.preparation == "native":
            return circuit
        return lower(circuit, work_qubits=0, preparation=str(self._settings.preparation))

    def exact(self, circuits: Sequence[Circuit]) -> Iterator[Tally]:
        """Chances under noise, and otherwise whether each slot can be seen full, and empty."""
        encoding, noise = self.encoding, self._settings.noise
        if not isinstance(encoding, TileEncoding):
            read = self.runner.probabilities if noise else self.runner.support
            yield from map(encoding.tally, read(circuits))
            return
        least = _POSSIBLE / encoding.tiles
        for ones, zeros in itertools.starmap(encoding.tally_rows, self.runner.outcomes(circuits)):
            yield (ones, zeros) if noise else (ones > least, zeros > least)

    def sampled(
        self, circuits: Sequence[Circuit], shots: Sequence[int], seeds: Seeds
    ) -> Iterator[Tally]:
        encoding = self.encoding
        if not isinstance(encoding, TileEncoding):
            yield from map(encoding.tally, self.runner.counts(circuits, shots, seeds))
        elif self._drawn:
            outcomes = self.runner.outcomes(circuits)
            for (rows, chances), number, seed in zip(outcomes, shots, seeds, strict=True):
                # In the order of their addresses, so that a seed means the same on every backend.
                order = np.argsort(numbers_of(rows[:, : encoding.address_bits]))
                order = order[chances[order] > _POSSIBLE / encoding.tiles]
                counts = draw_counts(chances[order], number, np.random.default_rng(seed))
                yield encoding.tally_rows(rows[order], counts)
        else:
            for pieces in self.runner.bits(circuits, shots, seeds):
                yield _total(map(encoding.tally_rows, pieces))


class Stepper:
    """Takes members through circuits. Each body is loaded once, when it is first needed.

    Here `done` counts the steps since the run's start. All randomness depends on the seed, the
    member and the absolute time `settings.time + done` alone.
    """

    def __init__(self, step: Step, backend: Backend, settings: Settings) -> None:
        self.step, self.settings, self._backend = step, settings, backend
        self._bodies: dict[tuple[int, int], _Body] = {}

    def method(self, end: int) -> str:
        """How the backend runs the first circuit of a run of `end` steps."""
        return self._body(0, end or None).method

    def advance(
        self, current: Sequence[Reading], done: int, first_member: int = 0, end: int | None = None
    ) -> list[Reading]:
        """Each member's state after one more circuit, which stops at `end` if that comes first."""
        readings = {
            member: self.forced(reading, member, done)
            for member, reading in enumerate(current, start=first_member)
        }
        states = {member: reading.state for member, reading in readings.items()}
        for member, tally in self.tallies(states, done, end):
            before = readings[member]
            if tally[0].dtype == bool:
                after = read_support(self.step, tally, before.totals)
            else:
                ties = self._seed(member, done, _TIES)
                after = read_tally(self.step, tally, self.settings.decoder, before.totals, ties)
            readings[member] = after._replace(added=before.added, shortfall=before.shortfall)
        return list(readings.values())

    def forced(self, reading: Reading, member: int, done: int) -> Reading:
        """The state to prepare, and the totals that its outcomes must have."""
        settings = self.settings
        if settings.force is None:
            return Reading(reading.state, reading.totals)
        state, added, shortfall = push(
            self.step, reading.state, settings.force, settings.seed, member, settings.time + done
        )
        return Reading(state, reading.totals + added, added=added, shortfall=shortfall)

    def tallies(
        self, members: dict[int, Bits], done: int, end: int | None = None
    ) -> Iterator[tuple[int, Tally]]:
        """What one circuit shows of each member with a state vector. The others are empty
        lattices, which stay empty."""
        body, shots = self._body(done, end), self.settings.shots
        prepare = body.encoding.preparation
        blocks = {member: block for member, state in members.items() if (block := prepare(state))}
        if shots is None or self.settings.variants == 1:
            circuits = [body.preparation(block) for block in blocks.values()]
            if shots is None:
                yield from zip(blocks, body.exact(circuits), strict=True)
            else:
                seeds = [self._seed(member, done, _SHOTS) for member in blocks]
                found = body.sampled(circuits, [shots] * len(blocks), seeds)
                yield from zip(blocks, found, strict=True)
            return
        parts = min(shots, self.settings.variants or 1)
        shares = [
            b - a for a, b in itertools.pairwise(shots * k // parts for k in range(parts + 1))
        ]
        for member, block in blocks.items():
            rng = np.random.default_rng(self._seed(member, done, _ARRANGEMENT))
            circuits = [body.preparation(block, rng) for _ in shares]
            seeds = self._seed(member, done, _SHOTS).spawn(parts)
            yield member, _total(body.sampled(circuits, shares, seeds))

    def announce_duration(self, states: Sequence[Bits], starts: range, end: int) -> None:
        """Warn if the circuits that begin at `starts` will be slow."""
        if self.settings.noise and self.settings.shots and starts:
            body = self._body(starts[0], end)
            if block := body.encoding.preparation(states[0]):
                shots = self.settings.shots * len(states) * len(starts)
                body.runner.announce_duration(body.preparation(block), shots)

    def _body(self, done: int, end: int | None) -> _Body:
        most = self.step.steps_per_circuit
        table = (self.settings.time + done) % self.step.model.period
        key = (table, most if end is None else min(most, end - done))
        if key not in self._bodies:
            self._bodies[key] = _Body(self.step, self._backend, self.settings, *key)
        return self._bodies[key]

    def _seed(self, member: int, done: int, purpose: int) -> np.random.SeedSequence:
        key = (member, self.settings.time + done, purpose)
        return np.random.SeedSequence(self.settings.seed, spawn_key=key)


def _total(tallies: Iterable[Tally]) -> Tally:
    parts = iter(tallies)
    ones, zeros = next(parts)
    for more_ones, more_zeros in parts:
        ones = ones + more_ones
        zeros = None if zeros is None or more_zeros is None else zeros + more_zeros
    return ones, zeros


def given(step: Step, state: Bits) -> Reading:
    """A state that is known for certain."""
    return Reading(state, channel_totals(step, state) @ step.model.charges)
