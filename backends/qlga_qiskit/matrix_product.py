"""A few basis states as Aer's matrix product state, with no dense vector on the way."""

from typing import Any

import numpy as np

_ROUNDING = 1e-12  # a Schmidt coefficient below this is zero


def matrix_product_state(keys: np.ndarray, amplitudes: np.ndarray, qubits: int) -> Any:
    """Vidal's form: a pair of matrices a qubit, and the Schmidt coefficients between qubits."""
    pairs, bonds, before = [], [], np.ones(1)
    # `rest` has a row for each Schmidt vector so far, and a column for each key that is left.
    rest = amplitudes.astype(complex)[None]
    for _ in range(qubits):
        bits = (keys & 1).astype(int)
        keys, columns = np.unique(keys >> 1, return_inverse=True)
        split = np.zeros((2, len(rest), len(keys)), complex)
        split[bits, :, columns] = rest.T
        left, values, right = np.linalg.svd(split.reshape(-1, len(keys)), full_matrices=False)
        kept = values > _ROUNDING
        zero, one = left[:, kept].reshape(2, len(rest), -1) / before[:, None]
        before, rest = values[kept], values[kept, None] * right[kept]
        pairs.append((zero.copy(), one.copy()))  # Aer misreads an array that is not contiguous
        bonds.append(before)
    return pairs, bonds[:-1]
