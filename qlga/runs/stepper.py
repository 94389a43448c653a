"""One turn of the loop: force, prepare, run, decode."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qlga.backend.protocol import Backend
from qlga.backend.runner import runner_for
from qlga.backend.session import DeviceSession
from qlga.backend.simulator_runner import SimulatorRunner, draw_counts
from qlga.ir.blocks import Preparation, numbers_of
from qlga.ir.circuit import Circuit
from qlga.ir.outcomes import Outcomes
from qlga.lattice import initial
from qlga.lattice.force import push
from qlga.lattice.grid import Bits
from qlga.lattice.observables import channel_totals
from qlga.passes.preparer import Preparer
from qlga.runs.raw_counts import PackedCounts, joined
from qlga.runs.settings import Settings, lowered
from qlga.steps.decoders import Reading, Tally, read_support, read_tally
from qlga.steps.step import Step, encoding_of
from qlga.steps.tiles import TileEncoding

_TIES, _ARRANGEMENT, _SHOTS = range(3)  # what each stream of random numbers is for
_MEMBERS_AT_ONCE = 256
_FEW_SHOTS = 4096  # a variant; more would keep Ctrl-C waiting for a thread
_TYPICAL_STATES = 3

Seeds = Sequence[np.random.SeedSequence]
_Shown = tuple[Tally, list[PackedCounts]]


class _Body:
    """The circuit of `steps` time steps from `time` on, loaded on a backend."""

    def __init__(
        self,
        step: Step,
        backend: Backend,
        settings: Settings,
        session: DeviceSession,
        time: int,
        steps: int,
    ) -> None:
        self._settings, self.encoding = settings, encoding_of(step, steps)
        self.preparation = _preparer(step, settings, time, steps)
        body = self.preparation.body
        tiled, shots = isinstance(self.encoding, TileEncoding), settings.shots is not None
        # Without noise a tile has one outcome, so any number of shots is a single draw.
        self._drawn = shots and tiled and not settings.noise and backend.device is None
        sampled = shots and not self._drawn
        self.runner = runner_for(backend, body, settings.noise, sampled, tiled, session)
        self.method = self.runner.method
        if self._drawn:
            self.method += ", with shots drawn from its probabilities"

    def exact(self, circuits: Sequence[Circuit]) -> Iterator[Tally]:
        """Chances under noise, and otherwise whether each slot can be seen full, and empty."""
        assert isinstance(self.runner, SimulatorRunner)
        read = self.runner.exact if self._settings.noise else self.runner.possible
        return map(self.encoding.tally, read(circuits))

    def sampled(
        self, circuits: Sequence[Circuit], shots: Sequence[int], seeds: Seeds
    ) -> Iterator[_Shown]:
        if not self._drawn:
            for pieces in self.runner.sampled(circuits, shots, seeds):
                yield _total(map(self._shown, pieces))
            return
        assert isinstance(self.runner, SimulatorRunner)
        for exact, number, seed in zip(self.runner.exact(circuits), shots, seeds, strict=True):
            rows, chances = exact.rows()
            # In the order of their addresses, so that a seed means the same on every backend.
            order = np.argsort(numbers_of(rows[:, : self.encoding.address_bits]))
            counts = draw_counts(chances[order], number, np.random.default_rng(seed))
            yield self._shown(Outcomes.of_rows(rows[order], counts))

    def _shown(self, outcomes: Outcomes) -> _Shown:
        kept = [PackedCounts.of(outcomes)] if self._settings.keep_counts else []
        return self.encoding.tally(outcomes), kept


class Advance(NamedTuple):
    """What one circuit gave: each member's state, and its outcomes if those are kept."""

    readings: Sequence[Reading]
    seen: dict[int, PackedCounts]


