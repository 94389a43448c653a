"""qlga's embedded simulator, which holds the non-zero amplitudes alone."""

from qlga_sparse.backend import SparseBackend

__all__ = ["SparseBackend"]
