"""What every way of putting a lattice into qubits provides."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qlga.ir.blocks import Preparation
from qlga.ir.circuit import Circuit
from qlga.ir.outcomes import Outcomes
from qlga.lattice.grid import Bits, Lattice


def axis_bits(shape: Sequence[int]) -> tuple[int, ...]:
    """The qubits that each side takes. A side of 1, as in a grid of tiles, takes none."""
    return tuple((side - 1).bit_length() for side in shape)


def axis_registers(shape: Sequence[int]) -> list[tuple[int, ...]]:
    """The address qubits of each axis. The last axis is the least significant."""
    qubits = itertools.count()
    return [tuple(itertools.islice(qubits, bits)) for bits in axis_bits(shape)[::-1]][::-1]


def padded_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """The grid of all addresses: each side, rounded up to a power of two."""
    return tuple(1 << bits for bits in axis_bits(shape))


def site_addresses(shape: Sequence[int]) -> NDArray[np.int64] | None:
    """The address of each site in turn, or None where every address is a site."""
    if tuple(shape) == padded_shape(shape):
        return None
    addresses = np.zeros(1, np.int64)
    for side, bits in zip(shape, axis_bits(shape), strict=True):
        addresses = (addresses[:, None] << bits | np.arange(side)).ravel()
    return addresses


class Encoding(ABC):
    """Every encoding measures the address first, so outcomes form rows of one entry an address.

    An address is the axes' registers side by side. Where a side is no power of two, some addresses
    are no site: none of them is prepared, and outcomes there are ignored.
    """

    # For each channel, the row that shows a particle, and the row that shows none if there is one.
    particle_rows: list[int]
    hole_rows: list[int] | None = None

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.site_bits = self.address_bits = sum(axis_bits(lattice.shape))

    @cached_property
    def addresses(self) -> NDArray[np.int64] | None:
        """Found only when a state is at hand, so that a body of any size allocates nothing."""
        return site_addresses(self.lattice.shape)

    @abstractmethod
    def body(self, time: int) -> Circuit:
        """Collision, mapping, propagation and measurement."""

    @abstractmethod
    def preparation(self, state: Bits) -> Preparation | None:
        """The block that encodes `state`, or None if it has no state vector."""

    @abstractmethod
    def expected(self, collided: Bits) -> NDArray[np.float64]:
        """The exact outcome distribution, from the classically collided state. For checks only."""

    def tally(self, outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray | None]:
        """The weight that shows a particle, and that shows none, as (channels, sites) arrays."""
        rows = outcomes.table().reshape(-1, 1 << self.site_bits)
        if self.addresses is not None:
            rows = rows.take(self.addresses, axis=1)
        return rows[self.particle_rows], None if self.hole_rows is None else rows[self.hole_rows]

    def _by_outcome(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """Rows of one entry a site as a table of outcomes, with zero where there is no site."""
        if self.addresses is None:
            return rows.ravel()
        table = np.zeros((len(rows), 1 << self.site_bits))
        table[:, self.addresses] = rows
        return table.ravel()

    def _by_channel(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.lattice.sites, -1).T
