"""What every way of putting a lattice into qubits provides."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import Preparation
from qlga.ir.circuit import Circuit
from qlga.lattice.grid import Bits, Lattice


class Encoding(ABC):
    """Every encoding measures the site first, so outcomes form rows of one entry a site."""

    # For each channel, the row that shows a particle, and the row that shows none if there is one.
    particle_rows: list[int]
    hole_rows: list[int] | None = None

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.site_bits = lattice.sites.bit_length() - 1

    @abstractmethod
    def body(self, time: int) -> Circuit:
        """Collision, mapping, propagation and measurement."""

    @abstractmethod
    def preparation(self, state: Bits) -> Preparation | None:
        """The block that encodes `state`, or None if it has no state vector."""

    @abstractmethod
    def expected(self, collided: Bits) -> NDArray[np.float64]:
        """The exact outcome distribution, from the classically collided state. For checks only."""

    def tally(self, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The weight that shows a particle, and that shows none, as (channels, sites) arrays."""
        rows = outcomes.reshape(-1, self.lattice.sites)
        return rows[self.particle_rows], None if self.hole_rows is None else rows[self.hole_rows]

    def _by_channel(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.lattice.sites, -1).T
