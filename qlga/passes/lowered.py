"""What lowering makes of a circuit."""

from typing import NamedTuple

from qlga.ir.circuit import Circuit


class Lowered(NamedTuple):
    draft: Circuit  # for counting: it still has its Toffolis, and reuses no qubit
    final: Circuit
    shift: str = "auto"  # the strategy that was taken, if there is a shift
