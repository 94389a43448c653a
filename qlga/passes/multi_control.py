"""Keeps the operator: splits wide MCXs with clean or borrowed qubits, where that is cheaper."""

import itertools
import math
from collections.abc import Iterator, Sequence

from qlga.ir.blocks import RelativeMCX
from qlga.ir.circuit import Circuit, rewritten, widened
from qlga.ir.gates import Controls, Operation, flip, is_mcx
from qlga.passes.observability import futures
from qlga.passes.synthesis import cx_cost

_LADDER_PAYS_FROM = 9  # controls; with fewer, one borrowed qubit is cheaper than many


def split_multi_controls(
    circuit: Circuit,
    work_qubits: int | None = None,
    reusable: Sequence[int] = (),
    measured_next: bool = False,
) -> Circuit:
    """Add at most `work_qubits`. Qubits in `reusable` are zero before and after their uses.

    With `measured_next`, prices allow for the phases and clean-ups that later passes will drop.
    """
    ops, width = circuit.operations, circuit.num_qubits
    uses = {q: [i for i, op in enumerate(ops) if q in op.qubits] for q in reusable}
    after = futures(circuit) if measured_next else None

    def rule(index: int, op: Operation) -> Sequence[Operation]:
        count = len(op.controls)
        if not is_mcx(op) or count < 3:
            return [op]
        idle = [q for q, at in uses.items() if not at or not at[0] <= index <= at[-1]]
        new = list(
            range(width, width + (count if work_qubits is None else min(count, work_qubits)))
        )
        # Reuse would keep an earlier clean-up alive, so there new qubits come first.
        clean = (new + idle if measured_next else idle + new)[: count - 2]
        borrowed = [q for q in range(width) if q not in op.qubits]
        neighbours = ops[max(0, index - 1) : index] + ops[index + 1 : index + 2]
        if len(clean) == count - 2 > 1 and any(
            n.controls[:3] == op.controls[:3] for n in neighbours
        ):
            return _with_clean(op, clean)  # the two chains will mostly cancel
        phase_free = after is not None and after[index].ignores_phases(op)
        options = _options(op, clean, borrowed)
        return min(options, key=lambda parts: sum(cx_cost(part, phase_free) for part in parts))

    split = rewritten(circuit, rule)
    return widened(split, max((max(op.qubits) + 1 for op in split.operations), default=0))


def _options(op: Operation, clean: list[int], borrowed: list[int]) -> Iterator[list[Operation]]:
    count = len(op.controls)
    yield [op]
    if clean:
        yield _with_clean(op, clean)
    if len(clean) < count - 2 and borrowed:
        yield _with_borrowed(op, borrowed[:1])
        if count >= _LADDER_PAYS_FROM and len(borrowed) >= count - 2:
            yield _with_borrowed(op, borrowed[: count - 2])


def _chain(op: Operation, spare: list[int]) -> tuple[list[Operation], Controls]:
    """Links that gather all but the last control into the last spare qubit; then what is left."""
    carry, waiting = op.controls[:1], op.controls[1:]
    links: list[Operation] = []
    for used, qubit in enumerate(spare):
        take = math.ceil((len(waiting) - 1) / (len(spare) - used))
        links.append(RelativeMCX((qubit,), carry + waiting[:take]))
        carry, waiting = ((qubit, 1),), waiting[take:]
    return links, carry + waiting


def _undone(links: Sequence[Operation]) -> list[Operation]:
    return [link.inverse() for link in reversed(links)]


def _with_clean(op: Operation, clean: list[int]) -> list[Operation]:
    links, controls = _chain(op, clean)
    return [*links, flip(op.targets[0], controls), *_undone(links)]


def _with_borrowed(op: Operation, borrowed: list[int]) -> list[Operation]:
    """Flip the target before and after toggling a qubit, so that its unknown value cancels."""
    links, controls = _chain(op, borrowed)
    toggle = list(itertools.chain(links[:0:-1], links))
    top = flip(op.targets[0], controls)
    return [top, *toggle, top, *_undone(toggle)]
