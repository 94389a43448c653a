"""The names that a structured circuit shows."""

from __future__ import annotations

import math

from qlga.ir.circuit import Circuit, by_stage
from qlga.ir.gates import Gate, Operation

_PHASES = {
    math.pi: "z",
    math.pi / 2: "s",
    -math.pi / 2: "sdg",
    math.pi / 4: "t",
    -math.pi / 4: "tdg",
}


def usual_name(gate: Gate) -> tuple[str, tuple[float, ...]]:
    """A gate's name in OpenQASM, without its controls, and its angles.

    Args:
        gate: A phase gate goes by z, s, sdg, t or tdg where it is one. Under controls only z does.
    """
    if gate.name == "p" and gate.angle in _PHASES and (gate.angle == math.pi or not gate.controls):
        return _PHASES[gate.angle], ()
    return gate.name, gate.angles


def named_stages(circuit: Circuit) -> list[tuple[str | None, list[Operation]]]:
    """Each stage's name and operations, in order.

    Args:
        circuit: If it was never divided into stages, its one stage has the name `None`.
    """
    unnamed = circuit.stages == ("circuit",)
    return [(None if unnamed else name, operations) for name, operations in by_stage(circuit)]
