"""The collision circuit, synthesised from a model's table."""

from collections.abc import Iterator, Sequence

from qlga.ir.gates import Controls, Gate, cx, flip, holding, mcswap
from qlga.lattice.model import Model


def collision(model: Model, time: int, channels: Sequence[int], solid: int | None) -> list[Gate]:
    """Permute the channel qubits by the table, or reverse them where `solid` is set."""
    fluid: Controls = () if solid is None else ((solid, 0),)
    gates = []
    for first, second in _transpositions(model.permutation(time)):
        gates += exchange(first, second, channels, fluid)
    if solid is not None:
        pairs = enumerate(model.opposites())
        gates += [mcswap([solid], channels[k], channels[other]) for k, other in pairs if k < other]
    return gates


def _transpositions(images: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Exchanges that, applied in order, send each number to its image."""
    done = set()
    for start, following in enumerate(images):
        while start not in done and following != start:
            yield start, following
            done.add(following)
            following = images[following]


def exchange(first: int, second: int, channels: Sequence[int], enable: Controls) -> list[Gate]:
    """Exchange two strings: CX gates leave them one bit apart, and an MCX flips that bit."""
    *others, pivot = [q for bit, q in enumerate(channels) if (first ^ second) >> bit & 1]
    spread = [cx(pivot, other) for other in others]
    # The smaller number has a 0 at the pivot, so the CX gates leave it alone.
    controls = [pair for pair in holding(channels, min(first, second)) if pair[0] != pivot]
    return [*spread, flip(pivot, (*enable, *controls)), *spread]
