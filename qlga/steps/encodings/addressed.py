"""What the paper's two encodings share: a shot shows one slot, by its site's address."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qlga.ir.outcomes import Outcomes
from qlga.lattice.automaton import classical
from qlga.lattice.grid import Bits
from qlga.steps.addresses import axis_bits, site_addresses
from qlga.steps.blueprint import Blueprint
from qlga.steps.encoding import Encoding, Tally


class AddressedEncoding(Encoding):
    """The address is measured first, so outcomes form rows of one entry an address.

    Where a side is no power of two, some addresses are no site: none of them is prepared, and
    outcomes there are ignored.
    """

    one_slot_a_shot = True
    # For each channel, the row that shows a particle, and the row that shows none if there is one.
    particle_rows: list[int]
    hole_rows: list[int] | None = None

    def __init__(self, step: Blueprint, steps: int = 1) -> None:
        super().__init__(step, steps)
        self.site_bits = sum(axis_bits(step.shape))

    @cached_property
    def addresses(self) -> NDArray[np.int64] | None:
        """Found only when a state is at hand, so that a body of any size allocates nothing."""
        return site_addresses(self.step.shape)

    def tally(self, outcomes: Outcomes) -> Tally:
        rows = outcomes.table().reshape(-1, 1 << self.site_bits)
        if self.addresses is not None:
            rows = rows.take(self.addresses, axis=1)
        # These are views, so each channel's slots stay side by side for the decoders.
        ones = rows[self.particle_rows].T.reshape(self.step.state_shape)
        if self.hole_rows is None:
            return ones, None
        return ones, rows[self.hole_rows].T.reshape(self.step.state_shape)

    def expected(self, state: Bits, time: int, seed: int) -> Outcomes:
        rows = self._rows_showing(classical(self.step, state, 1, time=time, seed=seed)[-1])
        if self.addresses is None:
            return Outcomes.of_table(rows.ravel())
        table = np.zeros((len(rows), 1 << self.site_bits))
        table[:, self.addresses] = rows
        return Outcomes.of_table(table.ravel())

    @abstractmethod
    def _rows_showing(self, after: Bits) -> NDArray[np.float64]:
        """The chance of each outcome, with an entry a site, if the step ends in this state."""

    def _by_channel(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.step.sites, -1).T
