"""Holding a circuit to another, or to a rule, by the strongest check that can handle it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qlga.checks import dense, samples
from qlga.checks.branches import sparse_columns
from qlga.checks.columns import Columns
from qlga.checks.differences import Ends, Words, operator_difference, outcome_difference
from qlga.checks.prover import prove
from qlga.checks.subjects import OutOfReachError, Specification, WiredCircuit, plain
from qlga.checks.verdict import PROVED, SAMPLED, Verdict
from qlga.ir.blocks import Preparation, Shift, numbers_of, rows_of
from qlga.ir.circuit import Circuit, altered
from qlga.support.errors import QlgaError, UnsupportedError
from qlga.support.progress import Pace

TOLERANCES = {"unitary": 1e-8, "measurement": 1e-9}  # on an amplitude, and on a chance

_ENTANGLED = (1, 5)  # how many open wires the prover may entangle, in its first and second try
_MOST_EXHAUSTED, _MOST_SUPERPOSED = 18, 22  # inputs
_SPARSE_WORK, _DENSE_WORK = 1.5e8, 6e8  # gates times amplitudes: a few seconds each
_LAST_RESORT_WORK = 3e10  # a minute or two
_BEAM = 1 << 15

Engine = Callable[[WiredCircuit, np.ndarray], Columns]


def compare_circuits(
    candidate: Circuit, reference: Circuit, keep: str, tolerance: float | None = None
) -> Verdict:
    """The candidate's first qubits are the reference's, and any further ones start at zero."""
    unitary = keep == "unitary"
    if not reference.measured and not unitary:
        reference = reference.measure(*range(reference.num_qubits))
    if unitary and candidate.measured and reference.measured not in ((), candidate.measured):
        listed = f"{list(candidate.measured)}, and the reference {list(reference.measured)}"
        return Verdict(False, PROVED, keep, "by reading both", f"It measures the qubits {listed}.")
    width = max(candidate.num_qubits, reference.num_qubits)
    ours = plain(_fitted(candidate, reference, unitary), width)
    theirs = plain(reference, width if unitary else reference.num_qubits)
    inputs = set(reference.inputs)
    order = [wire for wire in dict.fromkeys([*theirs.wires(), *reference.inputs]) if wire in inputs]
    registers = [op.targets for op in reference.operations if isinstance(op, Shift)]
    registers += [tuple(q for q in part if q in inputs) for part in reference.registers.values()]
    counters = [(register, 1 << len(register)) for register in dict.fromkeys(registers)]
    names = _Names(reference, width, unitary)
    verdict = _Check(ours, theirs, order, counters, names, keep, tolerance).verdict()
    if unitary and theirs.width > width and not verdict.agrees:
        raise QlgaError("The reference has a reset, so it has no operator. Use keep='measurement'.")
    return verdict


def compare_with_rule(candidate: Circuit, rule: Specification, layout: Circuit) -> Verdict:
    """`layout` has the qubits, inputs and measurement of which the rule speaks."""
    ours = plain(_fitted(candidate, layout, False), max(candidate.num_qubits, layout.num_qubits))
    return _Check(ours, rule, rule.inputs, rule.counters, rule, "measurement", None).verdict()


def outcomes_from_zero(candidate: Circuit, layout: Circuit) -> list[list[int]]:
    """The outcomes when every qubit starts at zero, the likeliest first, or none if too many."""
    ours = plain(_fitted(candidate, layout, False), max(candidate.num_qubits, layout.num_qubits))
    try:
        found = sparse_columns(ours, np.zeros((ours.width, 1), bool), _SPARSE_WORK / 10)
    except OutOfReachError:
        return []
    likeliest = np.argsort(-np.abs(found.amplitudes))[:256]
    return list(found.bits[list(ours.measured)][:, likeliest].T.astype(int).tolist())


def _fitted(candidate: Circuit, reference: Circuit, unitary: bool) -> Circuit:
    if max(reference.inputs, default=-1) >= candidate.num_qubits:
        raise QlgaError(
            f"The circuit has {candidate.num_qubits} qubits, and its reference has "
            f"{reference.num_qubits}. Give it the reference's qubits first, in the same order."
        )
    blocks = [op for op in candidate.operations if isinstance(op, Preparation)]
    if any(set(block.targets) & set(reference.inputs) for block in blocks):
        raise QlgaError(
            "The circuit prepares qubits that are inputs of its reference. Leave the preparation "
            "out, or give a reference that has it too."
        )
    measured = candidate.measured or reference.measured
    if not unitary and len(measured) != len(reference.measured):
        raise QlgaError(
            f"The circuit measures {len(measured)} qubits, and its reference measures "
            f"{len(reference.measured)}: {list(reference.measured)[:70]}. Measure those, in order."
        )
    return altered(candidate, measured=measured)


class _Names:
    """Basis states by the reference's registers."""

    def __init__(self, reference: Circuit, width: int, unitary: bool) -> None:
        self._registers, self._unitary = reference.registers, unitary
        self._own, self._width = reference.num_qubits, width

    def name_input(self, bits: Mapping[int, int]) -> str:
        return self._state([bits.get(qubit, 0) for qubit in range(self._own)])

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        if not self._unitary:
            return f"outcome {_value(bits)}"
        extra = [qubit for qubit in range(self._own, self._width) if bits[qubit]]
        left = f", with work qubit(s) {extra} left at 1" * bool(extra)
        return self._state(bits) + left + ", after a reset of a 1" * any(bits[self._width :])

    def _state(self, bits: Sequence[int]) -> str:
        parts = self._registers.items()
        return ", ".join(f"{name} = {_value([bits[q] for q in part])}" for name, part in parts)


