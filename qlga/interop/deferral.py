"""Moving every measurement to the end of a circuit.

A measurement is final until its qubit is used again, or its bit is read or overwritten. Then a CX
copies the qubit onto a fresh one, which stands for the bit from there on.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from qlga.interop.conditions import ALWAYS, both
from qlga.ir.gates import Gate, Operation, cx, flip, reset, swap, x


class Deferral:
    """Passes operations on to `write`, under `cases`. `fresh` gives a new qubit at zero."""

    def __init__(
        self, write: Callable[[Sequence[Operation]], None], fresh: Callable[[], int]
    ) -> None:
        self.cases = ALWAYS  # the values of the copies for which operations take place
        self.qubit_of: dict[int, int] = {}  # for each bit, the qubit that holds it
        self._write, self._fresh = write, fresh
        self._final: dict[int, int] = {}  # for each qubit whose measurement is final, its bit
        self._copy_of: dict[int, int] = {}  # for each qubit that still equals its copy
        # Tools invert a measurement with an X on either side. The second waits until it matters.
        self._inverted: set[int] = set()
        self._owed_an_x: set[int] = set()
        self._lost_an_x = False

    @property
    def collapsed(self) -> set[int]:
        """The qubits that were measured in mid-circuit, and neither changed nor measured since."""
        return self._copy_of.keys() - self._final.keys()

    @property
    def dropped_x(self) -> bool:
        """Whether an X after a last measurement was never written."""
        return self._lost_an_x or bool(self._owed_an_x)

    def add(self, gates: Sequence[Gate]) -> None:
        if self.cases == ALWAYS and not self.qubit_of:
            self._write(gates)
            return
        for gate in gates:
            if self.cases == ALWAYS and gate.target in self._inverted and gate == x(gate.target):
                self._inverted.remove(gate.target)
                self._owed_an_x.add(gate.target)
            elif self.cases:
                self._settle(gate.qubits)
                self._write([replace(gate, controls=case + gate.controls) for case in self.cases])
                for qubit in gate.targets:
                    self._copy_of.pop(qubit, None)

    def reset(self, qubit: int) -> None:
        if not self.cases:
            return
        self._settle([qubit])
        if qubit in self._copy_of:
            copy = self._copy_of.pop(qubit)
            self._write([flip(qubit, case) for case in both(self.cases, (((copy, 1),),))])
        elif self.cases == ALWAYS:
            self._write([reset(qubit)])
        else:
            self.add([swap(qubit, self._fresh())])

    def measure(self, qubit: int, bit: int, follows_an_x: bool) -> None:
        if not self.cases:
            return
        self._settle([qubit])
        old = self.copy_for(bit) if bit in self.qubit_of else None
        if self.cases == ALWAYS:
            self.qubit_of[bit], self._final[qubit] = qubit, bit
            if follows_an_x:
                self._inverted.add(qubit)
            return
        self.qubit_of[bit] = new = self._fresh()
        self.add([cx(qubit, new)])
        if old is not None:  # the bit keeps its value in the other cases
            self._write([flip(new, case) for case in both(self.cases, (((old, 1),),))])
            self._write([cx(old, new)])

    def copy_for(self, bit: int) -> int:
        """The qubit that stands for a bit which has been set."""
        self._settle([self.qubit_of[bit]])
        return self.qubit_of[bit]

    def keep_bits(self, bits: Sequence[int]) -> None:
        """Number these bits from 0, and leave the others out of the outcome."""
        for bit in sorted(self.qubit_of.keys() - set(bits)):
            self.copy_for(bit)
        self.qubit_of = {rank: self.qubit_of[bit] for rank, bit in enumerate(bits)}
        self._final = {q: bit for bit, q in self.qubit_of.items() if q in self._final}

    def move(self, swaps: Sequence[Gate]) -> None:
        """Write the circuit's last swaps, which the measurements follow."""
        self._write(swaps)
        for first, second in (gate.targets for gate in swaps):
            for facts in (self._final, self._copy_of):
                moved = {first: facts.pop(second, None), second: facts.pop(first, None)}
                facts |= {qubit: fact for qubit, fact in moved.items() if fact is not None}
        self.qubit_of |= {bit: qubit for qubit, bit in self._final.items()}
        self._lost_an_x = self.dropped_x
        self._inverted, self._owed_an_x = set(), set()

    def _settle(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit not in self._final:
                continue
            self.qubit_of[self._final.pop(qubit)] = self._copy_of[qubit] = copy = self._fresh()
            self._write([cx(qubit, copy)])
            self._inverted.discard(qubit)
            if qubit in self._owed_an_x:
                self._owed_an_x.remove(qubit)
                self._write([x(qubit)])
                del self._copy_of[qubit]
