"""The binary encoding: one qubit a channel, with either mapping."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import PrepareTable
from qlga.ir.circuit import Circuit
from qlga.ir.gates import Gate, h, holding
from qlga.lattice.automaton import stream
from qlga.lattice.grid import Bits, Lattice
from qlga.steps.collision import collision
from qlga.steps.encoding import Encoding
from qlga.steps.propagation import propagate


class BinaryEncoding(Encoding):
    """The registers, collision and propagation that both mappings share."""

    def __init__(
        self, lattice: Lattice, propagation: str, flags: int, labels: int, still: Sequence[int] = ()
    ) -> None:
        """Register `a` is `flags` qubits, then a selector of `labels` values."""
        super().__init__(lattice)
        model = lattice.model
        sizes = {"l": self.site_bits, "c": model.channels}
        sizes["a"] = flags + max(1, (labels - 1).bit_length())
        if lattice.solid is not None:
            sizes["s"] = 1
        self.blank = Circuit(sizes, zeros=["a"], measured=["l", "a"])
        self.qubits = self.blank.registers
        self.selector = self.qubits["a"][flags:]
        moves = dict(zip(model.labels, model.velocities, strict=True))
        moves |= dict.fromkeys(still, (0,) * model.dimensions)
        self._propagation = propagate(lattice.shape, self.selector, moves, propagation == "swap")

    @abstractmethod
    def mapping(self) -> list[Gate]:
        """Split each site into one branch a channel."""

    def body(self, time: int) -> Circuit:
        solid = self.qubits["s"][0] if "s" in self.qubits else None
        collide = collision(self.lattice.model, time, self.qubits["c"], solid)
        return (
            self.blank.then(*collide, stage="collision")
            .then(*self.mapping(), stage="mapping")
            .then(*self._propagation, stage="propagation")
        )

    def preparation(self, state: Bits) -> PrepareTable:
        table = state.reshape(self.lattice.sites, -1)
        if self.lattice.solid is not None:
            table = np.column_stack([table, self.lattice.solid.ravel()])
        data = self.qubits["c"] + self.qubits.get("s", ())
        return PrepareTable(self.qubits["l"], data, table, self.addresses)


class SwapMapping(BinaryEncoding):
    """An even superposition of selector values, each swapping its channel into `a1`."""

    hole_rows: list[int]

    def __init__(self, lattice: Lattice, propagation: str) -> None:
        super().__init__(lattice, propagation, flags=1, labels=lattice.model.channels)
        self.hole_rows = [2 * label for label in lattice.model.labels]
        self.particle_rows = [row + 1 for row in self.hole_rows]

    def mapping(self) -> list[Gate]:
        carrier = self.qubits["a"][0]
        return [h(qubit) for qubit in self.selector] + [
            Gate("swap", (channel, carrier), holding(self.selector, label))
            for label, channel in sorted(
                zip(self.lattice.model.labels, self.qubits["c"], strict=True)
            )
        ]

    def expected(self, collided: Bits) -> NDArray[np.float64]:
        rows = np.zeros((2 << len(self.selector), self.lattice.sites))
        rows[::2] = 1
        rows[self.particle_rows] = self._by_channel(stream(self.lattice, collided))
        rows[self.hole_rows] -= rows[self.particle_rows]
        return self._by_outcome(rows / rows.sum())


class DirectMapping(BinaryEncoding):
    """A superposition of the occupied channels' labels alone, or a spare label if there is none."""

    def __init__(self, lattice: Lattice, propagation: str) -> None:
        model = lattice.model
        self.particle_rows = list(model.labels)
        unused = sorted(set(range(1 << model.channels.bit_length())) - set(model.labels))
        self._vacant = unused[0]
        # One shift can serve both axes only if both leave the same labels alone.
        still = unused if propagation == "swap" else [self._vacant]
        super().__init__(lattice, propagation, flags=0, labels=model.channels + 1, still=still)

    def mapping(self) -> list[Gate]:
        channels = self.qubits["c"]
        gates = []
        for bit, qubit in enumerate(self.selector):
            for string in range(1 << len(channels)):
                present = [n for k, n in enumerate(self.particle_rows) if string >> k & 1]
                for low in range(1 << bit):
                    # Of the labels that end in `low`, the share that has this bit set.
                    alike = [n for n in present or [self._vacant] if n % (1 << bit) == low]
                    if ones := sum(n >> bit & 1 for n in alike):
                        angle = 2 * math.asin(math.sqrt(ones / len(alike)))
                        controls = holding(channels, string) + holding(self.selector[:bit], low)
                        gates.append(Gate("ry", (qubit,), controls, angle))
        return gates

    def expected(self, collided: Bits) -> NDArray[np.float64]:
        particles = collided.sum(axis=-1, keepdims=True)
        rows = np.zeros((1 << len(self.selector), self.lattice.sites))
        shares = stream(self.lattice, collided / np.maximum(particles, 1))
        rows[self.particle_rows] = self._by_channel(shares)
        rows[self._vacant] = particles.ravel() == 0
        return self._by_outcome(rows / self.lattice.sites)
