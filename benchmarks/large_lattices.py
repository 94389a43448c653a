"""Millions of sites on `sparse`, beside a plain NumPy classical step."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import qlga
from timing import Targets, ratio

STEPS = 16
CASES = {"hpp": (256, 1024), "d1q3": (1 << 18, 1 << 22)}
BOUNDS = {"hpp": 1.5, "d1q3": 10}


def hpp(state: np.ndarray) -> np.ndarray:
    east, north, west, south = np.moveaxis(state, -1, 0)
    turn = (east ^ north) & (north ^ west) & (west ^ south)
    moves = ((east, 1, 0), (north, 1, 1), (west, -1, 0), (south, -1, 1))
    return np.stack([np.roll(part ^ turn, by, axis) for part, by, axis in moves], axis=-1)


def d1q3(state: np.ndarray) -> np.ndarray:
    right, left, rest = state.T
    turn = (right ^ rest) & (left ^ rest)
    return np.stack([np.roll(right ^ turn, 1), np.roll(left ^ turn, -1), rest ^ turn], axis=-1)


def measure(model: str, side: int) -> tuple[float, float, float]:
    """Seconds a step on `sparse`, their ratio to NumPy's, and this process's peak memory in GB."""
    step, plain_step = qlga.Step(model, side), {"hpp": hpp, "d1q3": d1q3}[model]
    start = qlga.initial.random(step)

    def plain() -> np.ndarray:
        state = start
        for _ in range(STEPS):
            state = plain_step(state)
        return state

    def quantum() -> np.ndarray:
        return qlga.simulate(step, start, STEPS, every=None).state_at()

    assert np.array_equal(plain(), quantum())
    taken, figure = ratio(quantum, plain)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken / STEPS, figure, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> int:
    targets, spawn = Targets(), multiprocessing.get_context("spawn")
    for model, sides in CASES.items():
        with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
            (small, _, _), (large, figure, peak) = pool.map(measure, [model] * 2, sides)
        print(f"{model}, side {sides[1]}: {1e3 * large:.1f} ms a step.")
        targets.at_most(f"{model}: time over NumPy's", figure, BOUNDS[model])
        targets.at_most(f"{model}: peak memory in GB", peak, 1)
        targets.at_most(f"{model}: time over that of a sixteenth of the sites", large / small, 25)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
