"""The noise model, and where in a circuit it lands."""

from dataclasses import dataclass

import numpy as np

from qlga.ir.circuit import PREPARATION, PREPARATION_AND_BODY, Circuit
from qlga.ir.drawing import label
from qlga.ir.gates import Gate, Operation
from qlga.support.errors import QlgaError, one_of, real_number


@dataclass(frozen=True)
class Noise:
    """Depolarising after each SX, X and CX, and independent flips of the bits that are read.

    The gate rates are Qiskit's λ: the chance that the gate's qubits are left fully mixed.
    """

    one_qubit: float = 0.0
    two_qubit: float = 0.0
    readout: float = 0.0
    noisy_preparation: bool = True

    def __post_init__(self) -> None:
        for name in ("one_qubit", "two_qubit", "readout"):
            object.__setattr__(self, name, real_number(name, getattr(self, name), 0, 1))
        if not isinstance(self.noisy_preparation, bool):
            raise QlgaError(f"noisy_preparation is True or False, not {self.noisy_preparation!r}.")

    @classmethod
    def level(cls, name: str, *, noisy_preparation: bool = True) -> "Noise":
        """One of the paper's levels: `low`, `mid` or `high`."""
        return cls(*LEVELS[one_of("noise level", name, LEVELS)], noisy_preparation)

    def __str__(self) -> str:
        rates = (self.one_qubit, self.two_qubit, self.readout)
        names = [name for name, level in LEVELS.items() if level == rates]
        text = names[0] if names else ",".join(f"{rate:g}" for rate in rates)
        return text if self.noisy_preparation else f"{text} (ideal preparation)"


LEVELS = {"low": (1e-5, 1e-4, 1e-4), "mid": (3e-5, 2e-3, 2e-3), "high": (6e-3, 2e-2, 2e-2)}


@dataclass(frozen=True)
class Depolarize:
    """With chance `rate`, leave `qubits` fully mixed."""

    qubits: tuple[int, ...]
    rate: float

    @property
    def error_probability(self) -> float:
        """The chance of a Pauli other than the identity: the p of Cirq and PennyLane."""
        return self.rate * (1 - 0.25 ** len(self.qubits))


Instruction = Gate | Depolarize


def as_noise(noise: Noise | str | None) -> Noise | None:
    return noise if noise is None or isinstance(noise, Noise) else parse_noise(str(noise), True)


def parse_noise(text: str, noisy_preparation: bool) -> Noise | None:
    """Read `none`, a level's name, or the three rates with commas between them."""
    if "," not in text:
        name = one_of("noise level", text, ("none", *LEVELS))
        return None if name == "none" else Noise(*LEVELS[name], noisy_preparation)
    try:
        one_qubit, two_qubit, readout = map(float, text.split(","))
    except ValueError:
        raise QlgaError(
            f"Cannot read the noise {text!r}. Give the one-qubit, two-qubit and readout rates, "
            f"as in 1e-5,1e-4,1e-4."
        ) from None
    return Noise(one_qubit, two_qubit, readout, noisy_preparation)


def with_channels(circuit: Circuit, noise: Noise) -> tuple[Instruction, ...]:
    """The circuit's gates, each noisy one followed by its channel."""
    if not noise.noisy_preparation and PREPARATION_AND_BODY in circuit.stage_of:
        raise QlgaError(
            "Routing has mixed this circuit's preparation with its body, so the preparation "
            "cannot be kept ideal. Use noisy_preparation=True."
        )
    instructions: list[Instruction] = []
    for op, stage in zip(circuit.operations, circuit.stage_of, strict=True):
        if not isinstance(op, Gate) or not in_basis(op):
            raise QlgaError(
                f"Noise is defined on the gates CX, RZ, SX and X, and this circuit has "
                f"{label(op)} on qubits {op.qubits}. Run qlga.lower(circuit) instead."
            )
        instructions.append(op)
        rate = noise.two_qubit if op.controls else noise.one_qubit
        if rate and op.name != "rz" and (noise.noisy_preparation or stage != PREPARATION):
            instructions.append(Depolarize(op.qubits, rate))
    return tuple(instructions)


def misread(weights: np.ndarray, rate: float, rng: np.random.Generator | None = None) -> np.ndarray:
    """Flip each bit of the outcomes: in probabilities or, given `rng`, in counts shot by shot."""
    for bit in range(len(weights).bit_length() - 1 if rate else 0):
        moved = weights * rate if rng is None else rng.binomial(weights, rate)
        weights = weights - moved + moved.reshape(-1, 2, 1 << bit)[:, ::-1].ravel()
    return weights


def in_basis(gate: Operation) -> bool:
    if not isinstance(gate, Gate):
        return False
    if gate.controls:
        return gate.name == "x" and [value for _, value in gate.controls] == [1]
    return gate.name in ("rz", "sx", "x")
