"""Proving that two circuits which differ only locally are equal, at any width.

One walk goes from the start. If it is held up, another comes from the end, and the two circuits are
equal if the walks meet with the same operator.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qlga.checks.clusters import Cluster, at_zero, joined, pair
from qlga.checks.columns import require_room
from qlga.checks.fusing import Block, fused, require_fusable
from qlga.checks.questions import Question
from qlga.checks.subjects import NOISE, OutOfReachError, WiredCircuit
from qlga.checks.walk import Manner, Walk
from qlga.support.deadline import keep_time

_MOST_MEETING_LEGS = 22


class Distance(NamedTuple):
    """Bounds on how far apart the two circuits can take one state."""

    least: float
    most: float
    global_phase: float | None = None
    qubits: tuple[int, ...] = ()  # the reference's, on which they differ most


class SideBySide:
    def __init__(self, question: Question) -> None:
        ours, theirs = question.ours, question.wanted
        if not isinstance(theirs, WiredCircuit):
            raise OutOfReachError
        require_fusable(ours)
        require_fusable(theirs)
        self._unitary, self._tolerance = question.keep == "unitary", question.tolerance
        self._error = ours.error + theirs.error
        self._phase = ours.global_phase - theirs.global_phase
        # Two resets are matched by what they discard, so nothing before them may be left out.
        whole = self._unitary or bool(theirs.renewed)
        self._ours, our_ends = fused(ours, None if whole else ours.measured)
        blocks, their_ends = fused(theirs, None if whole else theirs.measured)
        self._theirs = [
            Block(tuple([~wire for wire in wires]), matrix.conj(), held)
            for wires, matrix, held in blocks
        ]
        self._renewed: dict[int, int] = {}
        if theirs.renewed:
            self._renewed = {our_ends[old]: new for old, new in ours.renewed.items()}
            self._renewed |= {~their_ends[old]: ~new for old, new in theirs.renewed.items()}
        # To agree where a qubit that starts at zero holds anything is more than enough.
        busy = {wire for block in blocks for wire in block.wires}
        busy.update(their_ends[old] for old in theirs.renewed)
        shared = min(ours.width - len(ours.renewed), theirs.width - len(theirs.renewed))
        inputs = set(question.inputs)
        paired = inputs.union(wire for wire in busy if wire < shared)
        taken = {*paired, *(~wire for wire in paired), *self._renewed.values()}
        idle = [leg for leg in range(-theirs.width, ours.width) if leg not in taken]
        if any(~leg in busy for leg in idle):
            raise OutOfReachError
        self._first = [pair(wire, wire) for wire in paired] + [at_zero(leg) for leg in idle]
        self._blank = {~leg for leg in idle if leg < 0}
        self._is_exact = paired == inputs and not self._renewed and not question.limits
        self._loose = {our_ends[wire] for wire in ours.loose}
        self._loose |= {
            ~their_ends[wire] for wire in theirs.loose if their_ends[wire] in self._blank
        }
        if self._unitary and (theirs.renewed or any(their_ends[w] in paired for w in theirs.loose)):
            raise OutOfReachError
        compared = (ours.last, theirs.last) if self._unitary else (ours.measured, theirs.measured)
        self._ends = [(our_ends[a], their_ends[b]) for a, b in zip(*compared, strict=True)]

    def distance(self, most_legs: int, in_order: bool, rounding: float = 0.0) -> Distance:
        """More `rounding` gets further, with looser bounds. Raises `OutOfReachError`."""
        require_room(100 << most_legs)
        manner = Manner(most_legs, rounding or self._tolerance / 100, in_order, not self._unitary)
        forward = Walk(self._ours, self._theirs, self._first, self._renewed, manner)
        finished = forward.run()
        if not finished and (self._loose or not self._unitary):
            raise OutOfReachError
        if not self._unitary:
            apart = self._error + forward.error + sum(self._misreadings(forward.clusters))
            return Distance(0.0, 2 * apart)
        rest = [Block(legs, m.conj().T, held) for legs, m, held in reversed(forward.left())]
        ours, theirs = [b for b in rest if b.wires[0] >= 0], [b for b in rest if b.wires[0] < 0]
        backward = Walk(ours, theirs, self._last(), {}, manner)
        if not backward.run():
            raise OutOfReachError
        return self._between(forward, backward)

    def distance_on(self, ones: Collection[int], most_legs: int) -> Distance:
        """From the basis input with these wires at 1, if both states stay nearly products."""
        if not self._unitary or self._loose or self._renewed:
            raise OutOfReachError
        manner = Manner(most_legs, self._tolerance / 100, True, False)
        theirs = [
            Block(tuple([~leg for leg in b.wires]), b.matrix.conj(), b.held) for b in self._theirs
        ]
        error, states = self._error, []
        for blocks, ends in zip((self._ours, theirs), zip(*self._ends, strict=True), strict=True):
            first = [Cluster((w,), np.eye(2, dtype=complex)[int(w in ones)]) for w in ends]
            walk = Walk(blocks, [], first, {}, manner)
            if not walk.run():
                raise OutOfReachError
            place = {wire: qubit for qubit, wire in enumerate(ends)}
            moved = [
                Cluster(tuple(place[w] for w in c.legs), c.tensor)
                for c in {*walk.clusters.values()}
            ]
            states.append({leg: cluster for cluster in moved for leg in cluster.legs})
            error += walk.error
        found = max(_gaps(*states), key=lambda gap: gap.least)
        return Distance(found.least - 2 * error, np.inf, None, tuple(sorted(found.qubits)))

    def partners(self, most_legs: int) -> list[int]:
        """For each place among the reference's ends, the candidate's that a walk pairs it with."""
        manner = Manner(most_legs, self._tolerance / 100, False, False)
        walk = Walk(self._ours, self._theirs, self._first, self._renewed, manner)
        places = {ours: place for place, (ours, _) in enumerate(self._ends)}
        if not walk.run():
            raise OutOfReachError
        found = [max(walk.clusters[~theirs].legs) for _, theirs in self._ends]
        spare = iter([place for wire, place in places.items() if wire not in found])
        return [places[wire] if wire in places else next(spare) for wire in found]

    def _last(self) -> Iterator[Cluster]:
        for ours, theirs in self._ends:
            if theirs in self._blank:
                yield from (at_zero(ours), at_zero(~theirs))
            else:
                yield pair(ours, theirs)

    def _between(self, forward: Walk, backward: Walk) -> Distance:
        error = self._error + forward.error + backward.error
        found = {
            leg: c for leg, c in forward.clusters.items() if not self._loose.issuperset(c.legs)
        }
        if found.keys() != backward.clusters.keys():
            raise OutOfReachError
        gaps = list(_gaps(found, backward.clusters))
        worst = max(gaps, key=lambda gap: gap.least, default=Distance(0.0, 0.0))
        phase = self._phase + sum(gap.global_phase or 0.0 for gap in gaps)
        return Distance(
            worst.least - 2 * error if self._is_exact and not self._loose else 0.0,
            error + sum(gap.most for gap in gaps),
            float(np.angle(np.exp(1j * phase))),
            tuple(q for q, (_, wire) in enumerate(self._ends) if ~wire in worst.qubits),
        )

    def _misreadings(self, clusters: Mapping[int, Cluster]) -> Iterator[float]:
        """For each measured bit, the size of the part in which the two circuits read it apart."""
        for ours, theirs in self._ends:
            met = {clusters[ours], clusters[~theirs]}
            if sum(len(cluster.legs) for cluster in met) > _MOST_MEETING_LEGS:
                raise OutOfReachError
            matrix = joined(met).matrix((ours, ~theirs))[0]
            yield max(0.0, float(np.linalg.norm(matrix[1:3]) - NOISE * np.linalg.norm(matrix)))


def _gaps(ours: Mapping[int, Cluster], theirs: Mapping[int, Cluster]) -> Iterator[Distance]:
    """How far apart two products are on each set of legs, which stand in for the qubits."""
    for parts in _overlapping(ours, theirs):
        if sum(len(cluster.legs) for cluster in parts[0]) > _MOST_MEETING_LEGS:
            yield Distance(0.0, np.inf)
            continue
        keep_time()
        first, second = map(joined, parts)
        found, wanted = first.tensor.ravel(), second.matrix(first.legs)[0].ravel()
        angle, length = float(np.angle(np.vdot(wanted, found))), float(np.linalg.norm(wanted))
        gap = float(np.linalg.norm(found - np.exp(1j * angle) * wanted))
        yield Distance(gap / length, max(0.0, gap - NOISE * length), angle, first.legs)


def _overlapping(*products: Mapping[int, Cluster]) -> Iterable[Sequence[Sequence[Cluster]]]:
    """The least sets of each product's clusters that cover the same legs."""
    seen: set[int] = set()
    for first in products[0]:
        if first in seen:
            continue
        parts: list[dict[Cluster, None]] = [{} for _ in products]
        legs = [first]
        while legs:
            if (leg := legs.pop()) not in seen:
                seen.add(leg)
                for part, product in zip(parts, products, strict=True):
                    part[product[leg]] = None
                    legs += product[leg].legs
        yield [list(part) for part in parts]
