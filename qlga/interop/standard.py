"""The gates of qelib1.inc and stdgates.inc, with the matrices that Qiskit gives them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qlga.interop.fragment import Fragment
from qlga.ir import gates as g


class Standard(NamedTuple):
    angles: int
    qubits: int
    build: Callable[..., Fragment]  # from the angles, on the qubits 0, 1, ...


def _fixed(qubits: int, *gates: g.Gate) -> Standard:
    return Standard(0, qubits, lambda: Fragment(gates))


def _turn(make: Callable[[float, int], g.Gate]) -> Standard:
    return Standard(1, 1, lambda angle: Fragment.of(make(angle, 0)))


def controlled(base: Standard, count: int = 1) -> Standard:
    wires = range(count, count + base.qubits)
    return Standard(
        base.angles,
        count + base.qubits,
        lambda *angles: base.build(*angles).on(wires).controlled(range(count)),
    )


def _u(theta: float, phi: float, lam: float, gamma: float = 0.0) -> Fragment:
    turns = (g.phase(lam, 0), g.ry(theta, 0), g.phase(phi, 0))
    return Fragment(tuple(gate for gate in turns if gate.angle), gamma)


def _rzz(angle: float) -> Fragment:
    return Fragment.of(g.cx(0, 1), g.rz(angle, 1), g.cx(0, 1))


def _rxx(angle: float) -> Fragment:
    return Fragment.of(g.cx(0, 1), g.rx(angle, 0), g.cx(0, 1))


def _zigzag(target: int, *controls: int) -> list[g.Gate]:
    """CXs from each control in turn, between T and its inverse by turns."""
    gates = [g.t(target)]
    for k, control in enumerate(controls):
        gates += [g.cx(control, target), g.t(target) if k % 2 else g.tdg(target)]
    return gates


def _table() -> dict[str, Standard]:
    plain = (g.x, g.y, g.z, g.h, g.s, g.sdg, g.t, g.tdg, g.sx, g.sxdg)
    table = {make.__name__: _fixed(1, make(0)) for make in plain}
    table |= {make.__name__: _turn(make) for make in (g.rx, g.ry, g.rz)}
    table |= dict.fromkeys(("p", "phase", "u1"), _turn(g.phase))
    table |= dict.fromkeys(("U", "u", "u3"), Standard(3, 1, _u))
    table["swap"] = _fixed(2, g.swap(0, 1))
    for name in ("x", "y", "z", "h", "sx", "rx", "ry", "rz", "p", "phase", "u1", "u3", "swap"):
        table[f"c{name}"] = controlled(table[name])
    edge = [g.h(3), *_zigzag(3, 2), g.h(3)]
    return table | {
        "id": _fixed(1),
        "u0": Standard(1, 1, lambda _: Fragment()),
        "u2": Standard(2, 1, lambda phi, lam: _u(math.pi / 2, phi, lam)),
        "CX": table["cx"],
        "cu": controlled(Standard(4, 1, _u)),
        "ccx": controlled(table["x"], 2),
        "c3x": controlled(table["x"], 3),
        "c4x": controlled(table["x"], 4),
        "c3sqrtx": controlled(table["sx"], 3),
        "rxx": Standard(1, 2, _rxx),
        "rzz": Standard(1, 2, _rzz),
        "rccx": _fixed(3, g.h(2), *_zigzag(2, 1, 0, 1), g.h(2)),
        "rc3x": _fixed(4, *edge, g.cx(0, 3), *_zigzag(3, 1, 0, 1), *edge),
    }


STANDARD = _table()
