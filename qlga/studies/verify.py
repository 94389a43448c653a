"""The referee: does a circuit do what a reference circuit does, or what a step must?"""

from __future__ import annotations

from typing import Any

from qlga.backend.read import as_circuit
from qlga.checks.equivalence import compare_circuits, compare_with_rule, outcomes_from_zero
from qlga.checks.verdict import Verdict
from qlga.ir.circuit import PREPARATION, PREPARATION_AND_BODY
from qlga.passes.options import KEEPS
from qlga.steps.step import Step, specification_of
from qlga.support.errors import QlgaError, one_of, whole_number


def verify(candidate: Any, reference: Any, keep: str | None = None, time: int = 0) -> Verdict:
    """Check a circuit against another circuit, or against the physics of a step.

    The candidate's first qubits are the reference's, and any further ones start at zero. The
    reference says which qubits are inputs.

    Args:
        candidate: The circuit to check: qlga's, or anything that `read_circuit` takes. If it
            measures nothing, it is measured as the reference is.
        reference: A circuit, or a `Step`. A step stands for its model's own collision table and
            velocities, and not for qlga's circuit.
        keep: "unitary" compares operators up to one global phase, and needs further qubits back at
            zero. "measurement" compares the chance of each outcome. The default is "unitary" for
            a circuit. A step fixes no operator, so for a step it is "measurement".
        time: For a step whose model has several collision tables, the time that picks one.
    """
    if isinstance(candidate, Step):
        raise QlgaError("The candidate must be a circuit. Pass step.circuit(), and then the step.")
    keep, time = None if keep is None else one_of("keep", keep, KEEPS), whole_number("time", time)
    if not isinstance(reference, Step):
        if time:
            raise QlgaError("time picks a Step's collision table. Leave it out for a circuit.")
        return compare_circuits(as_circuit(candidate), as_circuit(reference), keep or "unitary")
    if keep == "unitary":
        raise QlgaError(
            "keep='unitary' cannot be used with a Step, which fixes outcomes and no operator. "
            "Leave it out, or verify against step.circuit()."
        )
    circuit = as_circuit(candidate)
    if {PREPARATION, PREPARATION_AND_BODY} & set(circuit.stages):
        raise QlgaError(
            "This circuit prepares one state, and a Step speaks of every state. Leave the "
            "preparation out, or verify against step.circuit(state)."
        )
    rule = specification_of(reference, time, lambda layout: outcomes_from_zero(circuit, layout))
    return compare_with_rule(circuit, rule, rule.layout)
