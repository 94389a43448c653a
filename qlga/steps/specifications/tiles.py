"""The specification of the tile encoding, from the documented order of its qubits."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qlga.ir.circuit import Circuit
from qlga.steps.blueprint import Blueprint
from qlga.steps.specifications.logic import Bit, below, false_like, number_of, place_text
from qlga.steps.specifications.slots import Held, Holdings, SlotSpecification

Place = tuple[int, ...]
_MOST_NAMED = 24


class TileSpecification(SlotSpecification):
    """`sites`, `solids` and `coins` give the offset, from a tile's first site, that each group of
    qubits in the registers `c`, `s` and `r` stands for. A coin's row begins with its time step."""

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
        assert step.tile is not None
        model, tile, registers = step.model, step.tile, layout.registers
        self._grid = [side // part for side, part in zip(step.shape, tile, strict=True)]
        widths = [(side - 1).bit_length() for side in self._grid]
        self._axes = [range(sum(widths[k + 1 :]), sum(widths[k:])) for k in range(len(widths))]
        self._address_bits = sum(widths)

        def held(name: str, places: np.ndarray, each: int) -> Held:
            return Held(places, np.array(registers.get(name, ()), int).reshape(len(places), each))

        channels = np.tile(np.arange(model.channels), len(sites))
        holdings = Holdings(
            held("c", np.column_stack([sites.repeat(model.channels, axis=0), channels]), 1),
            held("s", solids, step.kinds.wall_bits),
            held("r", np.roll(coins, -1, axis=1), step.kinds.coin_bits),
        )
        # On a side that no particle can go round, the sites beyond its reach make no difference.
        reach = steps * int(np.abs(model.velocities).max())
        sides = [
            min(n, part * (3 + 2 * (reach // part)))
            for n, part in zip(step.shape, tile, strict=True)
        ]
        shown = np.argwhere(np.ones((*tile, model.channels), bool))
        super().__init__(step, layout, time, steps, holdings, shown, sides, tile)
        self.shown = [*range(self._address_bits), *self.shown]

    @property
    def assumptions(self) -> list[str]:
        found = []
        if len(self._holdings.walls.places):
            found.append(
                "The walls are the step's: each site of register s holds only the kinds that "
                "occur there in some tile."
            )
        if self.step.model.choices < 1 << self.step.kinds.coin_bits:
            found.append(f"Each coin is below {self.step.model.choices}.")
        return found

    @property
    def counters(self) -> Sequence[tuple[Sequence[int], int]]:
        return list(zip(map(tuple, self._axes), self._grid, strict=True))

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        allowed = ~false_like(bits.values())
        for qubits, end in self.counters:
            if qubits:
                allowed = allowed & below([bits[qubit] for qubit in qubits], end)
        return allowed

    def name_input(self, bits: Mapping[int, int]) -> str:
        origin, (slots, walls, coins) = self._origin(bits), self._holdings
        channels = self.step.model.channels
        sites = Held(slots.places[::channels, :-1], slots.qubits.reshape(-1, channels))

        def occupied(held: Held) -> list[tuple[list[int], list[int]]]:
            rows = zip(held.places.tolist(), held.qubits.tolist(), strict=True)
            values = ((place, [bits[qubit] for qubit in qubits]) for place, qubits in rows)
            return [(place, row) for place, row in values if any(row)]

        named = [self._site(origin, place, row) for place, row in occupied(sites)]
        named += [
            f"a wall of kind {number_of(row)} at site {self._moved(origin, place)}"
            for place, row in occupied(walls)
        ]
        named += [
            f"coin {number_of(row)} at site {self._moved(origin, place[:-1])} in step {place[-1]}"
            for place, row in occupied(coins)
        ]
        return f"the tile at site {place_text(origin)}, all empty{listed(' but for ', named)}"

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        origin, shape = self._origin(bits), (math.prod(self._tile), -1)
        own = np.reshape(bits[self._address_bits :], shape)
        named = np.ones(len(own), bool)
        if other is not None and len(own) > _MOST_NAMED:
            named = (own != np.reshape(other[self._address_bits :], shape)).any(axis=1)
        rows = zip(np.ndindex(self._tile), own.tolist(), named, strict=True)
        sites = [self._site(origin, place, row) for place, row, wanted in rows if wanted]
        return f"the tile at site {place_text(origin)}{listed(': ', sites)}"

    def _site(self, origin: Place, offset: Sequence[int], channels: Sequence[int]) -> str:
        return f"site {self._moved(origin, offset)} with channels {''.join(map(str, channels))}"

    def _origin(self, bits: Mapping[int, int] | Sequence[int]) -> Place:
        tiles = (number_of([bits[qubit] for qubit in axis]) for axis in self._axes)
        return tuple(count * side for count, side in zip(tiles, self._tile, strict=True))

    def _moved(self, origin: Place, offset: Sequence[int]) -> str:
        parts = zip(origin, offset, self.step.shape, strict=True)
        return place_text([(first + more) % side for first, more, side in parts])


def listed(lead: str, items: list[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED:,} more"]
    return lead + ", ".join(items) if items else ""
