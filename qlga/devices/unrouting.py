"""A routed circuit's noise, moved onto the circuit as it was before routing.

Routing adds only Clifford gates: swaps, and Hadamards that turn a CX round. Cancelling then takes
some out again. So at any point the routed state is the given circuit's state in some Clifford
frame, and a Pauli fault on a wire is a Pauli fault on the given qubits. A simulator can then run
the given gates, whose Toffolis no swap interrupts.

Depolarising is the same on either side of a one-qubit gate. So it does not matter where those were
merged to, and only the order of the CX gates and resets places the channels.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from qlga.ir.channels import Depolarize, Instruction, PauliChannel
from qlga.ir.gates import Gate, Operation, Reset, unknown_operation

if TYPE_CHECKING:
    from qlga.devices.placement import Routed

_X, _Z = 1, 2
_PLAIN = (Gate, Reset)


class NoisyGate(NamedTuple):
    """A CX or a reset of a routed circuit, and the channels on either side of it."""

    before: Sequence[Depolarize]
    op: Gate | Reset
    after: Sequence[Depolarize]


class Frame:
    """For X and Z on each wire, the Pauli on the given qubits, as `PauliChannel` writes one."""

    def __init__(self, wires: Sequence[int], width: int) -> None:
        """Qubit j is on wire `wires[j]`. Faults on the other wires reach no qubit."""
        self._paulis = [0] * (2 * width)
        for qubit, wire in enumerate(wires):
            self._paulis[2 * wire : 2 * wire + 2] = _X << 2 * qubit, _Z << 2 * qubit

    def channels(self, channels: Iterable[Depolarize]) -> list[PauliChannel]:
        """What these channels on wires do to the given qubits."""
        moved = []
        for channel in channels:
            paulis: list[int] = []
            for wire in channel.qubits:
                paulis += self._paulis[2 * wire : 2 * wire + 2]
            if any(paulis):
                moved.append(_shared_channel(tuple(paulis), channel.rate))
        return moved

    def routed_cx(self, control: int, target: int) -> None:
        self._paulis[2 * control] ^= self._paulis[2 * target]
        self._paulis[2 * target + 1] ^= self._paulis[2 * control + 1]

    def routed_h(self, wire: int) -> None:
        self._paulis[2 * wire : 2 * wire + 2] = self._paulis[2 * wire + 1], self._paulis[2 * wire]

    def given_cx(self, control: int, target: int) -> None:
        x_control, z_control = _X << 2 * control, _Z << 2 * control
        x_target, z_target = _X << 2 * target, _Z << 2 * target
        either = x_control | z_target
        for k, pauli in enumerate(self._paulis):
            if pauli & either:
                self._paulis[k] ^= x_target if pauli & x_control else 0
                self._paulis[k] ^= z_control if pauli & z_target else 0

    def passes(self, op: Operation, wire: int) -> bool:
        """Whether a one-qubit operation on this wire is `op` on its qubit, in the same frame."""
        x = self._paulis[2 * wire] == _X << 2 * op.targets[0]
        z = self._paulis[2 * wire + 1] == _Z << 2 * op.targets[0]
        if isinstance(op, Reset):
            return x and z
        if isinstance(op, Gate) and op.name in ("rz", "sx", "x"):
            return op.name == "x" or (z if op.name == "rz" else x)
        raise unknown_operation(op, "A rehearsal")


@lru_cache(maxsize=8192)
def _shared_channel(paulis: tuple[int, ...], rate: float) -> PauliChannel:
    return PauliChannel(tuple(filter(None, paulis)), rate)


def unrouted(
    routed: "Routed", noisy: Iterable[NoisyGate], closing: Iterable[Depolarize]
) -> list[Instruction] | None:
    """The given gates, with the channels that are around each of `noisy` and then `closing`.

    It is None in the rare case that gates were cancelled across others that are not Clifford.
    """
    frame, waiting = Frame(routed.first, routed.circuit.num_qubits), iter(noisy)
    instructions: list[Instruction] = []
    place = 0  # among the trace's operations
    for given, operations in routed.trace:
        assert given is None or isinstance(given, _PLAIN)
        first, place = place, place + len(operations)
        if given is not None and not given.controls:
            if not frame.passes(given, operations[0].targets[0]):
                return None
            if isinstance(given, Reset):
                before, _, after = next(waiting)
                instructions += [*frame.channels(before), given, *frame.channels(after)]
            else:
                instructions.append(given)
            continue
        for index, op in enumerate(operations, first):
            if not op.controls:
                frame.routed_h(op.targets[0])
                continue
            after = ()
            if index in routed.kept:
                before, played, after = next(waiting)
                assert played.targets == op.targets
                instructions += frame.channels(before)
                frame.routed_cx(op.controls[0][0], op.targets[0])
            if given is not None:
                frame.given_cx(given.controls[0][0], given.targets[0])
                instructions.append(given)
                given = None
            instructions += frame.channels(after)
    assert next(waiting, None) is None
    return instructions + frame.channels(closing)
