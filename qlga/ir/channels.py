"""The noise channels, and what a simulator can be handed beside them."""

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


@dataclass(frozen=True, slots=True)
class PauliChannel:
    """With chance `rate`, apply each of some Paulis or not, by a fair coin for each.

    It is a `Depolarize` that has been moved through Clifford gates.

    Args:
        paulis: At most four. In each, bit 2q asks for X on qubit q, and bit 2q + 1 for Z.
        rate: The chance that it acts.
    """

    paulis: tuple[int, ...]
    rate: float

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits that it may change."""
        width = max(self.paulis, default=0).bit_length() + 1 >> 1
        return tuple(q for q in range(width) if any(p >> 2 * q & 3 for p in self.paulis))


Instruction = Gate | Reset | Broadcast | Depolarize | PauliChannel
