"""What a circuit's measurement gave, on its way from a backend to an encoding."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qlga.ir.blocks import Rows, numbers_of, rows_of
from qlga.support.memory import require_memory

MAX_SHOTS = 10**12


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Outcomes and their weights, held as a table or as rows, and given as either.

    A weight is a number of shots or a chance. Where only the possible outcomes are asked for, it
    is True or False. Bit j of an outcome is qubit `circuit.measured[j]`.

    Args:
        bits: The number of measured qubits.
        weights: One for each of `listed`, or else for every outcome in the order of their numbers.
        listed: A row of bits for each outcome that is held, or None for a table. Rows may repeat.
    """

    bits: int
    weights: np.ndarray
    listed: Rows | None = None

    @classmethod
    def of_table(cls, weights: np.ndarray) -> Outcomes:
        """From a table.

        Args:
            weights: One for every outcome.
        """
        return cls(len(weights).bit_length() - 1, weights)

    @classmethod
    def of_rows(cls, rows: Rows, weights: np.ndarray | None = None) -> Outcomes:
        """From rows of bits.

        Args:
            rows: One for each outcome, or for each shot.
            weights: One for each row. By default each is one shot.
        """
        return cls(
            rows.shape[1], np.ones(len(rows), np.int32) if weights is None else weights, rows
        )

    def table(self) -> np.ndarray:
        """The weight of every outcome, in the order of their numbers."""
        if self.listed is None:
            return self.weights
        require_memory(
            16 << self.bits, f"A table of 2^{self.bits} outcomes", "Measure fewer qubits."
        )
        table = np.bincount(numbers_of(self.listed), self.weights, 1 << self.bits)
        return table.astype(np.int64 if self.weights.dtype.kind in "iu" else self.weights.dtype)

    def rows(self) -> tuple[Rows, np.ndarray]:
        """Outcomes as rows of bits, and the weight of each. Those that are left out have none."""
        if self.listed is not None:
            return self.listed, self.weights
        found = np.flatnonzero(self.weights)
        return rows_of(found, self.bits), self.weights[found]
