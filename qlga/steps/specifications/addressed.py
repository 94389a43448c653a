"""The specifications of the paper's encodings, in which a site is an address."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from operator import and_, or_

from qlga.ir.circuit import Circuit
from qlga.lattice.grid import Lattice
from qlga.steps.specifications.base import Branch, Specification
from qlga.steps.specifications.logic import (
    Bit,
    below,
    constant,
    false_like,
    holds,
    number_of,
    place_text,
)


class AddressedSpecification(Specification):
    def __init__(self, step: Lattice, layout: Circuit, time: int) -> None:
        super().__init__(step, layout, time)
        self._model, self._qubits = step.model, layout.registers
        self._axes: list[range] = []
        self._address_bits = 0
        for side in reversed(step.shape):
            first, self._address_bits = (
                self._address_bits,
                self._address_bits + (side - 1).bit_length(),
            )
            self._axes.insert(0, range(first, self._address_bits))

    @property
    def inputs(self) -> Sequence[int]:
        return [qubit for name in "srcl" for qubit in self._qubits.get(name, ())]

    @property
    def counters(self) -> Sequence[tuple[Sequence[int], int]]:
        return list(zip(map(tuple, self._axes), self.step.shape, strict=True))

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        """No address that is no site is ever prepared, and no kind or coin that stands for none."""
        limits = [
            *self.counters,
            (self._qubits.get("s", ()), 1 + len(self.step.kinds.wall_channels)),
            (self._qubits.get("r", ()), self._model.choices),
        ]
        return reduce(and_, (below([bits[q] for q in part], end) for part, end in limits if part))

    @property
    def assumptions(self) -> list[str]:
        ends = {"s": 1 + len(self.step.kinds.wall_channels), "r": self._model.choices}
        walls = ["Each site is checked as fluid and as every kind of wall, whatever the masks say."]
        return (walls if "s" in self._qubits else []) + [
            f"The register {name} holds a number below {end}."
            for name, end in ends.items()
            if name in self._qubits and end < 1 << len(self._qubits[name])
        ]

    def name_input(self, bits: Mapping[int, int]) -> str:
        channels, wall, coin = ([bits[q] for q in self._qubits.get(name, ())] for name in "csr")
        kind = "fluid " if wall else ""
        if any(wall):
            kind = "solid " if number_of(wall) == 1 and self.step.solid is not None else "mirror "
        text = f"{kind}site {self._place(bits)} with channels {''.join(map(str, channels))}"
        return f"{text} and coin {number_of(coin)}" if coin else text

    def _own_collision(self, bits: Mapping[int, Bit]) -> list[Bit]:
        channels, wall, coin = ([bits[q] for q in self._qubits.get(name, ())] for name in "csr")
        return self.collided(channels, wall, coin)

    def _address(self, bits: Mapping[int, Bit], velocity: Sequence[int]) -> list[Bit]:
        """The address, from its lowest qubit up, of the site that `velocity` leads to."""
        moves = zip(self._axes, velocity, self.step.shape, strict=True)
        parts = [self.moved([bits[q] for q in axis], move, side) for axis, move, side in moves]
        return [bit for part in reversed(parts) for bit in part]

    def _coordinates(self, bits: Mapping[int, int] | Sequence[int]) -> tuple[int, ...]:
        return tuple(number_of([bits[qubit] for qubit in axis]) for axis in self._axes)

    def _place(self, bits: Mapping[int, int] | Sequence[int]) -> str:
        return place_text(self._coordinates(bits))

    def _channel(self, label: int) -> str:
        if label not in self._model.labels:
            return f"unused selector value {label}"
        channel = self._model.labels.index(label)
        return f"channel {channel} (velocity {place_text(self._model.velocities[channel])})"


class SwapSpecification(AddressedSpecification):
    def __init__(self, step: Lattice, layout: Circuit, time: int) -> None:
        super().__init__(step, layout, time)
        self._moves = dict(zip(self._model.labels, self._model.velocities, strict=True))

    @property
    def assumptions(self) -> list[str]:
        if self._model.channels == 1 << len(self._qubits["a"]) - 1:
            return super().assumptions
        spare = "A selector value with no channel may move the site by any fixed amount."
        return [*super().assumptions, spare]

    def _learn(self, from_zero: Callable[[], Sequence[Sequence[int]]]) -> None:
        """The model does not say where selector values without a channel go.

        They may take any translation of the lattice, and all other inputs are held to that of 0.
        """
        for row in from_zero():
            label = number_of(row[self._address_bits + 1 :])
            self._moves.setdefault(label, self._coordinates(row))

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        false, width = false_like(bits.values()), len(self._qubits["a"]) - 1
        carried = dict(zip(self._model.labels, self._own_collision(bits), strict=True))
        found = []
        for label in range(1 << width):
            address = self._address(bits, self._moves.get(label, [0] * len(self._axes)))
            outcome = [*address, carried.get(label, false), *constant(label, width, false)]
            found.append((0.5**width, ~false, outcome))
        return found

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        carrier, *selector = bits[self._address_bits :]
        return f"site {self._place(bits)}, {self._channel(number_of(selector))} holds {carrier}"


class DirectSpecification(AddressedSpecification):
    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        false, width, model = false_like(bits.values()), len(self._qubits["a"]), self._model
        collided, exactly = self._own_collision(bits), [~false]
        for bit in collided:  # exactly[k] is where k channels are occupied
            pairs = zip([*exactly, false], [false, *exactly], strict=True)
            exactly = [(same & ~bit) | (fewer & bit) for same, fewer in pairs]
        vacant = min(set(range(1 << width)) - set(model.labels))
        still = self._address(bits, [0] * model.dimensions)
        found = [(1.0, exactly[0], [*still, *constant(vacant, width, false)])]
        for label, velocity, bit in zip(model.labels, model.velocities, collided, strict=True):
            outcome = [*self._address(bits, velocity), *constant(label, width, false)]
            found += [(1 / k, bit & exactly[k], outcome) for k in range(1, len(exactly))]
        return found

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        return f"site {self._place(bits)}, {self._channel(number_of(bits[self._address_bits :]))}"


class SuperpositionSpecification(AddressedSpecification):
    @property
    def assumptions(self) -> list[str]:
        return ["The register c does not hold 110, 101 or 011, which are never prepared."]

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        return super().allows(bits) & reduce(or_, (at for at, _ in self._inputs(bits)))

    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        found = []
        for inputs, string in self._inputs(bits):
            for channel in (k for k, bit in enumerate(string) if bit == "1"):
                shown = constant(1 << channel, len(string), false_like(bits.values()))
                address = self._address(bits, self._model.velocities[channel])
                found.append((1 / string.count("1"), inputs, [*address, *shown]))
        return found

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        channels = "".join(map(str, bits[self._address_bits :]))
        return f"site {self._place(bits)} with channels {channels}"

    def _inputs(self, bits: Mapping[int, Bit]) -> Iterator[tuple[Bit, str]]:
        """Each string that is prepared, and the particles that it becomes.

        000 marks a lone pair and 111 a lone rest particle. The others do not collide.
        """
        table, channels = self._model.collisions[0], [bits[q] for q in self._qubits["c"]]
        marks = {"000": table["110"], "111": table["001"]}
        for string in ("100", "010", "001", *marks):
            yield holds(channels, int(string[::-1], 2)), marks.get(string, string)
