"""Everything that the author of a backend needs."""

from qlga.backend.chip import Chip, require_qubits
from qlga.backend.devices import Driver, Finished, in_jobs, job_limit
from qlga.backend.noise import Depolarize
from qlga.backend.program import Compiled, Program, Start, gates_of
from qlga.backend.protocol import Backend
from qlga.backend.runner import shots_on_device
from qlga.backend.swaps import Router
from qlga.support.errors import UnsupportedError, whole_number
from qlga.support.memory import require_memory

__all__ = [
    "Backend",
    "Chip",
    "Compiled",
    "Depolarize",
    "Driver",
    "Finished",
    "Program",
    "Router",
    "Start",
    "UnsupportedError",
    "gates_of",
    "in_jobs",
    "job_limit",
    "require_memory",
    "require_qubits",
    "shots_on_device",
    "whole_number",
]
