"""Operations larger than a gate. Passes turn them into gates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qlga.ir.gates import Controls, Operation, as_qubits, pair_controls
from qlga.support.errors import QlgaError, whole_number

Keys = NDArray[np.uint64]
Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Shift(Operation):
    """Adds `step` (±1) to a register, modulo its size; subtracts it where `direction` is 1."""

    targets: tuple[int, ...]
    controls: Controls = ()
    direction: int | None = None
    step: int = 1

    def __post_init__(self) -> None:
        if self.direction is not None:
            object.__setattr__(self, "direction", as_qubits([self.direction])[0])
        self._check_qubits()
        if self.direction in self.targets or not self.targets:
            raise QlgaError("A shift needs a register, and a direction qubit outside it.")
        if self.step not in (1, -1):
            raise QlgaError(f"A shift's step is 1 or -1, not {self.step!r}.")

    @property
    def reads(self) -> tuple[int, ...]:
        enables = tuple(qubit for qubit, _ in self.controls)
        return enables if self.direction is None else (*enables, self.direction)

    def inverse(self) -> "Shift":
        return replace(self, step=-self.step)


def shift(
    register: Sequence[int],
    direction: int | None = None,
    controls: Sequence[int] = (),
    values: Sequence[int] | None = None,
    step: int = 1,
) -> Shift:
    """A shift of `register`, least significant qubit first, enabled by `controls`."""
    return Shift(as_qubits(register), pair_controls(controls, values), direction, step)


@dataclass(frozen=True, slots=True)
class RelativeMCX(Operation):
    """An MCX followed by some diagonal gate on its qubits, which makes it cheaper."""

    targets: tuple[int, ...]
    controls: Controls
    adjoint: bool = False

    def inverse(self) -> "RelativeMCX":
        return replace(self, adjoint=not self.adjoint)


class Preparation(Operation, ABC):
    """Takes untouched qubits from zero to a state with real amplitudes."""

    controls = ()

    @property
    def permutes(self) -> bool:
        return False

    @abstractmethod
    def terms(self) -> tuple[Keys, Floats]:
        """The basis states, with bit j for `targets[j]`, and their amplitudes."""

    def basis_states(self) -> tuple[Keys, Floats]:
        """The basis states, with bit j for qubit j, and their amplitudes."""
        local, amplitudes = self.terms()
        if self.targets == tuple(range(len(self.targets))):
            return local, amplitudes
        keys = np.zeros_like(local)
        for bit, qubit in enumerate(self.targets):
            keys |= (local >> bit & 1) << qubit
        return keys, amplitudes

    def _freeze(self, targets: tuple[int, ...], **fields: object) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        whole_number("The number of prepared qubits", len(targets), 1, 64)
        vars(self).update(fields, targets=targets)
        self._check_qubits()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Blocks are immutable.")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and self.targets == other.targets
            and all(map(np.array_equal, self.terms(), other.terms()))
        )

    def __hash__(self) -> int:
        return hash(self.targets)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on qubits {self.targets}>"


class PrepareTable(Preparation):
    """An even superposition of every address i, with row i of `table` on the data qubits."""

    address: tuple[int, ...]
    data: tuple[int, ...]
    table: NDArray[np.uint8]

    def __init__(self, address: Sequence[int], data: Sequence[int], table: ArrayLike) -> None:
        address, data, rows = as_qubits(address), as_qubits(data), np.asarray(table)
        shape = (1 << len(address), len(data))
        plain = rows.dtype == np.uint8 and rows.max(initial=0) <= 1
        if rows.shape != shape or not (plain or np.isin(rows, (0, 1)).all()):
            raise QlgaError(f"The table must have shape {shape} and hold only 0 and 1.")
        rows = np.array(rows, np.uint8, order="C")
        self._freeze(address + data, address=address, data=data, table=rows)

    def terms(self) -> tuple[Keys, Floats]:
        keys = np.arange(len(self.table), dtype=np.uint64)
        for bit, column in enumerate(self.table.T, start=len(self.address)):
            keys |= column.astype(np.uint64) << bit
        return keys, np.full(len(keys), len(keys) ** -0.5)


class PrepareAmplitudes(Preparation):
    """Real `amplitudes` on the basis `states` of `qubits`. Their squares must sum to 1."""

    states: Keys
    amplitudes: Floats

    def __init__(self, qubits: Sequence[int], states: ArrayLike, amplitudes: ArrayLike) -> None:
        qubits, keys, values = as_qubits(qubits), np.asarray(states), np.asarray(amplitudes)
        if keys.ndim != 1 or keys.shape != values.shape or values.dtype.kind not in "iuf":
            raise QlgaError("Give one real amplitude for each basis state.")
        norm = float(np.sum(np.square(values, dtype=float)))
        if not abs(norm - 1) < 1e-9:
            raise QlgaError(f"The squared amplitudes sum to {norm:g}. Scale them to sum to 1.")
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        in_range = keys.dtype.kind in "iu" and keys[0] >= 0 and int(keys[-1]) < 1 << len(qubits)
        if not in_range or (keys[1:] == keys[:-1]).any():
            raise QlgaError(f"The states must be distinct integers below {1 << len(qubits)}.")
        self._freeze(qubits, states=keys.astype(np.uint64), amplitudes=values[order].astype(float))

    def terms(self) -> tuple[Keys, Floats]:
        return self.states, self.amplitudes
