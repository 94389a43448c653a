"""Where a device's noise lands in a circuit that has been fitted to it.

A device makes each CX from its own gate and one-qubit gates, which merge with their neighbours.
Depolarising commutes with one-qubit gates, so the circuit can keep its CX gates: it is enough to
count the SX and X pulses that the device plays on each qubit between two of them.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from qlga.devices.native import FRAMES, IDENTITY, times
from qlga.ir.channels import Depolarize, Instruction
from qlga.ir.circuit import Circuit
from qlga.ir.gates import Gate, Matrix, Reset
from qlga.passes.basis import basis_gates

if TYPE_CHECKING:
    from qlga.devices.placement import Patch


class Rehearsal:
    """A fitted body with its channels. Its first pulses merge with a preparation's last ones."""

    def __init__(self, patch: "Patch", body: Circuit) -> None:
        self._patch, chip = patch, patch.chip
        self._opening: dict[int, Matrix] = {}
        instructions, closing = self._noisy(body, self._opening)
        for wire in range(body.num_qubits):
            if wire in self._opening:
                instructions += self._pulses(wire, closing[wire])
            else:
                self._opening[wire] = closing[wire]
        self.instructions, self.cx_count = tuple(instructions), body.cx_count
        self.readout = [chip.readout[patch.qubits[wire]] for wire in body.measured]

    def preparation(self, circuit: Circuit) -> tuple[Instruction, ...]:
        instructions, closing = self._noisy(circuit, None)
        for wire, opening in self._opening.items():
            instructions += self._pulses(wire, times(opening, closing[wire]))
        return tuple(instructions)

    def _noisy(
        self, circuit: Circuit, opening: dict[int, Matrix] | None
    ) -> tuple[list[Instruction], dict[int, Matrix]]:
        """The gates and channels, and each wire's last gates, which have no channel yet.

        Its first gates have none either if there is an `opening` to put them in.
        """
        chip = self._patch.chip
        instructions: list[Instruction] = []
        held: dict[int, Matrix] = defaultdict(lambda: IDENTITY)
        for op in circuit.operations:
            assert isinstance(op, Gate | Reset)
            if isinstance(op, Gate) and not op.controls:
                held[op.target] = times(op.matrix, held[op.target])
                instructions.append(op)
                continue
            frames = FRAMES[chip.gate if op.controls else "cx"]
            for wire, before, after in zip(op.qubits, *frames, strict=False):
                played, held[wire] = times(before, held[wire]), after
                if opening is None or wire in opening:
                    instructions += self._pulses(wire, played)
                else:
                    opening[wire] = played
            if op.controls:
                rate = self._patch.rates[op.controls[0][0], op.target]
            else:
                rate = 2 * chip.readout[self._patch.qubits[op.target]]  # as in `Noise`
            instructions += [op, Depolarize(op.qubits, rate)] if rate else [op]
        return instructions, held

    def _pulses(self, wire: int, matrix: Matrix) -> Iterable[Depolarize]:
        each = self._patch.chip.one_qubit[self._patch.qubits[wire]]
        rate = 1 - (1 - each) ** _count_pulses(matrix)
        return [Depolarize((wire,), rate)] if rate else []


@lru_cache(maxsize=4096)
def _count_pulses(matrix: Matrix) -> int:
    return sum(gate.name != "rz" for gate in basis_gates(matrix, 0)[0])
