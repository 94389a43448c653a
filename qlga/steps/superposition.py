"""The superposition encoding of D1Q3: one basis state a particle."""

import math

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import PrepareAmplitudes, shift
from qlga.ir.circuit import Circuit
from qlga.ir.gates import cx, h, mcx
from qlga.lattice.automaton import stream
from qlga.lattice.grid import Bits, Lattice
from qlga.steps.encoding import Encoding
from qlga.steps.propagation import wrapped

_PAIR_MARK, _REST_MARK = 0b000, 0b111


class SuperpositionEncoding(Encoding):
    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice)
        self.particle_rows = [0b001, 0b010, 0b100]

    def body(self, time: int) -> Circuit:
        blank = Circuit({"l": self.site_bits, "c": 3, "a": 3}, zeros=["a"], measured=["l", "c"])
        sites, channels, (was_pair, was_rest, coin) = blank.registers.values()
        right, left, rest = channels
        move = shift(sites, direction=left, controls=[rest], values=[0])
        return blank.then(
            # 000 -> 001 is not unitary on the channels alone, so flags remember the marks.
            mcx(channels, was_pair, [0, 0, 0]),
            mcx(channels, was_rest),
            cx(was_pair, rest),
            cx(was_rest, rest),
            h(coin),
            mcx([was_rest, coin], right),
            mcx([was_rest, coin], left, [1, 0]),
            stage="collision",
        ).then(*wrapped(move, self.lattice.sites), stage="propagation")

    def preparation(self, state: Bits) -> PrepareAmplitudes | None:
        right, left, rest = channels = self._by_channel(state).astype(bool)
        lone_pair, lone_rest = right & left & ~rest, rest & ~right & ~left
        unmarked = channels & ~(lone_pair | lone_rest)
        rows = [(_PAIR_MARK, lone_pair, 1.0), (_REST_MARK, lone_rest, math.sqrt(2))]
        rows += [(row, at, 1.0) for row, at in zip(self.particle_rows, unmarked, strict=True)]
        # On one axis a site's address is its number.
        states = [np.flatnonzero(at) + (row << self.site_bits) for row, at, _ in rows]
        weights = np.repeat([weight for *_, weight in rows], [len(part) for part in states])
        if not len(weights):
            return None
        qubits = range(self.site_bits + 3)
        return PrepareAmplitudes(qubits, np.concatenate(states), weights / np.linalg.norm(weights))

    def expected(self, collided: Bits) -> NDArray[np.float64]:
        rows = np.zeros((8, self.lattice.sites))
        rows[self.particle_rows] = self._by_channel(stream(self.lattice, collided))
        return self._by_outcome(rows / max(1, rows.sum()))