def _value(bits: Sequence[int]) -> str:
    if len(bits) > 64:
        return f"ones at bits {[place for place, bit in enumerate(bits) if bit]}"
    text = "".join(map(str, reversed(bits)))
    return f"{int(text, 2)} (0b{text})" if len(bits) > 1 else text


class _Check:
    def __init__(
        self,
        ours: WiredCircuit,
        wanted: WiredCircuit | Specification,
        inputs: Sequence[int],
        counters: samples.Counters,
        names: _Names | Specification,
        keep: str,
        tolerance: float | None,
    ) -> None:
        self._ours, self._wanted, self._inputs = ours, wanted, list(inputs)
        self._counters, self._names, self._keep = counters, names, keep
        self._tolerance = tolerance or TOLERANCES[keep]
        self._suspects = np.zeros((0, len(inputs)), bool)

    def verdict(self) -> Verdict:
        with Pace("Verifying this circuit", 1, ""):
            return self._strongest()

    def _strongest(self) -> Verdict:
        proofs: list[Callable[[], Verdict]] = [partial(self._by_diagrams, k) for k in _ENTANGLED]
        for attempt in (*proofs, self._by_exhaustion):
            with contextlib.suppress(OutOfReachError):
                return attempt()
        passed: list[Verdict] = []
        for verdict in self._by_sampling():
            if not verdict.agrees:
                return verdict
            passed.append(verdict)
        if not passed:
            raise UnsupportedError(
                f"These circuits of {self._ours.width} qubits entangle too many of them to be "
                f"proved, or even run on one input. Verify them part by part, or at a smaller size."
            )
        return replace(passed[0], how=", and ".join(verdict.how for verdict in passed))

    def _by_diagrams(self, most_entangled: int) -> Verdict:
        how, unitary = "by decision diagrams, for every input", self._keep == "unitary"
        attempt = partial(prove, self._ours, self._wanted, self._inputs)
        found = attempt(unitary, most_entangled, self._tolerance)
        if found.equal:
            return Verdict(True, PROVED, self._keep, how, None, found.global_phase)
        # A counterexample is reported only once a plain run has confirmed it.
        suspects = np.array(found.suspects, bool).reshape(len(found.suspects), len(self._inputs))
        self._suspects = samples.distinct_rows(np.vstack([self._suspects, suspects[::-1]]))
        verdict = self._on(self._suspects, _sparse(_SPARSE_WORK / 10), PROVED, how)
        if not verdict.agrees:
            return verdict
        # Equal operators give equal outcomes, even where branches meet.
        alike = not unitary and self._measure_alike()
        if alike and attempt(True, most_entangled, self._tolerance).equal:
            return verdict
        raise OutOfReachError

    def _measure_alike(self) -> bool:
        sides = self._ours, self._wanted
        read = [
            [s.last.index(wire) for wire in s.measured]
            for s in sides
            if isinstance(s, WiredCircuit)
        ]
        return len(read) == 2 and read[0] == read[1]

    def _by_exhaustion(self) -> Verdict:
        if len(self._inputs) > _MOST_EXHAUSTED:
            raise OutOfReachError
        rows = self._allowed(samples.every_input(len(self._inputs)))
        how = f"by running all {len(rows):,} basis inputs, and their superpositions"
        if len(rows) > 64:  # so that a hopeless run fails early
            self._on(rows[-8:], partial(_either, share=16 / len(rows)), PROVED, how)
        return self._on(rows, _either, PROVED, how)

    def _by_sampling(self) -> Iterator[Verdict]:
        drawn = samples.sampled_inputs(self._inputs, self._counters, seed=0)
        rows = self._allowed(samples.distinct_rows(np.vstack([self._suspects, drawn])))
        how = f"on {len(rows):,} basis inputs that include every length of carry"
        try:
            few = self._on(rows[-8:], _sparse(_SPARSE_WORK * 64 / len(rows)), SAMPLED, how)
            if not few.agrees:
                yield few
            yield self._on(rows, _sparse(4 * _SPARSE_WORK), SAMPLED, how)
            work = _DENSE_WORK
        except OutOfReachError:
            work = _LAST_RESORT_WORK
            # A few rough runs can still find a fault, though they cannot vouch for anything.
            for row in [*rows[:3], *rows[-2:]]:
                with contextlib.suppress(OutOfReachError):
                    rough = _sparse(_SPARSE_WORK, _BEAM) if self._ours.width > 20 else _either
                    found = self._on(row[None], rough, SAMPLED, "on single basis inputs")
                    if not found.agrees:
                        yield found
        with contextlib.suppress(OutOfReachError):
            yield self._on_a_random_state(work)

    def _on_a_random_state(self, work: float) -> Verdict:
        dense.require_dense_room(self._ours, 1)
        if len(self._inputs) > _MOST_SUPERPOSED:
            raise OutOfReachError
        rows = self._allowed(samples.every_input(len(self._inputs)))
        weights = np.random.default_rng(0).normal(size=(len(rows), 2)) @ [1, 1j]
        weights /= np.linalg.norm(weights)

        def run(subject: WiredCircuit | Specification) -> Ends:
            if not isinstance(subject, WiredCircuit):
                found, seen = self._ends(subject, rows, _either)
                return Ends(
                    Columns(0 * found.owners, found.bits, found.amplitudes * weights[found.owners]),
                    seen,
                )
            dense.require_dense_room(subject, 1)
            state = np.zeros((1, 1 << subject.width), complex)
            state[0, numbers_of(self._starts(subject, rows).T)] = weights
            after = dense.dense_states(subject, state, work)
            return Ends(dense.columns_of(after), self._seen(subject))

        what = "a random superposition of all inputs"
        return self._judge(
            run(self._ours), run(self._wanted), lambda _: what, SAMPLED, f"on {what}"
        )

    def _on(self, rows: np.ndarray, engine: Engine, method: str, how: str) -> Verdict:
        def name(owner: int) -> str:
            return self._names.name_input(
                dict(zip(self._inputs, map(int, rows[owner]), strict=True))
            )

        ours, theirs = (self._ends(subject, rows, engine) for subject in (self._ours, self._wanted))
        return self._judge(ours, theirs, name, method, how)

    def _judge(
        self, ours: Ends, theirs: Ends, name: Callable[[int], str], method: str, how: str
    ) -> Verdict:
        find = operator_difference if self._keep == "unitary" else outcome_difference
        text, phase = find(ours, theirs, Words(name, self._names.name_outcome), self._tolerance)
        return Verdict(text is None, method, self._keep, how, text, phase)

    def _ends(
        self, subject: WiredCircuit | Specification, rows: np.ndarray, engine: Engine
    ) -> Ends:
        if isinstance(subject, WiredCircuit):
            return Ends(engine(subject, self._starts(subject, rows)), self._seen(subject))
        branches = subject.branches(self._bits(rows))
        owners = np.concatenate([np.flatnonzero(inputs) for _, inputs, _ in branches])
        outcomes = np.hstack([np.array(outcome)[:, inputs] for _, inputs, outcome in branches])
        chances = np.concatenate([np.full(inputs.sum(), chance) for chance, inputs, _ in branches])
        # Unseen bits that number the branches say that none of them interfere.
        tags = rows_of(np.arange(len(owners)), len(owners).bit_length()).T.astype(bool)
        found = Columns(owners, np.vstack([outcomes, tags]), np.sqrt(chances).astype(complex))
        return Ends(found, range(len(outcomes)))

    def _starts(self, circuit: WiredCircuit, rows: np.ndarray) -> np.ndarray:
        starts = np.zeros((circuit.width, len(rows)), bool)
        starts[self._inputs] = rows.T
        return starts

    def _seen(self, circuit: WiredCircuit) -> Sequence[int]:
        return circuit.last if self._keep == "unitary" else circuit.measured

    def _allowed(self, rows: np.ndarray) -> np.ndarray:
        if isinstance(self._wanted, WiredCircuit):
            return rows
        return np.asarray(rows[self._wanted.allows(self._bits(rows))])

    def _bits(self, rows: np.ndarray) -> dict[int, np.ndarray]:
        return dict(zip(self._inputs, np.ascontiguousarray(rows.T), strict=True))


def _sparse(work: float, beam: int = 0) -> Engine:
    return partial(sparse_columns, work=work, beam=beam)


def _either(circuit: WiredCircuit, starts: np.ndarray, share: float = 1.0) -> Columns:
    """Branches where few amplitudes are non-zero, and whole vectors otherwise."""
    dense_work = (starts.shape[1] << circuit.width) * (1 + len(circuit.moves))
    try:
        return sparse_columns(circuit, starts, min(share * _SPARSE_WORK, dense_work // 4))
    except OutOfReachError:
        return dense.dense_columns(circuit, starts, share * _DENSE_WORK)
