"""The superposition encoding of D1Q3: one basis state a particle."""

import math

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import PrepareAmplitudes, shift
from qlga.ir.circuit import Circuit
from qlga.ir.gates import cx, h, mcx
from qlga.lattice.grid import Bits
from qlga.lattice.model import MODELS
from qlga.steps.blueprint import Blueprint
from qlga.steps.encoding import amplitudes_cost
from qlga.steps.encodings.addressed import AddressedEncoding
from qlga.steps.parts import SPARE
from qlga.steps.propagation import wrapped
from qlga.steps.specifications.addressed import SuperpositionSpecification
from qlga.support.errors import QlgaError

_PAIR_MARK, _REST_MARK = 0b000, 0b111


class SuperpositionEncoding(AddressedEncoding):
    name = "superposition"
    stages = ("collision", "propagation")

    def __init__(self, step: Blueprint, steps: int = 1) -> None:
        super().__init__(step, steps)
        physics = ("velocities", "masses", "collisions")
        if any(getattr(step.model, each) != getattr(MODELS["d1q3"], each) for each in physics):
            raise QlgaError(
                f"encoding='superposition' cannot be used with the model {step.model.name!r}, as "
                f"its collision is D1Q3's. Use encoding='binary'."
            )
        self.particle_rows = [0b001, 0b010, 0b100]
        ancillas = {"a": 3, SPARE: self.spare_qubits} if self.spare_qubits else {"a": 3}
        sizes = {"l": self.site_bits, "c": 3} | ancillas
        self.blank = Circuit(sizes, zeros=ancillas, measured=["l", "c"])

    def own_part(self, stage: str, time: int) -> Circuit:
        if stage == "propagation":
            alone = Circuit({"l": self.site_bits, "c": 3})
            sites, (_, left, rest) = alone.registers.values()
            move = shift(sites, direction=left, controls=[rest], values=[0])
            return alone.then(*wrapped(move, self.step.sites), stage=stage)
        alone = Circuit({"c": 3, "a": 3}, zeros=["a"])
        channels, (was_pair, was_rest, coin) = alone.registers.values()
        right, left, rest = channels
        return alone.then(
            # 000 -> 001 is not unitary on the channels alone, so flags remember the marks.
            mcx(channels, was_pair, [0, 0, 0]),
            mcx(channels, was_rest),
            cx(was_pair, rest),
            cx(was_rest, rest),
            h(coin),
            mcx([was_rest, coin], right),
            mcx([was_rest, coin], left, [1, 0]),
            stage=stage,
        )

    def body(self, time: int) -> Circuit:
        address, channels, flags, spare = (self.blank.registers.get(n, ()) for n in (*"lca", SPARE))
        return self.blank.then(
            *self.stage("collision", channels + flags, spare), stage="collision"
        ).then(*self.stage("propagation", address + channels, spare), stage="propagation")

    def preparation(self, state: Bits, coins: np.ndarray | None) -> PrepareAmplitudes | None:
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

    def specification(self, time: int) -> SuperpositionSpecification:
        return SuperpositionSpecification(self.step, self.blank, time)

    def preparation_cost(self) -> tuple[int, int]:
        return self.step.sites, amplitudes_cost(self.site_bits + 3)

    def wants_variants(self, rate: float) -> bool:
        return False

    def _rows_showing(self, after: Bits) -> NDArray[np.float64]:
        rows = np.zeros((8, self.step.sites))
        rows[self.particle_rows] = self._by_channel(after)
        return np.asarray(rows / max(1, rows.sum()))