class Stepper:
    """Takes members through circuits. Each body is loaded once, when it is first needed.

    Here `done` counts the steps since the run's start. All randomness depends on the seed, the
    member and the absolute time `settings.time + done` alone.
    """

    def __init__(
        self, step: Step, backend: Backend, settings: Settings, past: dict[str, Any] | None = None
    ) -> None:
        """`past` is the device's record in a run that is being resumed."""
        self.step, self.settings, self.backend = step, settings, backend
        self.session = DeviceSession(backend, settings.noise, self._typical, past)
        self._bodies: dict[tuple[int, int], _Body] = {}

    def method(self, end: int) -> str:
        """How the backend runs the first circuit of a run of `end` steps."""
        return self._body(0, end or None).method

    def advance(
        self, current: Sequence[Reading], done: int, first_member: int = 0, end: int | None = None
    ) -> list[Reading]:
        """Each member's state after one more circuit, which stops at `end` if that comes first."""
        return list(self.turn(current, done, first_member, end).readings)

    def turn(
        self,
        current: Sequence[Reading],
        done: int,
        first_member: int = 0,
        end: int | None = None,
        tick: Callable[[], object] = tuple,
    ) -> Advance:
        """`advance` with the outcomes. `tick` is called for each member."""
        readings = {
            member: self.forced(reading, member, done)
            for member, reading in enumerate(current, start=first_member)
        }
        states = {member: reading.state for member, reading in readings.items()}
        seen = {}
        for member, (tally, parts) in self._shown(states, done, end):
            before = readings[member]
            if tally[0].dtype == bool:
                after = read_support(self.step, tally, before.totals)
            else:
                ties = self._seed(member, done, _TIES)
                after = read_tally(self.step, tally, self.settings.decoder, before.totals, ties)
            readings[member] = after._replace(added=before.added, shortfall=before.shortfall)
            if parts:
                seen[member] = joined(parts)
            tick()
        return Advance(list(readings.values()), seen)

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
        return ((member, tally) for member, (tally, _) in self._shown(members, done, end))

    def announce_duration(self, states: Sequence[Bits], starts: range, end: int) -> bool:
        """Warn if the shots of the circuits that begin at `starts` will be slow."""
        if not (self.settings.shots and starts and self.settings.noise):
            return False
        body = self._body(starts[0], end)
        if not isinstance(body.runner, SimulatorRunner):
            return False
        block = body.encoding.preparation(states[0])
        shots = self.settings.shots * len(states) * len(starts)
        return bool(block and body.runner.announce_duration(body.preparation(block), shots))

    def _shown(
        self, members: dict[int, Bits], done: int, end: int | None
    ) -> Iterator[tuple[int, _Shown]]:
        body, shots = self._body(done, end), self.settings.shots
        parts = min(shots or 1, self.settings.variants or 1)
        shares = np.diff([(shots or 0) * k // parts for k in range(parts + 1)]).tolist()
        # A device takes everything as one job. A simulator takes little at a time, to save memory.
        size = len(members) if self.backend.device is not None else _MEMBERS_AT_ONCE // parts
        waiting, prepare = iter(members.items()), body.encoding.preparation
        while batch := list(itertools.islice(waiting, max(1, size))):
            blocks = {member: block for member, state in batch if (block := prepare(state))}
            if shots and parts > 1 and self.backend.thread_safe and shares[0] <= _FEW_SHOTS:
                for member, block in blocks.items():
                    yield member, self._side_by_side(body, block, shares, member, done)
                continue
            circuits, seeds = list[Circuit](), list[np.random.SeedSequence]()
            for member, block in blocks.items():
                if self.settings.variants == 1:
                    circuits.append(body.preparation(block))
                    seeds += [self._seed(member, done, _SHOTS)] if shots else []
                else:
                    arrangements = self._seed(member, done, _ARRANGEMENT).spawn(parts)
                    rngs = map(np.random.default_rng, arrangements)
                    circuits += [body.preparation(block, rng) for rng in rngs]
                    seeds += self._seed(member, done, _SHOTS).spawn(parts)
            if shots:
                found = body.sampled(circuits, shares * len(blocks), seeds)
            else:
                found = ((tally, []) for tally in body.exact(circuits))
            for member in blocks:
                yield member, _total(itertools.islice(found, parts))

    def _side_by_side(
        self, body: _Body, block: Preparation, shares: list[int], member: int, done: int
    ) -> _Shown:
        """Lower one variant while another is sampled, since with few shots both take as long."""

        def shown(share: int, arrangement: Any, seed: np.random.SeedSequence) -> _Shown:
            circuit = body.preparation(block, np.random.default_rng(arrangement))
            return next(body.sampled([circuit], [share], [seed]))

        seeds = (self._seed(member, done, use).spawn(len(shares)) for use in (_ARRANGEMENT, _SHOTS))
        with ThreadPoolExecutor(2) as pool:
            return _total(pool.map(shown, shares, *seeds))

    def _typical(self) -> tuple[Circuit, list[Circuit]]:
        """What a device's layout is chosen for: the same body and preparations in every run."""
        encoding, settings = encoding_of(self.step), self.settings
        prepare = _preparer(self.step, settings, 0, self.step.steps_per_circuit)
        if settings.preparation == "native":
            return prepare.body, []
        rng = None if settings.variants == 1 else np.random.default_rng(0)
        blocks = map(encoding.preparation, initial.random(self.step, members=_TYPICAL_STATES))
        return prepare.body, [prepare(block, rng) for block in blocks if block]

    def _body(self, done: int, end: int | None) -> _Body:
        most = self.step.steps_per_circuit
        table = (self.settings.time + done) % self.step.model.period
        key = (table, most if end is None else min(most, end - done))
        if key not in self._bodies:
            self._bodies[key] = _Body(self.step, self.backend, self.settings, self.session, *key)
        return self._bodies[key]

    def _seed(self, member: int, done: int, purpose: int) -> np.random.SeedSequence:
        key = (member, self.settings.time + done, purpose)
        return np.random.SeedSequence(self.settings.seed, spawn_key=key)


def _preparer(step: Step, settings: Settings, time: int, steps: int) -> Preparer:
    encoding = encoding_of(step, steps)
    body, like = encoding.body(time), partial(_any_block, step, steps)
    method, low = str(settings.preparation), lowered(body, settings)
    return Preparer(body, low, like, method, settings.keep, settings.work_qubits)


def _any_block(step: Step, steps: int) -> Preparation:
    block = encoding_of(step, steps).preparation(initial.full(step))
    assert block is not None
    return block


def _total(shown: Iterable[_Shown]) -> _Shown:
    parts = iter(shown)
    (ones, zeros), seen = next(parts)
    for (more_ones, more_zeros), more_seen in parts:
        ones, seen = ones + more_ones, seen + more_seen
        zeros = None if zeros is None or more_zeros is None else zeros + more_zeros
    return (ones, zeros), seen


def given(step: Step, state: Bits) -> Reading:
    """A state that is known for certain."""
    return Reading(state, channel_totals(step, state) @ step.model.charges)
