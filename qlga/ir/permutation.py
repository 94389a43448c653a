"""A table of basis states, as one block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qlga.ir.gates import Controls, Gate, Operation, as_qubits, cx, flip, holding
from qlga.support.errors import QlgaError


@dataclass(frozen=True, slots=True)
class Permutation(Operation):
    """Sends each number on some qubits to its image. `permutation` is the easier way to make one.

    Args:
        targets: The qubits, the least significant first.
        images: The number k becomes `images[k]`.
        controls: Pairs of a qubit and the value that it must hold.
    """

    targets: tuple[int, ...]
    images: tuple[int, ...]
    controls: Controls = ()

    def __post_init__(self) -> None:
        self._check_qubits()
        size = 1 << len(self.targets)
        try:
            images = np.asarray(self.images)
        except ValueError:
            images = np.empty(0)
        whole = self.targets and images.shape == (size,) and images.dtype.kind in "iu"
        if not whole or not np.array_equal(np.sort(images), np.arange(size)):
            raise QlgaError(
                f"A permutation takes at least one qubit, and on {len(self.targets)} its images "
                f"must list each number from 0 to {size - 1} once."
            )
        object.__setattr__(self, "images", tuple(images.tolist()))

    def inverse(self) -> Permutation:
        return replace(self, images=tuple(np.argsort(self.images).tolist()))


def permutation(qubits: Sequence[int], images: Sequence[int]) -> Permutation:
    """Send the number k on some qubits to `images[k]`.

    Args:
        qubits: The qubits, the least significant first.
        images: Each number below 2 to the number of qubits, once.

    Example:
        >>> import qlga
        >>> block = qlga.ir.permutation([0, 1], [1, 2, 3, 0])
        >>> circuit = qlga.ir.Circuit(2, [block], measured=[0, 1])
        >>> qlga.get_backend("sparse").probabilities(circuit).tolist()
        [0.0, 1.0, 0.0, 0.0]
    """
    return Permutation(as_qubits(qubits), tuple(images) if np.iterable(images) else ())


def as_exchanges(block: Permutation) -> list[Gate]:
    """The block in MCX gates on its own qubits, one exchange of two numbers after another."""
    pairs = [(first, other) for first, *others in cycles_of(block.images) for other in others]
    return [gate for pair in pairs for gate in exchange(*pair, block.targets, block.controls)]


def exchange(first: int, second: int, qubits: Sequence[int], enable: Controls) -> list[Gate]:
    """Exchange two numbers: CX gates leave them one bit apart, and an MCX flips that bit."""
    *others, pivot = [q for bit, q in enumerate(qubits) if (first ^ second) >> bit & 1]
    spread = [cx(pivot, other) for other in others]
    # The smaller number has a 0 at the pivot, so the CX gates leave it alone.
    controls = [pair for pair in holding(qubits, min(first, second)) if pair[0] != pivot]
    return [*spread, flip(pivot, (*enable, *controls)), *spread]


def cycles_of(images: Sequence[int]) -> list[list[int]]:
    """The numbers that change, in lists in which each goes to the next."""
    cycles, done = [], set[int]()
    for start, following in enumerate(images):
        if start not in done and following != start:
            cycles.append([start])
            while following != start:
                cycles[-1].append(following)
                following = images[following]
            done.update(cycles[-1])
    return cycles
