"""Everything that the author of a backend needs."""

from qlga.backend.devices import in_jobs, job_limit, require_qubits
from qlga.backend.noise import Depolarize
from qlga.backend.program import Compiled, Program, Start, gates_of
from qlga.backend.protocol import Backend
from qlga.support.errors import UnsupportedError, whole_number
from qlga.support.memory import require_memory

__all__ = [
    "Backend",
    "Compiled",
    "Depolarize",
    "Program",
    "Start",
    "UnsupportedError",
    "gates_of",
    "in_jobs",
    "job_limit",
    "require_memory",
    "require_qubits",
    "whole_number",
]
