"""The order of the passes."""

from __future__ import annotations

import math
from functools import cache, lru_cache, partial

import numpy as np

from qlga.ir.blocks import Preparation, PrepareTable, Shift
from qlga.ir.broadcast import Broadcast
from qlga.ir.circuit import PREPARATION, Circuit, altered, rewritten, widened
from qlga.ir.gates import Gate, Operation, Reset
from qlga.passes.ands import merge_ands
from qlga.passes.basis import to_basis
from qlga.passes.broadcasts import Broadcasts
from qlga.passes.cancel import cancel_gates
from qlga.passes.constants import propagate_constants
from qlga.passes.dead_gates import drop_dead_gates
from qlga.passes.exclusive import order_exclusive_swaps
from qlga.passes.gather import gather_targets
from qlga.passes.lowered import Lowered
from qlga.passes.multi_control import split_multi_controls
from qlga.passes.observability import futures
from qlga.passes.options import Lowering
from qlga.passes.parities import fold_parities
from qlga.passes.permutations import expand_permutations
from qlga.passes.preparation import expand_preparations
from qlga.passes.preparer import lower_block, placements
from qlga.passes.relative_phase import relax_phases
from qlga.passes.reuse import reuse_qubits
from qlga.passes.rotations import expand_rotations
from qlga.passes.selects import factor_selects
from qlga.passes.shifts import STRATEGIES, expand_shifts, work_needed
from qlga.passes.swaps import expand_swaps
from qlga.passes.synthesis import cx_cost
from qlga.passes.toffolis import expand_toffolis
from qlga.passes.walks import write_walks
from qlga.support.errors import QlgaError, instance_of

_LONGEST_REMEMBERED = 500  # operations


def lower(
    circuit: Circuit,
    keep: str = "unitary",
    *,
    shift: str = "auto",
    work_qubits: int | None = None,
    preparation: str = "multiplexed",
    reuse: bool = False,
    cost: str = "cx",
) -> Circuit:
    """Rewrite `circuit` in the basis CX, RZ, SX, X.

    Args:
        circuit: The circuit to lower. Its resets stay, and so do its broadcasts, with lowered
            gates inside.
        keep: `"unitary"` preserves the operator, and returns added work qubits to zero.
            `"measurement"` preserves only the outcome distribution, for every state of the inputs.
        shift: How to build shifts: `"canonical"`, `"qft"`, `"parallel"` or `"ripple"`. `"auto"`
            takes the cheapest that fits.
        work_qubits: The most qubits to add. `None` sets no limit.
        preparation: How to build preparation blocks: `"multiplexed"` or `"generic"` from
            rotations, or `"lookup"` from Toffolis and work qubits. `"native"` leaves them in place.
        reuse: Whether to reset qubits that are no longer needed, and use them as work qubits. It
            needs `keep="measurement"`.
        cost: What to take the fewest of: `"cx"`.
    """
    options = Lowering(keep, shift, work_qubits, preparation, reuse, cost)
    return lower_in_two_stages(circuit, options).final


def lower_in_two_stages(circuit: Circuit, options: Lowering) -> Lowered:
    """The circuit while it still has its Toffolis, and then in the basis."""
    shift, work_qubits, reuse = options.shift, options.work_qubits, options.reuse
    preparation, measured_next = options.preparation, options.measured_next
    if not require_circuit(circuit).measured and measured_next:
        raise QlgaError("keep='measurement' needs a measurement. Call circuit.measure(...) first.")
    # The passes see blank preparations, so the body that they make cannot depend on the state.
    blank = rewritten(circuit, lambda _, op: [_blank(op) if isinstance(op, Preparation) else op])
    small = len(blank.operations) <= _LONGEST_REMEMBERED and blank.stages != (PREPARATION,)
    body = (_remembered if small else _body)(blank, measured_next, shift, work_qubits, reuse)

    parts: dict[tuple[int, ...], Lowered] = {}  # by the qubits that they prepare
    width = body.final.num_qubits
    limit = None if work_qubits is None else circuit.num_qubits + work_qubits
    after = futures(circuit) if measured_next and preparation == "lookup" else None
    for index, op in enumerate(circuit.operations):
        if isinstance(op, Preparation):
            exact = after is None or not after[index].ignores_phases(op)
            places = placements(circuit, width, limit, exact, comes_first=not index)
            parts[op.targets] = lower_block(op, preparation, places, reuse)
            width = max(width, parts[op.targets].final.num_qubits)
    if not parts:
        return body
    draft = _filled(body.draft, {key: part.draft for key, part in parts.items()})
    final = _filled(body.final, {key: part.final for key, part in parts.items()})
    final = drop_dead_gates(final) if measured_next else final
    return Lowered(write_walks(draft), write_walks(final), body.shift)


def _blank(block: Preparation) -> Preparation:
    return PrepareTable((), block.targets, np.zeros((1, len(block.targets)), np.uint8))


def _filled(circuit: Circuit, parts: dict[tuple[int, ...], Circuit]) -> Circuit:
    """Put these circuits in place of the blank preparations."""
    filled = rewritten(
        circuit, lambda _, op: parts[op.targets].operations if isinstance(op, Preparation) else [op]
    )
    phase = circuit.global_phase + sum(part.global_phase for part in parts.values())
    width = max(part.num_qubits for part in parts.values())
    return altered(widened(filled, width), global_phase=math.remainder(phase, math.tau))


