"""The gates that Amazon Braket and Quantinuum add to OpenQASM, as their own packages read them."""

import math
from collections.abc import Callable

from qlga.interop.fragment import Fragment
from qlga.interop.standard import STANDARD, Standard, controlled
from qlga.ir import gates as g

_QUARTER = math.pi / 2


def idle(angles: int, qubits: int) -> Standard:
    return Standard(angles, qubits, lambda *_: Fragment())


def _about(axis: float, qubit: int, fragment: Fragment) -> Fragment:
    """The fragment, with a qubit's X axis turned by an angle towards Y."""
    return Fragment.joined(
        [Fragment.of(g.rz(-axis, qubit)), fragment, Fragment.of(g.rz(axis, qubit))]
    )


def _in_plane(angle: float, axis: float) -> Fragment:
    return _about(axis, 0, Fragment.of(g.rx(angle, 0)))


def _ms(first_axis: float, second_axis: float, angle: float) -> Fragment:
    return _about(first_axis, 0, _about(second_axis, 1, STANDARD["rxx"].build(angle)))


def _xxyyzz(xx: float, yy: float, zz: float) -> Fragment:
    parts = [STANDARD["rxx"].build(xx), _ms(_QUARTER, _QUARTER, yy), STANDARD["rzz"].build(zz)]
    return Fragment.joined(part for part, angle in zip(parts, (xx, yy, zz), strict=True) if angle)


def _phase_on(first: int, second: int) -> Callable[[float], Fragment]:
    return lambda angle: Fragment((), angle).controlled([0, 1], [first, second])


def _pswap(angle: float) -> Fragment:
    return Fragment.of(g.cx(0, 1), g.phase(angle, 1), g.cx(1, 0), g.cx(0, 1))


def _ecr() -> Fragment:
    return Fragment.of(g.s(0), g.sx(1), g.cx(0, 1), g.x(0), phase=-math.pi / 4)


_RENAMED = {
    **{name: name for name in ("x", "y", "z", "h", "s", "t", "rx", "ry", "rz", "cy", "cz")},
    **{"swap": "swap", "cswap": "cswap", "i": "id", "si": "sdg", "ti": "tdg", "v": "sx"},
    **{"vi": "sxdg", "cv": "csx", "cnot": "cx", "ccnot": "ccx", "xx": "rxx", "zz": "rzz"},
    **{"phaseshift": "p", "cphaseshift": "cp"},
}
BRAKET = {theirs: STANDARD[ours] for theirs, ours in _RENAMED.items()} | {
    "cphaseshift00": Standard(1, 2, _phase_on(0, 0)),
    "cphaseshift01": Standard(1, 2, _phase_on(0, 1)),
    "cphaseshift10": Standard(1, 2, _phase_on(1, 0)),
    "yy": Standard(1, 2, lambda angle: _xxyyzz(0, angle, 0)),
    "xy": Standard(1, 2, lambda angle: _xxyyzz(-angle / 2, -angle / 2, 0)),
    "pswap": Standard(1, 2, _pswap),
    "iswap": Standard(0, 2, lambda: _pswap(_QUARTER)),
    "ecr": Standard(0, 2, _ecr),
    "prx": Standard(2, 1, _in_plane),
    "gpi": Standard(1, 1, lambda axis: _about(axis, 0, Fragment.of(g.x(0)))),
    "gpi2": Standard(1, 1, lambda axis: _in_plane(_QUARTER, axis)),
    "ms": Standard(3, 2, _ms),
}

QUANTINUUM = STANDARD | {
    "Rz": STANDARD["rz"],
    "U1q": Standard(2, 1, _in_plane),
    "ZZ": Standard(0, 2, lambda: STANDARD["rzz"].build(_QUARTER)),
    "RZZ": STANDARD["rzz"],
    "Rxxyyzz": Standard(3, 2, _xxyyzz),
    "cs": controlled(STANDARD["s"]),
    "csdg": controlled(STANDARD["sdg"]),
    "c3sqrtx": controlled(STANDARD["sxdg"], 3),  # hqslib1.inc has the other root
}
# hqslib1.inc defines cu3 with another phase on its control than tket, which writes such files.
DISPUTED_CU3 = (
    "cu3 is read as tket and Qiskit read it. The definition in hqslib1.inc differs from that by a "
    "phase on the control."
)
# The development library adds pauses, and hints to the scheduler.
QUANTINUUM_DEV = QUANTINUUM | {"sleep": idle(1, 1)}
QUANTINUUM_DEV |= {f"{hint}{n}": idle(0, n) for hint in ("order", "group") for n in range(2, 21)}
