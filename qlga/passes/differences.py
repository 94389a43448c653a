"""A table by look-up: work qubits take the difference of new and old, and are added on.

Where something is conserved, the differences span few dimensions, and each takes one work qubit.
"""

import numpy as np

from qlga.ir.blocks import PrepareTable, rows_of
from qlga.ir.gates import Operation, cx
from qlga.ir.permutation import Permutation
from qlga.passes.conjunctions import chain, undone
from qlga.passes.lookup import Loading, load_rows


def spanning_differences(images: tuple[int, ...]) -> dict[int, int]:
    """A basis for them all, each under a bit that it alone has."""
    basis: dict[int, int] = {}
    for difference in sorted({old ^ new for old, new in enumerate(images)}):
        for pivot, vector in basis.items():
            if difference >> pivot & 1:
                difference ^= vector
        if difference:
            pivot = difference.bit_length() - 1
            basis = {k: v ^ difference if v >> pivot & 1 else v for k, v in basis.items()}
            basis[pivot] = difference
    return basis


def by_look_up(
    block: Permutation, first: int, room: int | None, exact: bool, clears: bool
) -> Loading | None:
    """Use at most `room` work qubits from `first` on. There is no answer if those are too few."""
    basis, qubits = spanning_differences(block.images), block.targets
    ands, enable = chain(block.controls, range(first, first + len(block.controls) // 2))
    data = range(first + len(ands), first + len(ands) + len(basis))
    left = None if room is None else room - (data.stop - first)
    if left is not None and left < 0:
        return None

    def loading(images: tuple[int, ...]) -> Loading:
        table = rows_of(np.arange(len(images)) ^ images, len(qubits))[:, list(basis)]
        for _, value in enable:
            table = np.vstack([0 * table, table] if value else [table, 0 * table])
        address = [*qubits, *(qubit for qubit, _ in enable)]
        return load_rows(PrepareTable(address, data, table), data.stop, left, exact, clears)

    adding: list[Operation] = [
        cx(held, qubit)
        for held, vector in zip(data, basis.values(), strict=True)
        for bit, qubit in enumerate(qubits)
        if vector >> bit & 1
    ]
    load = loading(block.images)
    # The inverse table finds the same difference from the new number, which clears it.
    unload = loading(block.inverse().images) if clears else Loading([], [], 0)
    ending = undone(ands) if clears else []
    return Loading(
        [*ands, *load.toffolis, *adding, *unload.toffolis, *ending],
        [*ands, *load.gates, *adding, *unload.gates, *ending],
        data.stop - first + max(load.work, unload.work),
    )
