"""Everything that the author of a backend needs."""

from qlga.errors import UnsupportedError
from qlga.execution.backend import Backend
from qlga.execution.noise import Depolarize
from qlga.execution.program import Compiled, Program, Start, gates_of

__all__ = ["Backend", "Compiled", "Depolarize", "Program", "Start", "UnsupportedError", "gates_of"]
