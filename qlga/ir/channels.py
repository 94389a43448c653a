"""The one noise channel, and what a simulator can be handed beside it."""

from dataclasses import dataclass

from qlga.ir.broadcast import Broadcast
from qlga.ir.gates import Gate, Reset


@dataclass(frozen=True)
class Depolarize:
    """With chance `rate`, leave `qubits` fully mixed.

    Args:
        qubits: One qubit or two.
        rate: Qiskit's λ.
    """

    qubits: tuple[int, ...]
    rate: float

    @property
    def error_probability(self) -> float:
        """The chance of a Pauli other than the identity: the p of Cirq and PennyLane."""
        return self.rate * (1 - 0.25 ** len(self.qubits))


Instruction = Gate | Reset | Broadcast | Depolarize
