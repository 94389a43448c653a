"""Proofs for every input at once: comparing symbolic runs, coin by coin."""

import itertools
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np

from qlga.checks.subjects import Bit, OutOfReachError, Specification, WiredCircuit
from qlga.checks.symbolic import Cases, Run, merged

_MOST_COINS = 7
_NODES, _CACHE_ENTRIES = 1 << 21, 1 << 18


class Finding(NamedTuple):
    """Equal for certain, or else some inputs on which the two may differ."""

    equal: bool
    suspects: list[list[int]]
    global_phase: float | None = None


class _Term(NamedTuple):
    """One branch: its amplitude or its chance, and where it ends."""

    weight: Cases
    ends: list[Bit]


def prove(
    candidate: WiredCircuit,
    wanted: WiredCircuit | Specification,
    inputs: Sequence[int],
    unitary: bool,
    most_entangled: int,
    tolerance: float,
) -> Finding:
    """`inputs` gives the order of the variables. Raises `OutOfReachError`."""
    from oxidd.bcdd import BCDDManager
    from oxidd.util import DDMemoryError

    try:
        diagrams = BCDDManager(_NODES, _CACHE_ENTRIES, 1)
        proof = _Proof(diagrams, inputs, unitary, most_entangled, tolerance)
        return proof.compare(candidate, wanted)
    except DDMemoryError:
        raise OutOfReachError from None


class _Proof:
    def __init__(
        self,
        diagrams: Any,
        inputs: Sequence[int],
        unitary: bool,
        most_entangled: int,
        tolerance: float,
    ) -> None:
        variables = [diagrams.var(k) for k in diagrams.add_vars(_MOST_COINS + len(inputs))]
        self._coins = variables[:_MOST_COINS]
        self._bits = dict(zip(inputs, variables[_MOST_COINS:], strict=True))
        self._allowed, self._false = diagrams.true(), diagrams.false()
        self._meeting: list[Bit] = []
        self._unitary, self._most_entangled, self._tolerance = unitary, most_entangled, tolerance

    def compare(self, candidate: WiredCircuit, wanted: WiredCircuit | Specification) -> Finding:
        if isinstance(wanted, WiredCircuit):
            theirs = self._terms(wanted)
        else:
            self._allowed = wanted.allows(self._bits)
            theirs = [
                _Term(merged([(chance, inputs & self._allowed)]), outcome)
                for chance, inputs, outcome in wanted.branches(self._bits)
            ]
        ours = self._terms(candidate)
        # The shorter list of wires is that of a circuit whose other wires stay at zero.
        width = max(len(term.ends) for term in ours + theirs)
        for term in ours + theirs:
            term.ends.extend([self._false] * (width - len(term.ends)))
        phase = self._phase(ours, theirs) if self._unitary else 0.0
        turn = -np.exp(1j * phase)
        negated = [_Term([(turn * v, at) for v, at in term.weight], term.ends) for term in theirs]
        wrong = list(itertools.islice(self._uncancelled(ours + negated), 4))
        # Chances add up only where no branches meet. Amplitudes add up everywhere.
        doubtful = wrong if self._unitary else wrong + self._meeting
        if not doubtful:
            return Finding(True, [], phase if self._unitary else None)
        picks = [inputs.pick_cube()[_MOST_COINS:] for inputs in doubtful]
        rows = [[int(bool(bit)) for bit in pick] for pick in picks]
        return Finding(False, rows + [[0] * len(self._bits)] * self._unitary)

    def _terms(self, circuit: WiredCircuit) -> list[_Term]:
        options = self._most_entangled, self._tolerance, self._unitary
        run = Run(circuit, self._bits, self._allowed, self._coins, *options)
        wires = circuit.last if self._unitary else circuit.measured
        run.close(wires)
        if run.meeting.satisfiable():
            self._meeting.append(run.meeting)
        weight = reduce(_product, run.factors)
        if not self._unitary:
            weight = [(abs(value) ** 2, inputs) for value, inputs in weight]
        terms, coins = [], reduce(and_, run.coins, ~self._false)
        for sides in itertools.product(*((~coin, coin) for coin in run.coins)):
            fall = reduce(and_, sides, ~self._false)
            if part := merged((value, (at & fall).exists(coins)) for value, at in weight):
                terms.append(_Term(part, [(run.values[w] & fall).exists(coins) for w in wires]))
        return terms

    def _phase(self, ours: list[_Term], theirs: list[_Term]) -> float:
        """The angle between the two states that the input of all zeros gives."""
        zeros = [(k, False) for k in range(_MOST_COINS + len(self._bits))]

        def state(terms: list[_Term]) -> Iterator[tuple[list[bool], complex]]:
            for weight, ends in terms:
                for value in (value for value, inputs in weight if inputs.eval(zeros)):
                    yield [end.eval(zeros) for end in ends], value

        pairs = itertools.product(state(ours), state(theirs))
        return float(np.angle(sum(a * np.conj(b) for (x, a), (y, b) in pairs if x == y)))

    def _uncancelled(self, terms: list[_Term]) -> Iterator[Bit]:
        """Sets of inputs for which the weights that end in one place do not sum to zero."""
        supports = [reduce(or_, (at for _, at in term.weight), self._false) for term in terms]
        # Ends that the coins decide are the quickest to tell branches apart.
        order = sorted(
            range(len(terms[0].ends)),
            key=lambda k: any(term.ends[k].node_var() is not None for term in terms),
        )
        for term, support in zip(terms, supports, strict=True):
            total: Cases = [(0, support)]
            for other, met in zip(terms, supports, strict=True):
                met &= support
                for k in order:
                    if not met.satisfiable():
                        break
                    met &= term.ends[k].equiv(other.ends[k])
                if met.satisfiable():
                    added = [(0, ~met), *((value, at & met) for value, at in other.weight)]
                    total = merged((a + b, x & y) for a, x in total for b, y in added)
            # The largest difference makes the clearest counterexample.
            value, inputs = max(total, key=lambda case: abs(case[0]), default=(0, None))
            if abs(value) > self._tolerance:
                yield inputs


def _product(first: Cases, second: Cases) -> Cases:
    return merged((a * b, x & y) for a, x in first for b, y in second)
