"""Handing a circuit to a framework, or to a QASM file."""

from typing import Any

from qlga.backend.protocol import Backend
from qlga.backend.read import as_circuit
from qlga.backend.registry import backend_names, get_backend
from qlga.ir.circuit import Circuit, flattened
from qlga.ir.qasm.writer import to_qasm
from qlga.passes.multi_control import split_multi_controls
from qlga.passes.pipeline import expand
from qlga.passes.toffolis import expand_toffolis
from qlga.support.errors import one_of

QASM_VERSIONS = {"qasm2": 2, "qasm3": 3}


def emit(circuit: Circuit, target: str | Backend) -> Any:
    """The circuit, with its measurements, as a framework's own object or as QASM text."""
    if not isinstance(target, Backend):
        one_of("target", target, [*backend_names(), *QASM_VERSIONS])
    plain = flattened(expand(as_circuit(circuit)))
    if isinstance(target, Backend) or target not in QASM_VERSIONS:
        return get_backend(target).emit(plain)
    narrow = expand_toffolis(split_multi_controls(plain, work_qubits=0), most_controls=2)
    return to_qasm(narrow, QASM_VERSIONS[target])
