"""The qlga backend for PennyLane's default devices, or a user's own."""

from qlga_pennylane.backend import PennyLaneBackend

__all__ = ["PennyLaneBackend"]
