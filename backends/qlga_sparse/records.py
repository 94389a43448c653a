"""The arrays that the kernels share.

A window is a run of gates in which only one qubit, its own, can enter superposition. Its other
qubits are controls, and their values make up its key. A shape is a window without its qubits, so
that all the groups of a broadcast can share it.
"""

from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray

FLIP, PHASE, MIX, RESET, CHANNEL = range(5)
NEGLIGIBLE = 1e-26  # a probability that is only the rounding left by a cancellation
NONE: Any = np.int64(-1)  # a literal would make Numba compile its callee a second time
ZERO: Any = np.int64(0)
signed: Any = np.int64  # to kernels it is an int, though not to NumPy's stubs


def record(integers: str, floats: str = "", complexes: str = "", flags: str = "") -> np.dtype:
    kinds = ((integers, np.int64), (floats, float), (complexes, complex), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


GATE = record(
    "kind target mask value",  # bits of the key; a target of 0 is the window's own qubit
    "hazard",  # -log of the chance of no fault, from the window's start to this gate's end
    "a b c d",  # its matrix; a phase gate's `a` is 1
)
SHAPE = record(
    "first last "  # its columns, of which the first is its own
    "begin end "  # its gates
    "table "  # its first row in the tables, or -1
    "flips "  # the bits of the key that it inverts
    "steers",  # those that decide whether its own qubit is inverted
    "hazard",
    # It `branches` if any gate does, and `mixes` if it does as a whole when free of faults.
    flags="branches mixes resets",
)
# A channel whose Paulis fall in several windows, and the share of one of its qubits.
SPREAD = record(
    "begin end choices",  # its spots, and how many Paulis it picks from
    "hazard",  # summed from the tape's first such channel
)
SPOT = record(
    "window gate "
    "control "  # 1 if the qubit is that gate's control
    "codes "  # two bits for each choice
    "erases"
)
# A fault is two words: its window, and its gate with six bits below. The lowest four are X and Z
# on the target and then on the control, and the other two say which of them is erased.
CODE, ERASES, GATE_SHIFT = 15, 16, 6


class Tape(NamedTuple):
    """Window w has `shapes[order[w]]`, and its column c is qubit `wires[bases[w] + c]`."""

    shapes: Array
    columns: Array
    gates: Array
    matrices: Array  # a fault-free window's 2×2 matrix for each key
    turns: Array  # bit 0: whether that inverts; bit 1: the same as a polynomial over GF(2)
    order: Array
    bases: Array
    wires: Array
    spread: Array
    spots: Array

    def only(self, chosen: Array) -> "Tape":
        """Some of the windows, to be run without faults."""
        return self._replace(order=self.order[chosen], bases=self.bases[chosen])

    @property
    def hazard(self) -> float:
        """-log of the chance that no channel fires."""
        spread = self.spread["hazard"][-1] if len(self.spread) else 0.0
        return float(self.shapes["hazard"][self.order].sum() + spread)
