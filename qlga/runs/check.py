"""A finished run, held against the classical automaton."""

import numpy as np
from numpy.typing import NDArray

from qlga.lattice.automaton import collide, stream
from qlga.lattice.forcing import drive
from qlga.runs.result import Result


def wrong_bits(result: Result) -> NDArray[np.int64]:
    """The wrong bits in each kept state, as (members, times). It holds one true state at a time."""
    step, settings = result.step, result.settings
    states = result.states if result.members else result.states[None]
    wrong, truth = np.zeros(states.shape[:2], np.int64), states[:, 0]
    for index in range(1, len(result.times)):
        for done in range(*result.times[index - 1 : index + 1]):
            time = settings.time + done
            if settings.force is not None or settings.reservoir is not None:
                drives = (settings.force, settings.reservoir, settings.seed)
                truth = np.stack(
                    [drive(step, one, *drives, k, time).state for k, one in enumerate(truth)]
                )
            truth = stream(step, collide(step, truth, time, settings.seed))
        wrong[:, index] = (states[:, index] != truth).reshape(len(truth), -1).sum(axis=1)
    return wrong
