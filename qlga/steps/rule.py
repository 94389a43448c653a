"""The physics for a circuit with one qubit a slot, in any layout."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qlga.ir.circuit import Circuit
from qlga.lattice.grid import Lattice, as_lattice, as_point
from qlga.steps.specifications.logic import place_text
from qlga.steps.specifications.slots import Held, Holdings, SlotSpecification
from qlga.steps.specifications.tiles import listed
from qlga.support.errors import QlgaError, one_of, whole_number

FIRSTS = ("collision", "streaming")
_MOST_SITE_BITS, _MOST_STEPS = 48, 100_000
_MOST_ONES = 12  # an outcome with more is named only by where it differs


class Rule:
    """What a circuit with one qubit a slot must do. A slot is one channel of one site.

    Give it to `verify` as the reference. The qubits of `after` are compared as if measured. A qubit
    that `before` leaves out may hold anything, unless the circuit lists it in its `zeros`.

    Args:
        step: It gives the model, the shape and the walls. Its encoding plays no part.
        before: For each qubit, the `(site, channel)` that it holds at the start. A site is a number
            or one for each axis, and is taken modulo the sides.
        after: The same at the end, for the qubits that are to be compared.
        steps: The time steps that the circuit takes.
        first: What comes first in a time step: "collision" or "streaming".
        coins: For a model with `choice="random"`: for each qubit, the `(site, step)` whose coin it
            holds. Steps count from 0. A coin of several bits has its lowest on the lowest qubit.

    Example:
        >>> import qlga
        >>> step = qlga.Step(qlga.Model("free", [1, -1]), 2)
        >>> slots = {0: (0, 0), 1: (0, 1), 2: (1, 0), 3: (1, 1)}
        >>> mine = qlga.ir.Circuit(4, [qlga.ir.swap(0, 2), qlga.ir.swap(1, 3)])
        >>> qlga.verify(mine, qlga.Rule(step, slots, slots)).agrees
        True
    """

    def __init__(
        self,
        step: Lattice,
        before: Mapping[int, Any],
        after: Mapping[int, Any],
        steps: int = 1,
        first: str = "collision",
        *,
        coins: Mapping[int, Any] | None = None,
    ) -> None:
        self._step, self._steps = as_lattice(step), whole_number("steps", steps, 1, _MOST_STEPS)
        self._first = one_of("first", first, FIRSTS)
        if step.sites > 1 << _MOST_SITE_BITS:
            raise QlgaError(f"A rule takes at most 2^{_MOST_SITE_BITS} sites. Use a smaller step.")
        self._before = self._held("before", before, "channel", step.model.channels, 1)
        self._after = self._held("after", after, "channel", step.model.channels, 1)
        if coins and not step.kinds.coin_bits:
            raise QlgaError("coins is for a model with choice='random'. Leave it out.")
        self._coins = Held(np.empty((0, len(step.shape) + 1), int), np.empty((0, 0), int))
        if coins:
            self._coins = self._held("coins", coins, "step", self._steps, step.kinds.coin_bits)
        if both := set(self._before.qubits.flat).intersection(self._coins.qubits.flat):
            raise QlgaError(f"Qubit {min(both)} is in both before and coins. Give it one place.")
        self._width = 1 + max(int(held.qubits.max(initial=0)) for held in self._all_held())
        _RuleSpecification(self, Circuit(self._width), 0)  # names any slot that is missing

    def __repr__(self) -> str:
        return f"<Rule: {self}>"

    def __str__(self) -> str:
        return (
            f"{self._steps} step(s) of {self._step.model.name}, {self._first} first, from "
            f"{len(self._before.places):,} slots to {len(self._after.places):,}"
        )

    def _all_held(self) -> tuple[Held, Held, Held]:
        return self._before, self._after, self._coins

    def _held(self, name: str, given: Any, word: str, count: int, each: int) -> Held:
        if not isinstance(given, Mapping) or not given:
            raise QlgaError(f"{name} must map qubits to (site, {word}), as in {{0: (0, 0)}}.")
        found: dict[tuple[int, ...], list[int]] = {}
        for qubit, entry in given.items():
            if not isinstance(entry, tuple | list) or len(entry) != 2:
                raise QlgaError(f"{name}[{qubit!r}] must be (site, {word}), not {entry!r}.")
            point = as_point(self._step, entry[0], f"The site of {name}[{qubit!r}]")
            site = [
                whole_number(f"Each coordinate in {name}", part, -(1 << 62), 1 << 62) % side
                for part, side in zip(point, self._step.shape, strict=True)
            ]
            last = whole_number(f"The {word} of {name}[{qubit!r}]", entry[1], 0, count - 1)
            number = whole_number(f"Each qubit of {name}", qubit, 0, 1 << 24)
            found.setdefault((*site, last), []).append(number)
        for place, qubits in found.items():
            if len(qubits) != each:
                raise QlgaError(
                    f"{name} gives {word} {place[-1]} of site {place_text(place[:-1])} the qubits "
                    f"{qubits}. Give it exactly {each}."
                )
        return Held(np.array(list(found)), np.sort(list(found.values())))


def rule_specification(rule: Rule, candidate: Circuit, time: int) -> SlotSpecification:
    """Its `layout` has the candidate's qubits, of which those that the rule names are inputs."""
    named = {*rule._before.qubits.ravel().tolist(), *rule._coins.qubits.ravel().tolist()}
    width, measured = max(candidate.num_qubits, rule._width), rule._after.qubits[:, 0].tolist()
    layout = Circuit(width, measured=measured, zeros=candidate.zeros - named)
    return _RuleSpecification(rule, layout, time)


class _RuleSpecification(SlotSpecification):
    def __init__(self, rule: Rule, layout: Circuit, time: int) -> None:
        self._rule, step, shown = rule, rule._step, rule._after.places
        no_walls = Held(np.empty((0, len(step.shape)), int), np.empty((0, 0), int))
        holdings, streams = (
            Holdings(rule._before, no_walls, rule._coins),
            rule._first == "streaming",
        )
        super().__init__(
            step, layout, time, rule._steps, holdings, shown, step.shape, step.shape, streams
        )

    @property
    def assumptions(self) -> list[str]:
        found = [f"The rule's layout: {self._rule}, which are compared as if measured."]
        if self.step.model.choices < 1 << self.step.kinds.coin_bits:
            found.append(f"Each coin is below {self.step.model.choices}.")
        return found

    def name_input(self, bits: Mapping[int, int]) -> str:
        slots = dict(zip(self._rule._before.qubits.flat, self._rule._before.places, strict=True))
        ones = [
            f"qubit {qubit} ({_slot(slots[qubit])})" if qubit in slots else f"qubit {qubit}"
            for qubit in sorted(bits)
            if bits[qubit]
        ]
        return f"all zero{listed(' but for ', ones)}"

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        places, qubits = self._rule._after
        named = [
            f"qubit {qubit} ({_slot(place)})"
            for place, (qubit,) in zip(places, qubits, strict=True)
        ]
        if other is not None and sum(bits) > _MOST_ONES:
            apart = zip(named, bits, other, strict=True)
            return listed("", [f"{bit} on {name}" for name, bit, theirs in apart if bit != theirs])
        ones = [name for name, bit in zip(named, bits, strict=True) if bit]
        return f"all zero{listed(' but for ', ones)}"


def _slot(place: np.ndarray) -> str:
    return f"site {place_text(place[:-1].tolist())}, channel {place[-1]}"
