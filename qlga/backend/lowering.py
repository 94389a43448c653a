"""`lower` as users call it, on anyone's circuit."""

from functools import wraps
from typing import Any

from qlga.backend.read import as_circuit
from qlga.ir.circuit import Circuit
from qlga.passes import pipeline
from qlga.support.progress import Pace


# It keeps its own module, through which it is pickled.
@wraps(pipeline.lower, assigned=("__doc__",))
def lower(circuit: Any, *arguments: Any, **options: Any) -> Circuit:
    with Pace("Lowering this circuit", 1, ""):
        return pipeline.lower(as_circuit(circuit), *arguments, **options)
