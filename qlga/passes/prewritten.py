"""A block that was lowered apart, and that the passes around it leave alone."""

from dataclasses import dataclass

from qlga.ir.circuit import Circuit, rewritten
from qlga.ir.gates import Controls, Operation
from qlga.passes.lowered import Lowered


@dataclass(frozen=True, eq=False)
class Prewritten(Operation):
    """Its gates would not show that the whole only permutes, which earlier gates profit from."""

    targets: tuple[int, ...]
    draft: tuple[Operation, ...]
    final: tuple[Operation, ...]
    only_permutes: bool = True
    controls: Controls = ()

    @property
    def permutes(self) -> bool:
        return self.only_permutes


def written_out(draft: Circuit, final: Circuit, shift: str) -> Lowered:
    return Lowered(
        rewritten(draft, lambda _, op: op.draft if isinstance(op, Prewritten) else [op]),
        rewritten(final, lambda _, op: op.final if isinstance(op, Prewritten) else [op]),
        shift,
    )
