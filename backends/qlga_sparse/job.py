"""One start and one program: their exact outcomes, and their shots."""

import contextlib
from functools import cached_property

import numpy as np

from qlga.backend import Program, Start
from qlga_sparse import sliced
from qlga_sparse.engine import UNLIMITED, Engine
from qlga_sparse.factors import Coins, Factor, OnlyShotsMayFit, combinations, drawn, product
from qlga_sparse.operations import Vocabulary
from qlga_sparse.plan import Plan
from qlga_sparse.records import Array, Tape
from qlga_sparse.starts import Prepared, prepared
from qlga_sparse.tables import Tabulator
from qlga_sparse.tape import joined, tape_of, tape_of_operations

_ROUNDING = 1e-15  # a chance that only an inexact angle has left
_BITS_AT_ONCE = 1 << 22
_WORK_PER_FACTOR = 2000  # what handling one in Python costs, in windows
_WORK_OF_A_PLAN = 30_000  # the same for splitting a tape, and running its head once


class Loaded:
    """What the jobs of one program share."""

    def __init__(self, program: Program) -> None:
        self.program, self.measured = program, np.array(program.measured, np.int64)
        self.tape = tape_of(program.instructions, program.num_qubits)
        self._latest: Job | None = None
        self._vocabulary: Vocabulary | None = None
        self.tabulators: list[Tabulator] = []  # the latest one, for starts that are only a block

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.tape, self.program.num_qubits, self.measured)

    def tape_of_start(self, start: Start) -> Tape:
        """Many starts index one list of instructions, so the latest is kept as arrays."""
        if start.indexed:
            (items, sequence), known = start.indexed, self._vocabulary
            if known is None or known.items is not items:
                known = self._vocabulary = Vocabulary(items) if Vocabulary.takes(items) else None
            if known:
                return tape_of_operations(*known.encoded(sequence), start.num_qubits)
        return tape_of(start.instructions, start.num_qubits)

    def job(self, start: Start, threads: int) -> "Job":
        """Many shots come in several calls, so the latest job is kept."""
        job = self._latest
        if job is None or job.start is not start:
            job = self._latest = Job(self, start, threads)
        return job


