"""Keeps the operator: splits wide MCXs with clean or borrowed qubits, where that is cheaper."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from qlga.ir.blocks import RelativeMCX
from qlga.ir.circuit import Circuit, rewritten, widened
from qlga.ir.gates import Controls, Operation, flip, is_mcx
from qlga.passes.ands import And
from qlga.passes.observability import futures
from qlga.passes.synthesis import cx_cost

_LADDER_PAYS_FROM = 9  # controls; with fewer, one borrowed qubit is cheaper than many

# Gates for an MCX, and how many of the gates that follow it they stand for too.
Split = tuple[list[Operation], int]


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
    if not any(map(_is_wide, ops)):
        return circuit
    uses = {q: [i for i, op in enumerate(ops) if q in op.qubits] for q in reusable}
    after = futures(circuit) if measured_next else None
    steadiness, served = _steadiness(circuit), 0

    def rule(index: int, op: Operation) -> Sequence[Operation]:
        nonlocal served
        if served:
            served -= 1
            return []
        if not _is_wide(op):
            return [op]
        count, nested = len(op.controls), _nested(circuit, index)
        busy = {*op.qubits, *(each.targets[0] for each in nested)}
        idle = [q for q, at in uses.items() if not at or not at[0] <= index <= at[-1]]
        idle = [q for q in idle if q not in busy]
        new = list(
            range(width, width + (count if work_qubits is None else min(count, work_qubits)))
        )
        # Reuse would keep an earlier clean-up alive, so there new qubits come first.
        clean = (new + idle if measured_next else idle + new)[: count - 2]
        borrowed = sorted((q for q in range(width) if q not in op.qubits), key=busy.__contains__)
        # Controls that neighbours share come first, so that the links on them cancel or merge.
        steady = steadiness[circuit.stage_of[index]]
        controls = sorted(
            op.controls,
            key=lambda each: (-sum(each in n.controls for n in nested), -steady[each[0]]),
        )
        ordered = flip(op.targets[0], controls)
        phase_free = after is not None and after[index].ignores_phases(op)

        def price(split: Split) -> int:
            saved = sum(cx_cost(each, phase_free) for each in nested[: split[1]])
            return sum(cx_cost(part, phase_free) for part in split[0]) - saved

        gates, served = min([([op], 0), *_splits(ordered, nested, clean, borrowed)], key=price)
        return gates

    split = rewritten(circuit, rule)
    return widened(split, max((max(op.qubits) + 1 for op in split.operations), default=0))


def _is_wide(op: Operation) -> bool:
    return is_mcx(op) and len(op.controls) > 2


def _steadiness(circuit: Circuit) -> dict[str, Counter[int]]:
    """For each stage and qubit, how often one wide gate shares that control with the next."""
    found: dict[str, Counter[int]] = {stage: Counter() for stage in circuit.stages}
    wide = (
        pair for pair in zip(circuit.stage_of, circuit.operations, strict=True) if _is_wide(pair[1])
    )
    for (_, first), (stage, second) in itertools.pairwise(wide):
        found[stage].update(set(first.reads) & set(second.reads))
        found[stage].update(qubit for qubit, _ in set(first.controls) & set(second.controls))
    return found


def _nested(circuit: Circuit, index: int) -> list[Operation]:
    """The MCXs that come next, for as long as each has only some of the controls of the last."""
    run = [circuit.operations[index]]
    for at in range(index + 1, len(circuit.operations)):
        op = circuit.operations[at]
        if not is_mcx(op) or circuit.stage_of[at] != circuit.stage_of[index]:
            break
        if len(op.controls) < 2 or not set(op.controls) < set(run[-1].controls):
            break
        run.append(op)
    return run[1:]


def _splits(
    op: Operation, nested: list[Operation], clean: list[int], borrowed: list[int]
) -> Iterator[Split]:
    count = len(op.controls)
    if clean:
        yield _with_clean(op, nested, clean)
    if len(clean) < count - 2 and borrowed:
        yield _with_borrowed(op, nested, borrowed[:1])
        if count >= _LADDER_PAYS_FROM and len(borrowed) >= count - 2:
            yield _with_borrowed(op, nested, borrowed[: count - 2])


def _chain(op: Operation, spare: list[int]) -> tuple[list[RelativeMCX], Controls]:
    """Links that gather all but the last control into the last spare qubit; then what is left."""
    carry, waiting = op.controls[:1], op.controls[1:]
    links = []
    for used, qubit in enumerate(spare):
        take = -(-(len(waiting) - 1) // (len(spare) - used))
        links.append(RelativeMCX((qubit,), carry + waiting[:take]))
        carry, waiting = ((qubit, 1),), waiting[take:]
    return links, carry + waiting


def _undone(links: Sequence[Operation]) -> list[Operation]:
    return [link.inverse() for link in reversed(links)]


def _with_clean(op: Operation, nested: list[Operation], clean: list[int]) -> Split:
    """On the way back down the chain, a link also serves a later gate whose controls it holds."""
    links, controls = _chain(op, clean)
    links = [
        And(link.targets, link.controls) if len(link.controls) == 2 else link for link in links
    ]
    gates: list[Operation] = [*links, flip(op.targets[0], controls)]
    served, gathered = 0, len(op.controls) - 1
    for link in reversed(links):
        below = gathered - len(link.controls) + 1
        for each in nested[served:]:
            if set(each.controls) != set(op.controls[:gathered]):
                break
            gates.append(flip(each.targets[0], [(link.targets[0], 1)]))
            served += 1
        gates.append(link.inverse())
        gathered = below
    return gates, served


def _with_borrowed(op: Operation, nested: list[Operation], borrowed: list[int]) -> Split:
    """Flip the target before and after toggling a qubit, so that its unknown value cancels.

    Toggling it back can serve the next gate in the same way.
    """
    links, controls = _chain(op, borrowed)
    toggle = [*links[:0:-1], *links]
    top = flip(op.targets[0], controls)
    also = [
        flip(each.targets[0], controls[:1])
        for each in nested[:1]
        if len(each.controls) == len(op.controls) - 1 and each.targets[0] not in borrowed
    ]
    return [top, *toggle, top, *also, *_undone(toggle), *also], len(also)
