"""The specification of the tile encoding."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qlga.ir.circuit import Circuit
from qlga.steps.blueprint import Blueprint
from qlga.steps.specifications.base import Branch, Specification
from qlga.steps.specifications.logic import Bit, below, false_like, holds, number_of
from qlga.steps.specifications.logic import place_text as _text

Place = tuple[int, ...]
_MOST_NAMED_SITES = 24


class TileSpecification(Specification):
    def __init__(
        self,
        step: Blueprint,
        layout: Circuit,
        time: int,
        steps: int,
        sites: np.ndarray,
        solids: np.ndarray,
        coins: np.ndarray,
    ) -> None:
        super().__init__(step, layout, time)
        assert step.tile is not None
        self._model, self._qubits, kinds = step.model, layout.registers, step.kinds
        self._shape, self._tile, self._steps = step.shape, step.tile, steps
        self._grid = [side // part for side, part in zip(step.shape, step.tile, strict=True)]
        widths = [(side - 1).bit_length() for side in self._grid]
        self._axes = [range(sum(widths[k + 1 :]), sum(widths[k:])) for k in range(len(widths))]
        self._address_bits = sum(widths)

        def rows(name: str, width: int) -> list[list[int]]:
            return list(np.reshape(self._qubits.get(name, ()), (-1, width or 1)).tolist())

        self._sites = dict(
            zip(map(self._wrapped, sites.tolist()), rows("c", step.model.channels), strict=True)
        )
        self._solids = dict(
            zip(map(self._wrapped, solids.tolist()), rows("s", kinds.wall_bits), strict=True)
        )
        tosses = ((done, self._wrapped(place)) for done, *place in coins.tolist())
        self._coins = dict(zip(tosses, rows("r", kinds.coin_bits), strict=True))

    @property
    def counters(self) -> Sequence[tuple[Sequence[int], int]]:
        return list(zip(map(tuple, self._axes), self._grid, strict=True))

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        allowed = ~false_like(bits.values())
        limits = [*self.counters, *((coin, self._model.choices) for coin in self._coins.values())]
        for qubits, end in limits:
            if qubits:
                allowed = allowed & below([bits[q] for q in qubits], end)
        for place, wall in self._solids.items():
            assert self.step.kinds.walls is not None
            alike = tuple(
                slice(at % side, None, side) for at, side in zip(place, self._tile, strict=True)
            )
            occurs = false_like(bits.values())
            for kind in np.unique(self.step.kinds.walls[alike]).tolist():
                occurs = occurs | holds([bits[q] for q in wall], kind)
            allowed = allowed & occurs
        return allowed

    def _coordinates(self, bits: Mapping[int, int] | Sequence[int]) -> Place:
        return tuple(number_of([bits[qubit] for qubit in axis]) for axis in self._axes)

    @property
    def inputs(self) -> Sequence[int]:
        order = list(self._qubits.get("l", ()))
        for place in dict.fromkeys([*self._sites, *self._solids]):
            order += self._solids.get(place, [])
            order += [q for done in range(self._steps) for q in self._coins.get((done, place), [])]
            order += self._sites.get(place, [])
        return order

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        velocities = self._model.velocities
        known = {(at, k): bits[q] for at, group in self._sites.items() for k, q in enumerate(group)}
        for done in range(self._steps):
            before, known = known, {}
            for place in (place for place, channel in before if channel == 0):
                channels = [before.get((place, k)) for k in range(len(velocities))]
                wall = [bits[q] for q in self._solids.get(place, [])]
                coin = [bits[q] for q in self._coins.get((done, place), [])]
                if (
                    any(bit is None for bit in channels)
                    or (self._solids and not wall)
                    or (self._coins and not coin)
                ):
                    continue
                for k, bit in enumerate(self.collided(channels, wall, coin, done)):
                    known[self._wrapped(place, velocities[k]), k] = bit
        shown = [known[at[:-1], at[-1]] for at in np.ndindex(*self._tile, len(velocities))]
        address = [bits[qubit] for qubit in range(self._address_bits)]
        return [(1.0, ~false_like(bits.values()), [*address, *shown])]

    def name_input(self, bits: Mapping[int, int]) -> str:
        origin = self._origin(bits)
        named = [
            f"site {_text(self._wrapped(origin, place))} with channels {string}"
            for place, group in self._sites.items()
            if "1" in (string := "".join(str(bits[qubit]) for qubit in group))
        ]
        walls = (place for place, wall in self._solids.items() if any(bits[q] for q in wall))
        named += [f"solid site {_text(self._wrapped(origin, place))}" for place in walls]
        return f"the tile at site {_text(origin)}, all empty" + _listed(" but for ", named)

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        origin, shape = self._origin(bits), (math.prod(self._tile), -1)
        own = np.reshape(bits[self._address_bits :], shape)
        named = np.ones(len(own), bool)
        if other is not None and len(own) > _MOST_NAMED_SITES:
            named = (own != np.reshape(other[self._address_bits :], shape)).any(axis=1)
        sites = [
            f"site {_text(self._wrapped(origin, place))} with channels {''.join(map(str, row))}"
            for place, row, wanted in zip(np.ndindex(self._tile), own, named, strict=True)
            if wanted
        ]
        return f"the tile at site {_text(origin)}" + _listed(": ", sites)

    def _origin(self, bits: Mapping[int, int] | Sequence[int]) -> Place:
        return tuple(a * b for a, b in zip(self._coordinates(bits), self._tile, strict=True))

    def _wrapped(self, *parts: Sequence[int]) -> Place:
        return tuple(sum(axis) % side for side, *axis in zip(self._shape, *parts, strict=True))


def _listed(lead: str, items: list[str]) -> str:
    more = len(items) - _MOST_NAMED_SITES
    return lead * bool(items) + ", ".join(items[:_MOST_NAMED_SITES] + [f"{more} more"] * (more > 0))
