"""Rotations that put a register into an even superposition of some numbers."""

import math
from collections.abc import Iterator, Sequence

from qlga.ir.gates import Controls, Gate, holding


def even_turns(
    qubits: Sequence[int], bit: int, numbers: Sequence[int], enable: Controls = ()
) -> Iterator[Gate]:
    """Those on `qubits[bit]`, once the lower qubits have had theirs."""
    for low in range(1 << bit):
        # Of the numbers that end in `low`, the share that has this bit set.
        alike = [number for number in numbers if number % (1 << bit) == low]
        if ones := sum(number >> bit & 1 for number in alike):
            angle = 2 * math.asin(math.sqrt(ones / len(alike)))
            yield Gate("ry", (qubits[bit],), enable + holding(qubits[:bit], low), angle)
