"""Someone else's circuit, taken down one operation at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qlga.interop.fragment import Fragment, require_few_gates
from qlga.interop.standard import STANDARD
from qlga.ir.circuit import WORK, Circuit, altered
from qlga.ir.gates import Operation, reset
from qlga.support.errors import QlgaError, listed, one_of

MAX_QUBITS = 100_000
MAX_NESTING = 50


class _NamedError(QlgaError):
    """Says already which gate it is about."""


class Transcript:
    """Gathers a circuit, and refuses what the IR cannot hold or what is past the limits.

    Operations join the stage that the attribute `stage` names.
    """

    def __init__(self) -> None:
        self.stage = "circuit"
        self.num_qubits = 0
        self._registers: dict[str, range] = {}
        self._zeros: list[int] = []
        self._operations: list[Operation] = []
        self._stages: list[str] = []
        self._qubit_of: dict[int, int] = {}
        self._measured: set[int] = set()
        self._phase = 0.0
        self._depth = self._visits = 0

    def register(self, name: str, size: int) -> range:
        """Add qubits, and return their numbers.

        Args:
            name: Gains an underscore if it is taken.
            size: The number of qubits.
        """
        if self.num_qubits + size > MAX_QUBITS:
            raise QlgaError(f"The register {name!r} goes past the limit of {MAX_QUBITS:,} qubits.")
        qubits = range(self.num_qubits, self.num_qubits + size)
        if size:
            self._registers[self._unused(name)] = qubits
            self.num_qubits += size
        return qubits

    def start_at_zero(self, qubits: Iterable[int]) -> None:
        """Note qubits that are no inputs.

        Args:
            qubits: Those that the circuit needs at zero.
        """
        self._zeros += qubits

    def add(self, fragment: Fragment) -> None:
        """Add gates.

        Args:
            fragment: On the circuit's own qubits.
        """
        self._phase = math.remainder(self._phase + fragment.phase, math.tau)
        self._extend(fragment.gates)

    def reset(self, qubit: int) -> None:
        """Add a reset.

        Args:
            qubit: The qubit that goes to zero.
        """
        self._extend((reset(qubit),))

    def measure(self, qubit: int, bit: int) -> None:
        """Add a measurement, after which the qubit may not be used.

        Args:
            qubit: The qubit that is measured.
            bit: Its rank in the outcome. Ranks that stay unused are left out.
        """
        if qubit in self._measured or bit in self._qubit_of:
            what = self._name(qubit) + " is measured" if qubit in self._measured else "A bit is set"
            raise QlgaError(f"{what} twice. Measure each qubit once, into a bit of its own.")
        self._qubit_of[bit] = qubit
        self._measured.add(qubit)

    def reorder_bits(self, bits: Sequence[int]) -> None:
        """Put the measurements in another order.

        Args:
            bits: Every rank that `measure` was given, in the new order.
        """
        self._qubit_of = {rank: self._qubit_of[bit] for rank, bit in enumerate(bits)}

    def bring_home(self, places: Sequence[int]) -> None:
        """End with the swaps that undo a router's. The measurements follow their qubits.

        Args:
            places: Where each of the first qubits has ended up.
        """
        swaps = Fragment.permutation(places)
        bit_of = {qubit: bit for bit, qubit in self._qubit_of.items()}
        for first, second in (gate.targets for gate in swaps.gates):
            moved = {first: bit_of.pop(second, None), second: bit_of.pop(first, None)}
            bit_of |= {qubit: bit for qubit, bit in moved.items() if bit is not None}
        self._measured = set()
        self.add(swaps)
        self._qubit_of, self._measured = {bit: q for q, bit in bit_of.items()}, set(bit_of)

    def expect(self, gates: int) -> None:
        """Refuse a loop that is past the limit, before following it.

        Args:
            gates: The least that it will add.
        """
        require_few_gates(self._visits + gates)

    @contextmanager
    def inside(self, gate: str) -> Iterator[None]:
        """Wrap the reading of each gate in this, at every depth. It holds the limits.

        Args:
            gate: How errors name the gate. They give the outermost and the innermost.
        """
        self._depth += 1
        self._visits += 1
        try:
            require_few_gates(self._visits)
            require_shallow(self._depth)
            yield
        except QlgaError as error:
            if isinstance(error, _NamedError) and self._depth > 1:
                raise
            raise _NamedError(f"{gate}: {error}") from None
        finally:
            self._depth -= 1

    @staticmethod
    def feed_forward() -> QlgaError:
        """The error for an operation that depends on a measurement."""
        return QlgaError("This is feed-forward, which qlga cannot read. Use controlled gates.")

    @staticmethod
    def standard(name: str, *angles: float) -> Fragment | None:
        """A gate of OpenQASM's standard files on the qubits 0, 1, ..., if there is one.

        Args:
            name: Such as `crz`.
            angles: Its parameters.
        """
        return STANDARD[name].build(*angles) if name in STANDARD else None

    @staticmethod
    def number(value: Any) -> float:
        """A gate's parameter, if it is one real number.

        Args:
            value: As the framework holds it.
        """
        try:
            number = complex(value)
        except (TypeError, ValueError, RuntimeError, OverflowError):
            raise QlgaError(f"The parameter {value} is unbound. Give it one value first.") from None
        if number.imag or not math.isfinite(number.real):
            raise QlgaError(f"The parameter {value} is not a finite real number.")
        return number.real

    def circuit(self, zeros: Iterable[int | str] = ()) -> Circuit:
        """The finished circuit.

        Args:
            zeros: Qubits or registers that start at zero.
        """
        if not self.num_qubits:
            raise QlgaError("The circuit has no qubits. Check that it is the right one.")
        known: list[Any] = list(self._zeros)
        for item in listed(zeros):
            named = isinstance(item, str)
            known += self._registers[one_of("register", item, self._registers)] if named else [item]
        sizes = {
            self._unused(name) if name == WORK else name: len(qubits)
            for name, qubits in self._registers.items()
        }
        measured = [qubit for _, qubit in sorted(self._qubit_of.items())]
        return altered(
            Circuit(sizes, measured=measured, zeros=known),
            operations=tuple(self._operations),
            stage_of=tuple(self._stages),
            global_phase=self._phase,
        )

    def _extend(self, operations: tuple[Operation, ...]) -> None:
        require_few_gates(len(self._operations) + len(operations))
        for op in operations if self._measured else ():
            if used := self._measured.intersection(op.qubits):
                raise QlgaError(
                    f"{self._name(min(used))} is used after its measurement. Measure it last."
                )
        self._operations += operations
        self._stages += [self.stage] * len(operations)

    def _unused(self, name: str) -> str:
        while name in self._registers:
            name += "_"
        return name

    def _name(self, qubit: int) -> str:
        name, qubits = next(item for item in self._registers.items() if qubit in item[1])
        return f"{name}[{qubit - qubits.start}]"


def require_shallow(depth: int) -> None:
    if depth > MAX_NESTING:
        raise QlgaError(f"This is nested past the limit of {MAX_NESTING} levels. Flatten it.")
