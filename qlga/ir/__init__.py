"""The gate IR. Qubit j is bit j of a basis state's number."""

from qlga.ir.blocks import PrepareAmplitudes, PrepareTable, Shift, shift
from qlga.ir.circuit import Circuit
from qlga.ir.gates import GATES, Gate, cx, h, mcswap, mcx, phase, rx, ry, rz, swap, sx, x, z

__all__ = [
    "GATES",
    "Circuit",
    "Gate",
    "PrepareAmplitudes",
    "PrepareTable",
    "Shift",
    "cx",
    "h",
    "mcswap",
    "mcx",
    "phase",
    "rx",
    "ry",
    "rz",
    "shift",
    "swap",
    "sx",
    "x",
    "z",
]
