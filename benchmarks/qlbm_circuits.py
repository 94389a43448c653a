"""Build the circuits of the library qlbm, and write them where other benchmarks can read them.

qlbm 0.0.6 needs Python 3.12, so this runs in an environment of its own, and imports no qlga:

    python benchmarks/qlbm_circuits.py FOLDER

Each circuit becomes NAME.qpy, as qlbm built it, and NAME.json, which says what its qubits hold.
"""

import json
import logging
import sys
from pathlib import Path

QUIET = logging.getLogger("qlbm")


def lattice_data(sides, velocities, block):
    data = {"lattice": {"dim": dict(zip("xy", sides, strict=False)), "velocities": velocities}}
    walls = []
    if block:
        bounds = dict(zip("xy", block, strict=False))
        walls.append({"shape": "cuboid", "boundary": "bounceback"} | bounds)
    return data | {"geometry": walls}


def lqlga(velocities, sites, block=None):
    """One step with a qubit for each slot. Qubit k + channels * j is channel k of site j."""
    from qlbm.components.lqlga import LQLGA
    from qlbm.lattice import LQLGALattice

    lattice = LQLGALattice(lattice_data([sites], velocities, block), QUIET)
    return LQLGA(lattice, QUIET).circuit, {"sides": [sites], "block": block, "steps": 1}


def space_time(velocities, sides, steps, block=None):
    """`steps` steps of one site's neighbourhood. The site's address comes first, x lowest."""
    from qlbm.components.spacetime import SpaceTimeQLBM
    from qlbm.lattice import SpaceTimeLattice

    lattice = SpaceTimeLattice(steps, lattice_data(sides, velocities, block), logger=QUIET)
    neighbours = [point for row in lattice.extreme_point_indices.values() for point in row]
    for ring in lattice.intermediate_point_indices.values():
        neighbours += [point for quadrant in ring.values() for point in quadrant]
    offsets = {0: [0] * len(sides)}
    offsets |= {p.neighbor_index: list(p.coordinates_relative)[: len(sides)] for p in neighbours}
    layout = {
        "sides": sides,
        "block": block,
        "steps": steps,
        "address": [lattice.grid_index(axis) for axis in range(len(sides))],
        "sites": [[offsets[k], lattice.velocity_index(k)] for k in sorted(offsets)],
    }
    return SpaceTimeQLBM(lattice, logger=QUIET).circuit, layout


def space_time_hpp(sides, steps):
    """A random half-full state, its steps with HPP's own collision, and no measurement.

    qlbm's default collision superposes two strings. An X in place of its RY exchanges them.
    """
    import numpy as np
    from qiskit.circuit.library import XGate
    from qlbm.components.spacetime.collision.d2q4_old import SpaceTimeD2Q4CollisionOperator
    from qlbm.components.spacetime.initial.pointwise import PointWiseSpaceTimeInitialConditions
    from qlbm.components.spacetime.streaming import SpaceTimeStreamingOperator
    from qlbm.lattice import SpaceTimeLattice

    lattice = SpaceTimeLattice(steps, lattice_data(sides, "D2Q4", None), logger=QUIET)
    state = np.random.default_rng(0).integers(2, size=(*sides, 4))
    points = [(site, tuple(map(bool, state[site]))) for site in np.ndindex(*sides)]
    circuit = PointWiseSpaceTimeInitialConditions(lattice, points, logger=QUIET).circuit
    prepared = len(circuit.data)
    for left in range(steps, 0, -1):
        circuit.compose(SpaceTimeStreamingOperator(lattice, left, QUIET).circuit, inplace=True)
        collision = SpaceTimeD2Q4CollisionOperator(lattice, left, XGate(), QUIET)
        circuit.compose(collision.circuit, inplace=True)
    layout = space_time("D2Q4", sides, steps)[1]
    return circuit, layout | {"state": state.tolist(), "prepared": prepared}


CIRCUITS = {
    "lqlga-d1q2-8": lambda: lqlga("D1Q2", 8),
    "lqlga-d1q2-8-walls": lambda: lqlga("D1Q2", 8, [[3, 4]]),
    "lqlga-d1q3-8": lambda: lqlga("D1Q3", 8),
    "lqlga-d1q3-8-walls": lambda: lqlga("D1Q3", 8, [[3, 4]]),
    "spacetime-d1q2-16-3steps": lambda: space_time("D1Q2", [16], 3),
    "spacetime-d1q2-16-3steps-walls": lambda: space_time("D1Q2", [16], 3, [[6, 9]]),
    "spacetime-hpp-8x8-1step": lambda: space_time("D2Q4", [8, 8], 1),
    "spacetime-hpp-8x8-1step-walls": lambda: space_time("D2Q4", [8, 8], 1, [[3, 4], [3, 4]]),
    "spacetime-hpp-8x8-2steps": lambda: space_time("D2Q4", [8, 8], 2),
    "spacetime-hpp-8x8-2steps-walls": lambda: space_time("D2Q4", [8, 8], 2, [[3, 4], [3, 4]]),
    "prepared-hpp-8x8-1step": lambda: space_time_hpp([8, 8], 1),
    "prepared-hpp-8x8-2steps": lambda: space_time_hpp([8, 8], 2),
}


def main(folder):
    from qiskit import qpy

    folder.mkdir(parents=True, exist_ok=True)
    for name, build in CIRCUITS.items():
        circuit, layout = build()
        with (folder / f"{name}.qpy").open("wb") as file:
            qpy.dump(circuit, file, version=13)
        (folder / f"{name}.json").write_text(json.dumps(layout))
        print(name, circuit.num_qubits, "qubits", dict(circuit.count_ops()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
