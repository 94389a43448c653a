"""The collision circuit, synthesised from a model's table."""

from collections.abc import Sequence

from qlga.ir.gates import Controls, Gate, mcswap
from qlga.ir.permutation import Permutation, as_exchanges
from qlga.lattice.model import Model


def collision(model: Model, time: int, channels: Sequence[int], solid: int | None) -> list[Gate]:
    """Permute the channel qubits by the table, or reverse them where `solid` is set."""
    fluid: Controls = () if solid is None else ((solid, 0),)
    gates = as_exchanges(Permutation(tuple(channels), model.permutation(time), fluid))
    if solid is not None:
        pairs = enumerate(model.opposites())
        gates += [mcswap([solid], channels[k], channels[other]) for k, other in pairs if k < other]
    return gates
