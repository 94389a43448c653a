"""The qlga backend for Cirq's simulators, or a user's own sampler."""

from qlga_cirq.backend import CirqBackend

__all__ = ["CirqBackend"]
