"""tket's compiler, for `qlga counts`. It runs no circuits, so it is no backend."""

from qlga_tket.compiler import TketCompiler

__all__ = ["TketCompiler"]
