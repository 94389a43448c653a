"""One start and one program: their exact outcomes, and their shots."""

import contextlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qlga.backend import Program, Start
from qlga_sparse import sliced
from qlga_sparse.engine import UNLIMITED, BranchesDoNotFit, Engine, Factor, require_room
from qlga_sparse.plan import Plan
from qlga_sparse.records import Array
from qlga_sparse.starts import prepared
from qlga_sparse.tape import joined, tape_of

_ROUNDING = 1e-15  # a chance that only an inexact angle has left
_WORK_PER_FACTOR = 2000  # what handling one in Python costs, in windows


class Loaded:
    """What the jobs of one program share."""

    def __init__(self, program: Program) -> None:
        self.program, self.measured = program, np.array(program.measured, np.int64)
        self.tape = tape_of(program.instructions, program.num_qubits)
        self._latest: Job | None = None
        self.branching: dict[tuple[int, ...], Factor] = {}  # beside blocks on these qubits

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.tape, self.program.num_qubits, self.measured)

    def job(self, start: Start, threads: int) -> "Job":
        """Many shots come in several calls, so the latest job is kept."""
        job = self._latest
        if job is None or job.start is not start:
            job = self._latest = Job(self, start, threads)
        return job


class Job:
    def __init__(self, loaded: Loaded, start: Start, threads: int) -> None:
        self.start, self._measured, self._threads = start, loaded.measured, threads
        if start.instructions:
            self._tape = joined(tape_of(start.instructions, start.num_qubits), loaded.tape)
            self._plan, self._branching = Plan(self._tape, start.num_qubits, self._measured), {}
        else:
            self._tape, self._plan, self._branching = loaded.tape, loaded.plan, loaded.branching
        self._prepared = np.array(start.block.targets if start.block else (), np.int64)
        # A block that the head leaves alone need not go through it.
        self._apart = bool(start.block) and not self._plan.in_head[self._prepared].any()

    def table(self, kind: type) -> Array:
        """The chance of each numbered outcome, or as `bool` whether it can occur."""
        plan, block = self._plan, self.start.block
        totals: Array = np.zeros(1 << len(self._measured), kind)
        if block and self._apart and len(block.targets) <= 64:
            if block.targets not in self._branching:
                self._branching[block.targets] = _product(self._exact_factors())
            others = self._branching[block.targets]
            sliced.tally(
                plan.tail, plan.width, block, others, self._measured, totals, self._threads
            )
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
        return rows.take(firsts, axis=0), np.bincount(groups, chances)

    def noisy_shots(self, shots: int, rng: np.random.Generator) -> Array:
        engine = Engine(self._tape, self._packed, self._plan.width)
        rows, ideal = engine.shots(self._measured, shots, rng, self._threads, noisy=True)
        if count := int(np.count_nonzero(ideal)):
            whole = f"V{rows.shape[1]}"  # NumPy moves a row faster as one item
            rows.view(whole)[:, 0][ideal] = self.shots(count, rng).view(whole)[:, 0]
        return rows

    def shots(self, shots: int, rng: np.random.Generator) -> Array:
        """Shots without faults, from one run of the head or else one each, whichever is less."""
        budget, factors = shots * self._work_of_a_shot, None
        with contextlib.suppress(BranchesDoNotFit):
            factors = self._head.factors(self._read, budget, budget // _WORK_PER_FACTOR)
        if factors is None:
            rows, _ = self._head.shots(self._read, shots, rng, self._threads, noisy=False)
            parts = [(self._read, rows)]
            factors = []
        elif _size([*factors, *self._block]) <= shots:
            return _drawn(*self._through_tail(factors), shots, rng)
        else:
            parts = []
        parts += [(f.qubits, _drawn(f.rows, f.chances, shots, rng)) for f in factors + self._block]
        qubits, columns = zip(*parts, strict=True)
        return self._permuted(np.concatenate(qubits), np.hstack(columns))

    @cached_property
    def _packed(self) -> Any:
        return prepared(self.start)

    @cached_property
    def _head(self) -> Engine:
        start = prepared(Start(self.start.num_qubits)) if self._apart else self._packed
        return Engine(self._plan.head, start, self._plan.width)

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
        qubits, rows, chances = _product([*factors, *self._block], len(self._measured))
        return self._permuted(qubits, rows), chances

    def _permuted(self, qubits: Array, rows: Array) -> Array:
        plan = self._plan
        return sliced.permuted(plan.tail, plan.width, qubits, rows, self._measured, self._threads)


def numbered(rows: Array) -> Array:
    """Bit j of a row's number is its column j."""
    numbers = np.zeros(len(rows), np.int64)
    sliced.number_rows(rows, numbers)
    return numbers


def _size(factors: Sequence[Factor]) -> int:
    return math.prod(len(factor.rows) for factor in factors)


def _product(factors: Sequence[Factor], measured: int = 0) -> Factor:
    factors = [factor for factor in factors if len(factor.qubits)] or factors[:1]
    count, qubits = _size(factors), np.concatenate([factor.qubits for factor in factors])
    require_room(
        count * (len(qubits) * (len(factors) > 1) + 2 * measured + 56),
        f"Listing about 2^{count.bit_length() - 1} branches",
        "Take shots with sample_bits, which draws one branch at a time.",
    )
    if len(factors) == 1:
        return factors[0]
    rows, chances, column = np.empty((count, len(qubits)), np.uint8), np.ones(1), 0
    for factor in factors:
        size, width = factor.rows.shape
        spread = rows.reshape(-1, size, len(chances), len(qubits))
        spread[..., column : column + width] = factor.rows[:, None]
        chances, column = np.outer(factor.chances, chances).ravel(), column + width
    return Factor(qubits, rows, chances)


def _drawn(rows: Array, chances: Array, shots: int, rng: np.random.Generator) -> Array:
    if np.ptp(chances) < 1e-12 * chances[0]:  # equal but for rounding
        return rows.take(rng.integers(len(rows), size=shots), axis=0)
    return rows.take(rng.choice(len(rows), shots, p=chances / chances.sum()), axis=0)
