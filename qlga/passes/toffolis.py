"""Keeps the operator: every remaining MCX becomes CX and one-qubit gates."""

from collections.abc import Sequence

from qlga.ir.blocks import RelativeMCX
from qlga.ir.circuit import Circuit, rewritten
from qlga.ir.gates import Operation, is_mcx
from qlga.passes.synthesis import exact_mcx, inverted, relative_mcx


def expand_toffolis(circuit: Circuit, most_controls: int = 1) -> Circuit:
    """Exact gates with at most `most_controls` stay as they are."""

    def rule(_: int, op: Operation) -> Sequence[Operation]:
        if isinstance(op, RelativeMCX):
            gates = relative_mcx(op.targets[0], op.controls)
            return inverted(gates) if op.adjoint else gates
        if is_mcx(op) and len(op.controls) > most_controls:
            return exact_mcx(op.targets[0], op.controls)
        return [op]

    return rewritten(circuit, rule)
