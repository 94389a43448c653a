"""Shots that came from elsewhere, checked and put in qlga's order."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qlga.backend.runner import MAX_SHOTS
from qlga.ir.blocks import numbers_of
from qlga.support.errors import QlgaError
from qlga.support.memory import free_bytes, require_memory

_TABLE_BYTES_EACH = 40  # what `sample` asks for


@dataclass(frozen=True)
class Shots:
    """Reads results of a circuit that measures `width` qubits.

    Each method gives a table indexed as `Backend.sample`'s is. Where counts would not fit in
    such a table, it gives a row of bits a shot.

    Args:
        width: The number of measured qubits.
    """

    width: int

    def rows(self, bits: Any) -> np.ndarray:
        """From an array with a row for each shot.

        Args:
            bits: Column j is qubit `measured[j]`.
        """
        rows = _numeric(bits)
        if rows.ndim != 2 or rows.shape[1] != self.width or not len(rows):
            raise QlgaError(
                f"Expected a row of {self.width} bits for each shot, not an array of shape "
                f"{rows.shape}. Give the shots of one run of this circuit."
            )
        if not np.isin(rows, (0, 1)).all():
            raise QlgaError("Shots hold only 0 and 1. Measure qubits, not an observable.")
        return self._gathered(rows.astype(np.uint8), np.ones(len(rows), np.int64))

    def counts(self, counts: Mapping[Any, Any], spell: Callable[[Any], str]) -> np.ndarray:
        """From a dictionary of counts, or of probabilities, which stay probabilities.

        Args:
            counts: A number for each outcome.
            spell: Turns a key into digits, of which the j-th is qubit `measured[j]`.
        """
        words = [spell(key) for key in counts]
        for key, word in zip(counts, words, strict=True):
            if len(word) != self.width or word.strip("01"):
                raise QlgaError(
                    f"{key!r} is no outcome of this circuit, which measures {self.width} qubits. "
                    f"Give the circuit that was emitted, and the framework that ran it."
                )
        if len(set(words)) != len(words) or not words:
            raise QlgaError("The counts must name some outcomes, and each only once.")
        rows = np.frombuffer("".join(words).encode(), np.uint8).reshape(-1, self.width) - ord("0")
        values = _numeric(list(counts.values()))
        if values.ndim == 1 and values.dtype.kind in "iu":
            if values.min() < 0 or not 0 < values.sum(dtype=float) <= MAX_SHOTS:
                raise QlgaError(f"Counts are not negative, and add up to 1 to {MAX_SHOTS:,} shots.")
            return self._gathered(rows, values.astype(np.int64))
        require_memory(16 << self.width, f"A table of 2^{self.width} outcomes", "Give the counts.")
        chances, table = _chances(values, len(rows)), np.zeros(1 << self.width)
        table[numbers_of(rows)] = chances
        return table

    def probabilities(self, table: Any) -> np.ndarray:
        """From the probability of every outcome.

        Args:
            table: Qubit `measured[0]` is the most significant bit of its index.
        """
        chances = _chances(_numeric(table), 1 << self.width)
        return chances.reshape((2,) * self.width).T.flatten()

    def digits(self, number: Any) -> str:
        """An outcome's number in binary, with the most significant digit first.

        Args:
            number: Anything but a whole number gives no digits, and so is no outcome.
        """
        whole = isinstance(number, numbers.Integral) and not isinstance(number, bool)
        return format(int(number), f"0{self.width}b") if whole else ""

    def _gathered(self, rows: np.ndarray, repeats: np.ndarray) -> np.ndarray:
        if _TABLE_BYTES_EACH << self.width > free_bytes():
            shots = int(repeats.sum())
            require_memory(shots * self.width, f"Keeping {shots:,} shots", "Read fewer at a time.")
            return np.repeat(rows, repeats, axis=0)
        table = np.zeros(1 << self.width, np.int64)
        np.add.at(table, numbers_of(rows), repeats)
        return table


def _numeric(values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise QlgaError(
            f"Cannot read this {type(values).__name__} as counts, shots or probabilities. Give "
            f"what the framework returned for one run of the circuit."
        )
    return array


def _chances(values: np.ndarray, length: int) -> np.ndarray:
    if values.shape != (length,):
        raise QlgaError(f"Expected {length:,} probabilities, not an array of shape {values.shape}.")
    if not (abs(values.sum(dtype=float) - 1) < 1e-4 and values.min() > -1e-9):
        raise QlgaError(
            "These are neither counts, which are integers, nor probabilities, which are not "
            "negative and add up to 1. Give the framework's own result."
        )
    return np.asarray(np.maximum(values, 0), np.float64)
