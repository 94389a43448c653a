"""How sites are numbered in a register: the axes' qubits side by side."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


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
