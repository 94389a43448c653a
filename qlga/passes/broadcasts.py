"""The inside of a broadcast is lowered once, apart from the circuit around it."""

import math
from collections.abc import Callable
from functools import cache

from qlga.ir.broadcast import Broadcast
from qlga.ir.circuit import Circuit, altered, rewritten
from qlga.ir.gates import Operation
from qlga.passes.lowered import Lowered
from qlga.passes.observability import futures


class Broadcasts:
    """Lower `circuit`, whose broadcasts the passes leave alone, and give the result to `lowered`.

    `lower_inside` takes a small circuit, and whether it may lose phases.
    """

    def __init__(
        self,
        circuit: Circuit,
        measured_next: bool,
        lower_inside: Callable[[Circuit, bool], Lowered],
    ) -> None:
        self._insides: dict[int, Lowered] = {}
        wanted = measured_next and any(isinstance(op, Broadcast) for op in circuit.operations)
        after = futures(circuit) if wanted else None

        @cache
        def inside(operations: tuple[Operation, ...], width: int, phase_free: bool) -> Lowered:
            return lower_inside(Circuit(width, operations, measured=range(width)), phase_free)

        def rule(index: int, op: Operation) -> list[Operation]:
            if isinstance(op, Broadcast):
                phase_free = after is not None and after[index].ignores_phases(op)
                op = op.holding(op.operations)  # one block may stand in places that differ
                self._insides[id(op)] = inside(op.operations, op.groups.shape[1], phase_free)
            return [op]

        self.circuit = rewritten(circuit, rule)

    def lowered(self, outside: Lowered) -> Lowered:
        if not self._insides:
            return outside
        return Lowered(
            _filled(outside.draft, {key: each.draft for key, each in self._insides.items()}),
            _filled(outside.final, {key: each.final for key, each in self._insides.items()}),
            outside.shift,
        )


def _filled(circuit: Circuit, insides: dict[int, Circuit]) -> Circuit:
    phase = circuit.global_phase

    def rule(_: int, op: Operation) -> list[Operation]:
        nonlocal phase
        if not isinstance(op, Broadcast):
            return [op]
        inside = insides[id(op)]
        phase = math.remainder(phase + inside.global_phase * len(op.groups), math.tau)
        return [op.holding(inside.operations)] if inside.operations else []

    filled = rewritten(circuit, rule)
    return altered(filled, global_phase=phase)
