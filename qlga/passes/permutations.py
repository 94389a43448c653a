"""Keeps the operator: permutation blocks become MCX gates."""

from collections.abc import Sequence

from qlga.ir.circuit import Circuit, rewritten
from qlga.ir.gates import Operation
from qlga.ir.permutation import Permutation, as_exchanges


def expand_permutations(circuit: Circuit) -> Circuit:
    def rule(_: int, op: Operation) -> Sequence[Operation]:
        return as_exchanges(op) if isinstance(op, Permutation) else [op]

    return rewritten(circuit, rule)
