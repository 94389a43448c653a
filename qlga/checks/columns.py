"""Some columns of a circuit's matrix: what it makes of each of some basis inputs."""

from typing import NamedTuple

import numpy as np

ROUNDING = 1e-13  # the amplitude that a cancellation leaves


class Columns(NamedTuple):
    """Entry k says that input `owners[k]` has `amplitudes[k]` on the basis state `bits[:, k]`."""

    owners: np.ndarray
    bits: np.ndarray
    amplitudes: np.ndarray
    error: float = 0.0  # a bound on the length of what was dropped from any one column


def labels(*parts: np.ndarray) -> np.ndarray:
    """A number for each entry, equal only where every part is: numbers, or rows of bits."""
    found = np.zeros(parts[0].shape[-1], np.int64)
    for part in parts:
        words = [part] if part.ndim == 1 else _words(part)
        for word in words:
            kinds, which = np.unique(word, return_inverse=True)
            found = np.unique(found * len(kinds) + which, return_inverse=True)[1]
    return found


def summed(which: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    return np.bincount(which, values.real, size) + 1j * np.bincount(which, values.imag, size)


def _words(bits: np.ndarray) -> list[np.ndarray]:
    varying = bits[(bits != bits[:, :1]).any(axis=1)]
    octets = np.packbits(varying, axis=0)
    octets = np.pad(octets, ((0, -len(octets) % 8), (0, 0)))
    return list(np.ascontiguousarray(octets.T).view(np.uint64).T) if len(octets) else []
