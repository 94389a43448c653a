"""What each basis input of a step must give, from the model's table and velocities alone.

It shares no logic with the circuits, which are held to it. A `Bit` is anything with &, |, ^ and ~,
so the same rules serve decision diagrams and arrays of sample inputs.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

import numpy as np

from qlga.ir.circuit import Circuit
from qlga.steps.encoding import axis_registers
from qlga.steps.step import Step, encoding_of
from qlga.steps.tiles import TileEncoding

Bit = Any
Branch = tuple[float, Bit, list[Bit]]  # a chance, the inputs that have it, and the outcome
Place = tuple[int, ...]

_MOST_NAMED_SITES = 24


def specification(step: Step, time: int, from_zero: Sequence[Sequence[int]]) -> "Specification":
    """`from_zero` is what the circuit gives for an empty site 0.

    The model does not say where selector values without a channel go, so they may take any
    translation of the lattice. `from_zero` shows which, and all other inputs are held to that.
    """
    if step.encoding == "tiles":
        return _Tiles(step, time)
    if step.encoding == "superposition":
        return _Superposition(step, time)
    return _Direct(step, time) if step.mapping == "direct" else _Swap(step, time, from_zero)


class Specification(ABC):
    def __init__(self, step: Step, time: int, sides: Sequence[int] | None = None) -> None:
        self.layout: Circuit = step.circuit(time=time)
        self._model, self._time, self._qubits = step.model, time, self.layout.registers
        self._tables = step.model.collisions
        self._sides = step.shape if sides is None else tuple(sides)
        self._axes = axis_registers(self._sides)
        self._address_bits = sum(map(len, self._axes))

    @property
    def inputs(self) -> Sequence[int]:
        return [qubit for name in "scl" for qubit in self._qubits.get(name, ())]

    @property
    def counters(self) -> Sequence[tuple[Sequence[int], int]]:
        return list(zip(self._axes, self._sides, strict=True))

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        """Addresses that are no site are never prepared."""
        inside = (_below([bits[q] for q in axis], side) for axis, side in self.counters if axis)
        return reduce(and_, inside, ~_false(bits))

    @abstractmethod
    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]: ...

    def name_input(self, bits: Mapping[int, int]) -> str:
        channels = "".join(str(bits[qubit]) for qubit in self._qubits["c"])
        solid = any(bits[qubit] for qubit in self._qubits.get("s", ()))
        return f"{'solid ' * solid}site {self._place(bits)} with channels {channels}"

    @abstractmethod
    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str: ...

    def _collided(self, channels: list[Bit], solid: Bit | None, time: int) -> list[Bit]:
        after = list(channels)
        for old, new in self._tables[time % len(self._tables)].items():
            matches = _equals(channels, map(int, old))
            after = [c ^ matches if a != b else c for c, a, b in zip(after, old, new, strict=True)]
        if solid is None:
            return after
        bounced = [channels[k] for k in self._model.opposites()]
        return [(solid & b) | (~solid & a) for a, b in zip(after, bounced, strict=True)]

    def _own_collision(self, bits: Mapping[int, Bit]) -> list[Bit]:
        solid = bits[self._qubits["s"][0]] if "s" in self._qubits else None
        return self._collided([bits[q] for q in self._qubits["c"]], solid, self._time)

    def _moved(self, bits: Mapping[int, Bit], velocity: Sequence[int]) -> list[Bit]:
        """The address, from its lowest qubit up, of the site that `velocity` leads to."""
        moved: dict[int, Bit] = {}
        for axis, side, move in zip(self._axes, self._sides, velocity, strict=True):
            old, move = [bits[qubit] for qubit in axis], move % side
            inside = _below(old, side - move)
            pairs = zip(axis, _plus(old, move), _plus(old, move - side), strict=True)
            moved |= {qubit: (inside & a) | (~inside & b) for qubit, a, b in pairs}
        return [moved[qubit] for qubit in sorted(moved)]

    def _coordinates(self, bits: Mapping[int, int] | Sequence[int]) -> Place:
        return tuple(_number([bits[qubit] for qubit in axis]) for axis in self._axes)

    def _place(self, bits: Mapping[int, int] | Sequence[int]) -> str:
        return _text(self._coordinates(bits))

    def _channel(self, label: int) -> str:
        if label not in self._model.labels:
            return f"unused selector value {label}"
        channel = self._model.labels.index(label)
        return f"channel {channel} (velocity {_text(self._model.velocities[channel])})"


class _Swap(Specification):
    def __init__(self, step: Step, time: int, from_zero: Sequence[Sequence[int]]) -> None:
        super().__init__(step, time)
        shown = {_number(row[self._address_bits + 1 :]): row for row in reversed(from_zero)}
        self._moves = {label: self._coordinates(row) for label, row in shown.items()}
        self._moves |= zip(self._model.labels, self._model.velocities, strict=True)

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        false, width = _false(bits), len(self._qubits["a"]) - 1
        carried = dict(zip(self._model.labels, self._own_collision(bits), strict=True))
        found = []
        for label in range(1 << width):
            address = self._moved(bits, self._moves.get(label, [0] * len(self._axes)))
            outcome = [*address, carried.get(label, false), *_constant(label, width, false)]
            found.append((0.5**width, ~false, outcome))
        return found

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        carrier, *selector = bits[self._address_bits :]
        return f"site {self._place(bits)}, {self._channel(_number(selector))} holds {carrier}"


class _Direct(Specification):
    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        false, width, model = _false(bits), len(self._qubits["a"]), self._model
        collided, exactly = self._own_collision(bits), [~false]
        for bit in collided:  # exactly[k] is where k channels are occupied
            pairs = zip([*exactly, false], [false, *exactly], strict=True)
            exactly = [(same & ~bit) | (fewer & bit) for same, fewer in pairs]
        vacant = min(set(range(1 << width)) - set(model.labels))
        still = self._moved(bits, [0] * model.dimensions)
        found = [(1.0, exactly[0], [*still, *_constant(vacant, width, false)])]
        for label, velocity, bit in zip(model.labels, model.velocities, collided, strict=True):
            outcome = [*self._moved(bits, velocity), *_constant(label, width, false)]
            found += [(1 / k, bit & exactly[k], outcome) for k in range(1, len(exactly))]
        return found

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        return f"site {self._place(bits)}, {self._channel(_number(bits[self._address_bits :]))}"


class _Superposition(Specification):
    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        return super().allows(bits) & reduce(or_, (at for at, _ in self._inputs(bits)))

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        found = []
        for inputs, string in self._inputs(bits):
            for channel in (k for k, bit in enumerate(string) if bit == "1"):
                shown = _constant(1 << channel, len(string), _false(bits))
                address = self._moved(bits, self._model.velocities[channel])
                found.append((1 / string.count("1"), inputs, [*address, *shown]))
        return found

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        channels = "".join(map(str, bits[self._address_bits :]))
        return f"site {self._place(bits)} with channels {channels}"

    def _inputs(self, bits: Mapping[int, Bit]) -> Iterator[tuple[Bit, str]]:
        """Each string that is prepared, and the particles that it becomes.

        000 marks a lone pair and 111 a lone rest particle. The others do not collide.
        """
        table, channels = self._tables[0], [bits[q] for q in self._qubits["c"]]
        marks = {"000": table["110"], "111": table["001"]}
        for string in ("100", "010", "001", *marks):
            yield _equals(channels, map(int, string)), marks.get(string, string)


class _Tiles(Specification):
    def __init__(self, step: Step, time: int) -> None:
        encoding = encoding_of(step)
        assert isinstance(encoding, TileEncoding)
        super().__init__(step, time, encoding.grid)
        self._shape, self._tile, self._steps = step.shape, encoding.tile, encoding.steps
        groups = np.reshape(self._qubits["c"], (-1, self._model.channels)).tolist()
        sites, solids = (map(self._wrapped, part.tolist()) for part in encoding.layout[:2])
        self._sites = dict(zip(sites, groups, strict=True))
        self._solids = dict(zip(solids, self._qubits.get("s", ()), strict=True))

    @property
    def inputs(self) -> Sequence[int]:
        order = list(self._qubits.get("l", ()))
        for place in dict.fromkeys([*self._sites, *self._solids]):
            order += [self._solids[place]] if place in self._solids else []
            order += self._sites.get(place, [])
        return order

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        velocities = self._model.velocities
        known = {(at, k): bits[q] for at, group in self._sites.items() for k, q in enumerate(group)}
        for time in range(self._time, self._time + self._steps):
            before, known = known, {}
            for place in (place for place, channel in before if channel == 0):
                channels = [before.get((place, k)) for k in range(len(velocities))]
                solid = bits[self._solids[place]] if place in self._solids else None
                if any(bit is None for bit in channels) or (self._solids and solid is None):
                    continue
                for k, bit in enumerate(self._collided(channels, solid, time)):
                    known[self._wrapped(place, velocities[k]), k] = bit
        shown = [known[at[:-1], at[-1]] for at in np.ndindex(*self._tile, len(velocities))]
        address = [bits[qubit] for qubit in range(self._address_bits)]
        return [(1.0, ~_false(bits), [*address, *shown])]

    def name_input(self, bits: Mapping[int, int]) -> str:
        origin = self._origin(bits)
        named = [
            f"site {_text(self._wrapped(origin, place))} with channels {string}"
            for place, group in self._sites.items()
            if "1" in (string := "".join(str(bits[qubit]) for qubit in group))
        ]
        walls = (place for place, qubit in self._solids.items() if bits[qubit])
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


def _false(bits: Mapping[int, Bit]) -> Bit:
    some = next(iter(bits.values()))
    return some ^ some


def _constant(number: int, width: int, false: Bit) -> list[Bit]:
    return [~false if number >> place & 1 else false for place in range(width)]


def _equals(bits: Sequence[Bit], values: Iterator[int]) -> Bit:
    return reduce(and_, (bit if value else ~bit for bit, value in zip(bits, values, strict=True)))


def _below(bits: Sequence[Bit], number: int) -> Bit:
    less = bits[0] ^ bits[0]
    for place, bit in enumerate(bits):
        less = (~bit | less) if number >> place & 1 else (~bit & less)
    return (less | ~less) if number >> len(bits) else less


def _plus(bits: Sequence[Bit], number: int) -> list[Bit]:
    """The sum, modulo 2 to the number of bits."""
    carry, total = bits[0] ^ bits[0], []
    for place, bit in enumerate(bits):
        added = number >> place & 1
        total.append(~(bit ^ carry) if added else bit ^ carry)
        carry = (bit | carry) if added else (bit & carry)
    return total


def _number(bits: Sequence[int]) -> int:
    return sum(bit << place for place, bit in enumerate(bits))


def _text(place: Sequence[int]) -> str:
    return str(place[0] if len(place) == 1 else tuple(place))


def _listed(lead: str, items: list[str]) -> str:
    more = len(items) - _MOST_NAMED_SITES
    return lead * bool(items) + ", ".join(items[:_MOST_NAMED_SITES] + [f"{more} more"] * (more > 0))
