"""Putting operations under further controls."""

import math
from dataclasses import replace

from qlga.ir.blocks import Shift
from qlga.ir.broadcast import Broadcast
from qlga.ir.gates import Controls, Gate, Operation, Reset, x
from qlga.ir.permutation import Permutation
from qlga.support.errors import QlgaError


def under(op: Operation, controls: Controls) -> list[Operation]:
    """The operation where the controls hold, and nothing elsewhere."""
    if isinstance(op, Gate | Shift | Permutation):
        return [replace(op, controls=controls + op.controls)]
    if isinstance(op, Broadcast):
        return [each for part in op.parts() for each in under(part, controls)]
    if isinstance(op, Reset):
        raise QlgaError("A reset cannot be controlled. Control the circuit before it is lowered.")
    raise QlgaError(f"{op!r} cannot be controlled. Turn it into gates with qlga.lower first.")


def phase_under(angle: float, controls: Controls) -> list[Gate]:
    """What a global phase becomes under one control or more."""
    if not math.remainder(angle, math.tau):
        return []
    qubit, value = controls[-1]
    opened = [] if value else [x(qubit)]
    return [*opened, Gate("p", (qubit,), controls[:-1], angle), *opened]