class Job:
    def __init__(self, loaded: Loaded, start: Start, threads: int) -> None:
        self.start, self._measured, self._threads = start, loaded.measured, threads
        self._tape, self._shared_plan, self._tabulators = loaded.tape, None, loaded.tabulators
        if start.instructions:
            self._tape, self._tabulators = joined(loaded.tape_of_start(start), loaded.tape), []
        else:
            self._shared_plan = loaded.plan
        self._prepared = np.array(start.block.targets if start.block else (), np.int64)

    def table(self, kind: type) -> Array:
        """The chance of each numbered outcome, or as `bool` whether it can occur."""
        block = self.start.block
        totals: Array = np.zeros(1 << len(self._measured), kind)
        if block and self._apart and len(block.targets) <= 64:
            tabulator = next((each for each in self._tabulators if each.fits(block)), None)
            if tabulator is None:
                others = product(self._exact_factors())
                tabulator = Tabulator(self._plan, self._measured, block, others)
                self._tabulators[:] = [tabulator]
            tabulator.add(block, totals)
        else:
            rows, chances = self._through_tail(self._exact_factors())
            np.add.at(totals, numbered(rows), chances > _ROUNDING if kind is bool else chances)
        return totals

    def outcomes(self) -> tuple[Array, Array]:
        """The distinct outcomes in rising order, and their chances."""
        rows, chances = self._through_tail(self._exact_factors())
        if rows.shape[1] < 64:
            labels = numbered(rows)
        else:
            octets = np.packbits(rows, axis=1, bitorder="little")[:, ::-1].copy()
            labels = octets.view(f"V{octets.shape[1]}").ravel()
        _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
        chances = np.bincount(groups, chances)
        return rows.take(firsts[chances > _ROUNDING], axis=0), chances[chances > _ROUNDING]

    def noisy_shots(self, shots: int, rng: np.random.Generator) -> Array:
        width = max(self.start.num_qubits, int(self._tape.wires.max(initial=0)) + 1)  # with scratch
        engine = Engine(self._tape, self._packed, width)
        rows, ideal = engine.faulty_shots(self._measured, shots, rng, self._threads)
        if count := int(np.count_nonzero(ideal)):
            whole = f"V{rows.shape[1]}"  # NumPy moves a row faster as one item
            few = count * len(self._tape.order) < _WORK_OF_A_PLAN
            if few and count * engine.work_of_a_shot() < _WORK_OF_A_PLAN:
                found = engine.shots(self._measured, count, rng, threads=1)
            else:
                found = self.shots(count, rng)
            rows.view(whole)[:, 0][ideal] = found.view(whole)[:, 0]
        return rows

    def shots(self, shots: int, rng: np.random.Generator) -> Array:
        """Shots without faults, from one run of the head or else one each, whichever is less."""
        budget, factors = shots * self._work_of_a_shot, None
        with contextlib.suppress(OnlyShotsMayFit):
            factors = self._head.factors(self._read, budget, budget // _WORK_PER_FACTOR)
        if factors is not None and combinations([*factors, *self._block]) <= shots:
            with contextlib.suppress(OnlyShotsMayFit):
                return drawn(*self._through_tail(factors), shots, rng)
        pieces, most = [], max(64, _BITS_AT_ONCE // self._plan.width)
        for done in range(0, shots, most):
            size, known = min(most, shots - done), [*(factors or ()), *self._block]
            parts = [(part.qubits, drawn(part.rows, part.chances, size, rng)) for part in known]
            if factors is None:
                parts.append((self._read, self._head.shots(self._read, size, rng, self._threads)))
            qubits, columns = zip(*parts, strict=True)
            pieces.append(self._permuted(np.concatenate(qubits), np.hstack(columns)))
        return np.concatenate(pieces)

    @cached_property
    def _plan(self) -> Plan:
        return self._shared_plan or Plan(self._tape, self.start.num_qubits, self._measured)

    @cached_property
    def _apart(self) -> bool:
        """A block that the head leaves alone need not go through it."""
        return bool(self.start.block) and not self._plan.in_head[self._prepared].any()

    @cached_property
    def _packed(self) -> Prepared:
        return prepared(self.start)

    @cached_property
    def _head(self) -> Engine | Coins:
        head, width = self._plan.head, self._plan.width
        if self.start.block and not self._apart:
            return Engine(head, self._packed, width)
        return Coins.of(head, width) or Engine(head, prepared(Start(width)), width)

    @cached_property
    def _work_of_a_shot(self) -> int:
        return self._head.work_of_a_shot()

    @cached_property
    def _read(self) -> Array:
        """The qubits that the head hands to the tail."""
        given = self._plan.in_head.copy()
        given[self._prepared] = not self._apart
        return np.flatnonzero(given & self._plan.in_tail)

    @cached_property
    def _block(self) -> list[Factor]:
        if not (self.start.block and self._apart):
            return []
        rows, amplitudes = self.start.block.rows()
        if not amplitudes.all():
            rows, amplitudes = rows[amplitudes != 0], amplitudes[amplitudes != 0]
        return [Factor(self._prepared, rows, amplitudes**2)]

    def _exact_factors(self) -> list[Factor]:
        factors = self._head.factors(self._read, UNLIMITED, UNLIMITED)
        assert factors is not None
        return factors

    def _through_tail(self, factors: list[Factor]) -> tuple[Array, Array]:
        qubits, rows, chances = product([*factors, *self._block], len(self._measured))
        return self._permuted(qubits, rows), chances

    def _permuted(self, qubits: Array, rows: Array) -> Array:
        plan = self._plan
        return sliced.permuted(plan.tail, plan.width, qubits, rows, self._measured, self._threads)


def numbered(rows: Array) -> Array:
    """Bit j of a row's number is its column j."""
    numbers = np.zeros(len(rows), np.int64)
    sliced.number_rows(rows, numbers)
    return numbers
