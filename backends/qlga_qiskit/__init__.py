"""The qlga backend for Qiskit on Aer, or on a user's own Qiskit device."""

from qlga_qiskit.backend import QiskitBackend

__all__ = ["QiskitBackend"]
