"""The physics of circuits with one qubit a slot, which is one channel of one site.

It is worked out backwards from the slots that are shown, from the model's tables or matrices, its
velocities and the masks. It shares nothing with any encoding's circuit or wiring.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qlga.ir.circuit import Circuit
from qlga.lattice.grid import Lattice
from qlga.steps.specifications.base import Branch, Specification
from qlga.steps.specifications.logic import Bit, place_text
from qlga.steps.specifications.walls import wall_sources
from qlga.support.errors import QlgaError, UnsupportedError
from qlga.support.memory import require_memory

Tables = Sequence[np.ndarray | None]
Update = tuple[np.ndarray, Tables]

_NONE = -1
_BYTES_A_SLOT = 100


class Held(NamedTuple):
    """Row k of `qubits` holds something of the place in row k of `places`."""

    places: np.ndarray
    qubits: np.ndarray


class Holdings(NamedTuple):
    """What a circuit's qubits hold at its start."""

    slots: Held  # a place is a site and then a channel
    walls: Held  # a site; needed only where its kind is not the same in every tile
    coins: Held  # a site and then a time step, counted from the circuit's first


class MissingSlotError(QlgaError):
    """Something that an outcome depends on has no qubit."""


class SlotSpecification(Specification):
    """Gives `verify` each site's collisions in order, and no `branches`, since they may interfere.

    Sites are taken modulo `sides`. The circuit serves every copy of `tile` on the lattice, so a
    site may have any kind that occurs a whole number of tiles from it.
    """

    def __init__(
        self,
        step: Lattice,
        layout: Circuit,
        time: int,
        steps: int,
        holdings: Holdings,
        shown: np.ndarray,
        sides: Sequence[int],
        tile: Sequence[int],
        streams_first: bool = False,
    ) -> None:
        super().__init__(step, layout, time)
        self._steps, self._holdings, self._sides = steps, holdings, tuple(sides)
        self._streams_first, self._tile = streams_first, tuple(tile)
        self._kinds, self._site_rule = _kinds_by_offset(step, tile), cache(self._rule_of)
        self.updates: list[Update]
        self.shown: list[int]
        try:
            self._work_back(shown, sparing=False)
        except MissingSlotError:
            self._work_back(shown, sparing=True)

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        raise UnsupportedError("This specification lists collisions, and no branches. Use verify.")

    @property
    def limits(self) -> list[tuple[Sequence[int], Sequence[int]]]:
        walls, coins, choices = self._holdings.walls, self._holdings.coins, self.step.model.choices
        kinds = map(_members, self._kinds_at(walls.places).tolist())
        found: list[tuple[Sequence[int], Sequence[int]]] = [
            (qubits, values)
            for qubits, values in zip(walls.qubits.tolist(), kinds, strict=True)
            if len(values) < 1 << len(qubits)
        ]
        if choices < 1 << coins.qubits.shape[1]:
            found += [(qubits, range(choices)) for qubits in coins.qubits.tolist()]
        return found

    @property
    def inputs(self) -> Sequence[int]:
        """Site by site, after the qubits that hold nothing."""
        places = np.full(self.layout.num_qubits, _NONE)
        for sites, qubits in self._holdings:
            places[qubits] = self._numbers(sites[:, : len(self._sides)])[:, None]
        inputs = np.array(self.layout.inputs, int)
        return list(inputs[np.argsort(places[inputs], kind="stable")].tolist())

    def _work_back(self, shown: np.ndarray, sparing: bool) -> None:
        """A *line* is the path of one qubit's slots. `sparing` follows only those that matter."""
        velocities = np.array(self.step.model.velocities)
        slots, lines = shown.copy(), np.arange(len(shown))
        self._lines = len(shown)
        found: list[tuple[np.ndarray, np.ndarray, Tables]] = []
        for done in reversed(range(self._steps)):
            size = _BYTES_A_SLOT * len(slots) * len(velocities)
            require_memory(size, "The slots that can reach those shown", "Take fewer steps.")
            if self._streams_first:
                slots, lines = self._before_collisions(slots, lines, done, sparing, found)
            slots[:, :-1] = (slots[:, :-1] - velocities[slots[:, -1]]) % self._sides
            if not self._streams_first:
                slots, lines = self._before_collisions(slots, lines, done, sparing, found)
        qubits = np.full(self._lines, _NONE)
        qubits[lines] = self._find(self._holdings.slots, slots, "channel")[:, 0]
        spare = qubits == _NONE
        qubits[spare] = -1 - np.arange(spare.sum())
        self.shown = qubits[: len(shown)].tolist()
        self.updates = [(np.hstack([qubits[own], read]), t) for own, read, t in reversed(found)]

    def _before_collisions(
        self,
        slots: np.ndarray,
        lines: np.ndarray,
        done: int,
        sparing: bool,
        found: list[tuple[np.ndarray, np.ndarray, Tables]],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slots that these come from, and their lines. The collisions are added to `found`."""
        model, (_, walls, coins) = self.step.model, self._holdings
        _, first, site_of = np.unique(
            self._numbers(slots[:, :-1]), return_index=True, return_inverse=True
        )
        sites, own = slots[first, :-1], np.full((len(first), model.channels), _NONE)
        own[site_of, slots[:, -1]] = lines
        needed, kinds = own != _NONE, self._kinds_at(sites)
        for kind in np.unique(kinds).tolist():
            tables, sources = self._site_rule(kind, (self.time + done) % model.period, sparing)
            here = np.flatnonzero((kinds == kind) & needed[:, _changing(sources)].any(axis=1))
            if not len(here):
                continue
            rows = own[here]
            new = rows == _NONE
            rows[new] = self._lines + np.arange(new.sum())
            self._lines += int(new.sum())
            own[here], needed[here] = rows, needed[here] @ sources
            read = [np.empty((len(here), 0), int)]
            if kind.bit_count() > 1:
                read.append(self._find(walls, sites[here], "wall"))
            if kind & 1 and model.choice == "random":
                places = np.column_stack([sites[here], np.full(len(here), done)])
                read.append(self._find(coins, places, "the coin of step"))
            found.append((rows, np.hstack(read), tables))
        site, channel = np.nonzero(needed)
        return np.column_stack([sites[site], channel]), own[site, channel]

    def _rule_of(self, kinds: int, turn: int, sparing: bool) -> tuple[Tables, np.ndarray]:
        """For a site of any of some kinds: its tables, and the old channels that each new needs."""
        model, members = self.step.model, _members(kinds)
        collision = model.permutation if model.permutes else model.matrix
        coins = range(1 << self.step.kinds.coin_bits) if kinds & 1 else range(1)
        values = range(1 << self.step.kinds.wall_bits) if len(members) > 1 else members
        numbers, turns = np.arange(1 << model.channels), wall_sources(self.step)
        tables: list[np.ndarray | None] = []
        for coin, kind in itertools.product(coins, values):
            if kind not in members or coin >= model.choices:
                tables.append(None)
            elif kind:
                parts = [(numbers >> old & 1) << new for new, old in enumerate(turns[kind - 1])]
                tables.append(np.sum(parts, axis=0))
            else:
                tables.append(np.array(collision(coin if len(coins) > 1 else turn)))
        if kinds & 1 and not model.permutes:
            return tables, np.ones((model.channels, model.channels), bool)
        sources = np.any([_sources(table) for table in tables if table is not None], axis=0)
        if not sparing and (len(tables) > 1 or sources.sum() > model.channels):
            changing = _changing(sources)
            sources[changing] = sources[changing].any(axis=0)
        return tables, sources

    def _kinds_at(self, sites: np.ndarray) -> np.ndarray:
        if self._kinds is None:
            return np.ones(len(sites), int)
        return np.asarray(self._kinds[tuple((sites % self._tile).T)])

    def _numbers(self, sites: np.ndarray) -> np.ndarray:
        return np.asarray(np.ravel_multi_index(tuple(sites.T), self._sides, mode="wrap"))

    def _find(self, held: Held, places: np.ndarray, what: str) -> np.ndarray:
        axes, most = len(self._sides), max(self._steps, self.step.model.channels)
        known, wanted = (
            self._numbers(rows[:, :axes]) * most + rows[:, axes:].sum(axis=1)
            for rows in (held.places, places)
        )
        if len(absent := np.flatnonzero(~np.isin(wanted, known, kind="sort"))):
            first = places[absent[0]].tolist()
            raise MissingSlotError(
                f"The outcome depends on {what} {first[-1]} of site {place_text(first[:axes])}, "
                f"which no qubit holds. Give it one, or leave out what depends on it."
            )
        order = np.argsort(known, kind="stable")
        return np.asarray(held.qubits[order[np.searchsorted(known, wanted, sorter=order)]])


def _members(kinds: int) -> list[int]:
    return [kind for kind in range(kinds.bit_length()) if kinds >> kind & 1]


def _sources(images: np.ndarray) -> np.ndarray:
    """Entry (new, old) says whether that new bit ever depends on that old one."""
    numbers, bits = np.arange(len(images)), np.arange(len(images).bit_length() - 1)
    felt = np.bitwise_or.reduce(images[numbers ^ 1 << bits[:, None]] ^ images, axis=1)
    return np.asarray(felt >> bits[:, None] & 1, bool)


def _changing(sources: np.ndarray) -> np.ndarray:
    return np.asarray((sources != np.eye(len(sources), dtype=bool)).any(axis=1))


def _kinds_by_offset(lattice: Lattice, tile: Sequence[int]) -> np.ndarray | None:
    """For each site of a tile, a number whose bit k says whether it is of kind k in any tile."""
    mirrors = [mask for _, mask in sorted((lattice.mirror or {}).items())]
    if lattice.solid is None and not mirrors:
        return None
    solid = np.zeros(lattice.shape, bool) if lattice.solid is None else lattice.solid
    crossing = sum((mask.astype(np.uint8) << k for k, mask in enumerate(mirrors)), np.uint8(0))
    crossing = np.where(solid, 0, crossing)
    overlaps = [axes for axes in np.unique(crossing).tolist() if axes.bit_count() > 1]
    kinds = np.where(solid, 2, 1).astype(np.uint16)
    ordered = [*(1 << k for k in range(len(mirrors))), *overlaps]
    for kind, axes in enumerate(ordered, start=1 if lattice.solid is None else 2):
        kinds[crossing == axes] = 1 << kind
    split = [
        n for side, part in zip(lattice.shape, tile, strict=True) for n in (side // part, part)
    ]
    return np.asarray(np.bitwise_or.reduce(kinds.reshape(split), tuple(range(0, len(split), 2))))