def _body(
    circuit: Circuit, measured_next: bool, shift: str, work_qubits: int | None, reuse: bool
) -> Lowered:
    circuit = expand_permutations(circuit)
    if measured_next:
        circuit = drop_dead_gates(expand_swaps(propagate_constants(circuit)))
        circuit = altered(factor_selects(circuit), outcomes_only=True)
    else:
        circuit = expand_swaps(order_exclusive_swaps(circuit))
    broadcasts = Broadcasts(circuit, measured_next, partial(_inside, shift=shift))
    circuit = broadcasts.circuit

    options = []
    if reuse and work_qubits is not None:
        # The cap is on the qubits that remain after reuse.
        options = _options(circuit, measured_next, shift, None, reuse)
        options = [o for o in options if o.final.num_qubits <= circuit.num_qubits + work_qubits]
    if not options or _strategies(circuit, shift, work_qubits):
        options += _options(circuit, measured_next, shift, work_qubits, reuse)
    best = min(options, key=lambda option: (_cost(option.final), option.final.num_qubits))
    return broadcasts.lowered(best)


_remembered = lru_cache(maxsize=64)(_body)


def _options(
    circuit: Circuit, measured_next: bool, shift: str, work_qubits: int | None, reuse: bool
) -> list[Lowered]:
    """A lowering for each way to build the shifts that could turn out the cheapest."""
    drafts = {
        strategy: _to_toffolis(circuit, strategy, work_qubits, measured_next)
        for strategy in _strategies(circuit, shift, work_qubits) or [shift]
    }
    # The last passes save far less than half, so a draft that dear cannot win.
    limit = 2 * min(map(_cost, drafts.values())) + 10
    options = []
    for strategy, draft in drafts.items():
        if _cost(draft) <= limit:
            final = _to_cx(draft, measured_next)
            final = reuse_qubits(final, circuit.num_qubits) if reuse else final
            options.append(Lowered(draft, final, strategy))
    return options


def _inside(circuit: Circuit, phase_free: bool, shift: str) -> Lowered:
    if not _strategies(circuit, shift, 0):
        raise QlgaError(
            f"shift={shift!r} needs work qubits, and a shift inside a broadcast gets none. "
            f"Use shift='auto'."
        )
    return _remembered(circuit, phase_free, shift, 0, False)


def expand(circuit: Circuit) -> Circuit:
    """Plain gates, which are MCX and uncontrolled one-qubit gates, on the same qubits.

    Resets stay, and so do broadcasts, with plain gates inside.
    """
    # Long circuits repeat a few gate objects, so each object is looked at once.
    distinct = dict(zip(map(id, circuit.operations), circuit.operations, strict=True))
    if all(map(_is_plain, distinct.values())):
        return circuit
    circuit = expand_swaps(expand_permutations(expand_preparations(circuit)))
    circuit = expand_rotations(expand_shifts(circuit, "canonical"))
    plain = cache(lambda inner, width: expand(Circuit(width, inner)).operations)
    return rewritten(
        circuit,
        lambda _, op: [
            op.holding(plain(op.operations, op.groups.shape[1]))
            if isinstance(op, Broadcast)
            else op
        ],
    )


def require_circuit(circuit: object) -> Circuit:
    return instance_of(Circuit, circuit, "a qlga circuit, such as step.circuit()")


def _is_plain(op: Operation) -> bool:
    if not isinstance(op, Gate):
        return isinstance(op, Reset)
    return op.name == "x" or not (op.controls or op.name in ("swap", "y"))


def _cost(circuit: Circuit) -> int:
    return sum(map(cx_cost, circuit.operations))


def _strategies(circuit: Circuit, shift: str, work_qubits: int | None) -> list[str]:
    """Those that are asked for and fit."""
    blocks = [op for op in circuit.operations if isinstance(op, Shift)]
    if not blocks:
        return [shift]
    return [
        strategy
        for strategy in (STRATEGIES if shift == "auto" else [shift])
        if work_qubits is None or all(work_needed(b, strategy) <= work_qubits for b in blocks)
    ]


def _to_toffolis(
    circuit: Circuit, strategy: str, work_qubits: int | None, measured_next: bool
) -> Circuit:
    shifted = expand_shifts(circuit, strategy, work_qubits, reuse=not measured_next)
    taken = range(circuit.num_qubits, shifted.num_qubits)
    left = None if work_qubits is None else work_qubits - len(taken)
    split = split_multi_controls(expand_rotations(shifted), left, taken, measured_next)
    split = merge_ands(cancel_gates(split, across_stages=measured_next))
    if measured_next:
        return relax_phases(cancel_gates(drop_dead_gates(split), across_stages=True))
    return split


def _to_cx(circuit: Circuit, measured_next: bool) -> Circuit:
    circuit = cancel_gates(fold_parities(expand_toffolis(circuit)), measured_next)
    circuit = to_basis(gather_targets(circuit))
    return drop_dead_gates(circuit) if measured_next else circuit
