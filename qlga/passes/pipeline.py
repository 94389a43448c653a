"""The order of the passes."""

from functools import cache

from qlga.ir.blocks import Shift
from qlga.ir.broadcast import Broadcast
from qlga.ir.circuit import Circuit, altered, rewritten
from qlga.passes.basis import to_basis
from qlga.passes.cancel import cancel_gates
from qlga.passes.constants import propagate_constants
from qlga.passes.dead_gates import drop_dead_gates
from qlga.passes.multi_control import split_multi_controls
from qlga.passes.parities import fold_parities
from qlga.passes.preparation import METHODS, expand_preparations
from qlga.passes.relative_phase import relax_phases
from qlga.passes.rotations import expand_rotations
from qlga.passes.selects import factor_selects
from qlga.passes.shifts import STRATEGIES, expand_shifts, work_needed
from qlga.passes.swaps import expand_swaps
from qlga.passes.synthesis import cx_cost
from qlga.passes.toffolis import expand_toffolis
from qlga.support.errors import QlgaError, instance_of, one_of, whole_number

KEEPS = ("unitary", "measurement")
SHIFTS = ("auto", *STRATEGIES)
PREPARATIONS = (*METHODS, "native")


def lower(
    circuit: Circuit,
    keep: str = "unitary",
    *,
    shift: str = "auto",
    work_qubits: int | None = None,
    preparation: str = "multiplexed",
) -> Circuit:
    """Rewrite `circuit` in the basis CX, RZ, SX, X.

    `keep="unitary"` preserves the operator, and returns added work qubits to zero.
    `keep="measurement"` preserves only the outcome distribution, for every state of the inputs.
    `work_qubits` caps the added qubits. `preparation="native"` leaves preparation blocks in place.
    """
    return lower_in_two_stages(circuit, keep, shift, work_qubits, preparation)[1]


def lower_in_two_stages(
    circuit: Circuit, keep: str, shift: str, work_qubits: int | None, preparation: str
) -> tuple[Circuit, Circuit]:
    """The circuit while it still has its Toffolis, and then in the basis."""
    check_options(keep, shift, work_qubits, preparation)
    measured_next = keep == "measurement"
    if not require_circuit(circuit).measured and measured_next:
        raise QlgaError("keep='measurement' needs a measurement. Call circuit.measure(...) first.")
    if preparation != "native":
        circuit = expand_preparations(circuit, preparation)
    if measured_next:
        circuit = drop_dead_gates(expand_swaps(propagate_constants(circuit)))
        circuit = altered(factor_selects(circuit), outcomes_only=True)
    else:
        circuit = expand_swaps(circuit)

    drafts = [
        _to_toffolis(circuit, strategy, work_qubits, measured_next)
        for strategy in _strategies(circuit, shift, work_qubits)
    ]
    estimates = [_cost(draft) for draft in drafts]
    # The last passes save far less than half, so a draft that dear cannot win.
    finished = [
        (draft, _to_cx(draft, measured_next))
        for draft, estimate in zip(drafts, estimates, strict=True)
        if estimate <= 2 * min(estimates) + 10
    ]
    return min(finished, key=lambda pair: (_cost(pair[1]), pair[1].num_qubits))


def expand(circuit: Circuit) -> Circuit:
    """Plain gates, which are MCX and uncontrolled one-qubit gates, on the same qubits.

    Resets stay, and so do broadcasts, with plain gates inside.
    """
    circuit = expand_swaps(expand_preparations(circuit))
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


def check_options(keep: str, shift: str, work_qubits: int | None, preparation: str) -> None:
    one_of("keep", keep, KEEPS)
    one_of("shift", shift, SHIFTS)
    one_of("preparation", preparation, PREPARATIONS)
    if work_qubits is not None:
        whole_number("work_qubits", work_qubits)


def asks_for_lowering(keep: str | None, shift: str, work_qubits: int | None) -> bool:
    """Whether any of these options was given, since each means nothing without `lower`."""
    return bool(keep) or shift != "auto" or work_qubits is not None


def require_circuit(circuit: object) -> Circuit:
    return instance_of(Circuit, circuit, "a qlga circuit, such as step.circuit()")


def _cost(circuit: Circuit) -> int:
    return sum(map(cx_cost, circuit.operations))


def _strategies(circuit: Circuit, shift: str, work_qubits: int | None) -> list[str]:
    blocks = [op for op in circuit.operations if isinstance(op, Shift)]
    if shift != "auto" or not blocks:
        return [shift]
    return [
        strategy
        for strategy in STRATEGIES
        if work_qubits is None or all(work_needed(b, strategy) <= work_qubits for b in blocks)
    ]


def _to_toffolis(
    circuit: Circuit, strategy: str, work_qubits: int | None, measured_next: bool
) -> Circuit:
    shifted = expand_shifts(circuit, strategy, work_qubits, reuse=not measured_next)
    taken = range(circuit.num_qubits, shifted.num_qubits)
    left = None if work_qubits is None else work_qubits - len(taken)
    split = split_multi_controls(expand_rotations(shifted), left, taken, measured_next)
    split = cancel_gates(split, across_stages=measured_next)
    if measured_next:
        return relax_phases(cancel_gates(drop_dead_gates(split), across_stages=True))
    return split


def _to_cx(circuit: Circuit, measured_next: bool) -> Circuit:
    circuit = to_basis(cancel_gates(fold_parities(expand_toffolis(circuit)), measured_next))
    return drop_dead_gates(circuit) if measured_next else circuit
