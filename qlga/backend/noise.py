"""The noise model, and where in a circuit it lands."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qlga.ir.broadcast import Broadcast
from qlga.ir.circuit import PREPARATION, PREPARATION_AND_BODY, Circuit, by_stage
from qlga.ir.drawing import label
from qlga.ir.gates import Gate, Operation, Reset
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


Instruction = Gate | Reset | Broadcast | Depolarize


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
    for stage, operations in by_stage(circuit):
        ideal = stage == PREPARATION and not noise.noisy_preparation
        instructions += _placed(operations, Noise() if ideal else noise)
    return tuple(instructions)


def _placed(operations: Sequence[Operation], noise: Noise) -> Iterable[Instruction]:
    # Long circuits repeat a few gate objects, so each object is looked at once.
    distinct = {id(op): op for op in operations}
    noisy = {key: _with_channel(op, noise) for key, op in distinct.items()}
    return itertools.chain.from_iterable(map(noisy.__getitem__, map(id, operations)))


def _with_channel(op: Operation, noise: Noise) -> tuple[Instruction, ...]:
    if isinstance(op, Broadcast):
        return (op.holding(_placed(op.operations, noise)),)
    if isinstance(op, Reset):
        # A fully mixed qubit is 1 half the time, so a reset fails as often as a readout does.
        rate = min(1.0, 2 * noise.readout)
    elif isinstance(op, Gate) and in_basis(op):
        rate = 0.0 if op.name == "rz" else noise.two_qubit if op.controls else noise.one_qubit
    else:
        raise QlgaError(
            f"Noise is defined on the gates CX, RZ, SX and X, and this circuit has "
            f"{label(op)} on qubits {op.qubits}. Run qlga.lower(circuit) instead."
        )
    return (op, Depolarize(op.qubits, rate)) if rate else (op,)


def misread(chances: np.ndarray, rate: float) -> np.ndarray:
    """Flip each bit of the outcomes, in a table of probabilities."""
    for bit in range(len(chances).bit_length() - 1 if rate else 0):
        moved = chances * rate
        chances = chances - moved + moved.reshape(-1, 2, 1 << bit)[:, ::-1].ravel()
    return chances


def misread_shots(
    outcomes: np.ndarray, bits: int, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """The same in numbered outcomes, one a shot."""
    outcomes = np.array(outcomes, np.int64)
    shot, bit = np.divmod(_flips(len(outcomes) * bits, rate, rng), bits)
    np.bitwise_xor.at(outcomes, shot, 1 << bit)
    return outcomes


def misread_rows(rows: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """The same in rows of bits."""
    rows = np.array(rows, np.uint8, order="C")
    rows.ravel()[_flips(rows.size, rate, rng)] ^= 1
    return rows


def _flips(bits: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    return rng.choice(bits, rng.binomial(bits, rate), replace=False, shuffle=False)


def in_basis(gate: Operation) -> bool:
    if isinstance(gate, Broadcast):
        return all(map(in_basis, gate.operations))
    if not isinstance(gate, Gate):
        return isinstance(gate, Reset)
    if gate.controls:
        return gate.name == "x" and [value for _, value in gate.controls] == [1]
    return gate.name in ("rz", "sx", "x")
