"""Channels whose Paulis fall in several windows.

Such a channel takes no part in grouping. Each of its qubits gets a spot: the place, just after the
latest gate on that qubit, at which its share of a fault is applied.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qlga.backend import Depolarize, PauliChannel, UnsupportedError
from qlga.ir import Gate
from qlga_sparse.operations import hazard_of, narrowed
from qlga_sparse.records import ERASES, SPOT, SPREAD, Array

_MOST_PAULIS = 4
_FIELDS = SPOT.itemsize // 8


def without_channels(instructions: Sequence[Any]) -> tuple[list[Any], Array, Array]:
    """The other instructions, the channels, and their spots. A spot's `gate` indexes the first."""
    kept: list[Any] = []
    channels: list[tuple[int, int, int, float]] = []
    spots: list[int] = []  # the fields of one after another
    latest: dict[int, tuple[int, int]] = {}  # a qubit's last gate, and 1 if it is its control
    hazard = 0.0
    for item in instructions:
        if isinstance(item, Depolarize):
            paulis = (pauli << 2 * qubit for qubit in item.qubits for pauli in (1, 2))
            item = PauliChannel(tuple(paulis), item.rate)
        if isinstance(item, PauliChannel):
            shares, hazard = _shares(item.paulis), hazard + hazard_of(item.rate)
            first = len(spots) // _FIELDS
            channels.append((first, first + len(shares), 1 << len(item.paulis), hazard))
            for qubit, codes, erases in shares:
                if qubit not in latest:
                    latest[qubit] = len(kept), 0
                    kept.append(Gate("p", (qubit,)))
                gate, control = latest[qubit]
                spots += 0, gate, control, codes, erases
        elif isinstance(item, Gate) and len(item.controls) < 2:
            latest[item.targets[0]] = len(kept), 0
            if item.controls:
                latest[item.controls[0][0]] = len(kept), 1
            kept.append(item)
        else:
            for qubit in getattr(item, "qubits", ()):
                latest.pop(qubit, None)
            kept += narrowed(item)
    return kept, np.array(channels, SPREAD), np.array(spots, np.int64).view(SPOT)


@lru_cache(maxsize=4096)
def _shares(paulis: tuple[int, ...]) -> tuple[tuple[int, int, int], ...]:
    """Each qubit, its Pauli in each product as two bits, and ERASES if it is left fully mixed."""
    if len(paulis) > _MOST_PAULIS:
        raise UnsupportedError(f"sparse takes a channel of at most {_MOST_PAULIS} Paulis.")
    products, touched, shares = [0], 0, []
    for pauli in paulis:
        products += [product ^ pauli for product in products]
        touched |= pauli
    while touched:
        shift = touched.bit_length() - 1 & ~1
        touched &= ~(3 << shift)
        codes = sum((product >> shift & 3) << 2 * k for k, product in enumerate(products))
        erased = 1 << shift in products and 2 << shift in products
        shares.append((shift // 2, codes, ERASES if erased else 0))
    return tuple(shares)
