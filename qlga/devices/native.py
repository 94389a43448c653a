"""A circuit in a device's own gates."""

from qlga.ir.gates import Matrix, h, sdg, sxdg, x

IDENTITY: Matrix = (1, 0, 0, 1)
# A CX from each native gate: what comes before it on the control and the target, and what after.
FRAMES = {
    "cx": ((IDENTITY, IDENTITY), (IDENTITY, IDENTITY)),
    "cz": ((IDENTITY, h(0).matrix), (IDENTITY, h(0).matrix)),
    "ecr": ((sdg(0).matrix, sxdg(0).matrix), (x(0).matrix, IDENTITY)),
}


def times(left: Matrix, right: Matrix) -> Matrix:
    a, b, c, d = left
    e, f, g, k = right
    return (a * e + b * g, a * f + b * k, c * e + d * g, c * f + d * k)
