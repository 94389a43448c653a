"""Splitting a tape without faults into a head that branches and a tail that only permutes."""

import numpy as np

from qlga_sparse.jit import kernel
from qlga_sparse.records import Array, Tape

_TAIL, _HEAD = 1, 2


class Plan:
    """Windows that cannot affect what is `measured` are in neither part."""

    def __init__(self, tape: Tape, num_qubits: int, measured: Array) -> None:
        self.width = max(num_qubits, int(tape.wires.max(initial=0)) + 1)
        needs, parts = np.zeros(self.width, np.uint8), np.zeros(len(tape.order), np.uint8)
        needs[measured] = _TAIL
        _split(tape, needs, parts)
        self.head, self.tail = tape.only(parts == _HEAD), tape.only(parts == _TAIL)
        self.in_head, self.in_tail = needs & _HEAD > 0, needs & _TAIL > 0


@kernel
def _split(tape: Tape, needs: Array, parts: Array) -> None:
    for window in range(len(tape.order) - 1, -1, -1):
        shape, base, needed = tape.shapes[tape.order[window]], tape.bases[window], 0
        changed = 2 * shape.flips + 1
        for column in range(shape.first, shape.last):
            need = needs[tape.wires[base + tape.columns[column]]]
            needed |= need if changed >> (column - shape.first) & 1 else need & _HEAD
        if needed:
            parts[window] = _HEAD if shape.mixes or needed & _HEAD else _TAIL
            for column in range(shape.first, shape.last):
                needs[tape.wires[base + tape.columns[column]]] |= parts[window]
