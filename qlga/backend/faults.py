"""Noisy shots from a simulator that holds one pure state and takes no channels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlga.backend.program import Program, Start
from qlga.ir.channels import Depolarize
from qlga.ir.gates import Gate, Reset, x, y, z

Evolve = Callable[[np.ndarray, list[Any]], np.ndarray]
Pattern = tuple[tuple[int, int], ...]  # positions, each with a base-4 digit for each qubit
Stretch = tuple[list[Any], int | None]  # the framework's operations, then perhaps a qubit to reset

_PAULIS = {1: x, 2: y, 3: z}


def drawn_shots(
    program: Program,
    start: Start,
    shots: int,
    rng: np.random.Generator,
    translate: Callable[[Sequence[Gate]], list[Any]],
    evolve: Evolve,
) -> NDArray[np.int64]:
    """The outcome of each shot, with each channel drawn as a Pauli gate or as nothing.

    Shots that draw the same Paulis share one simulation, which forks at each reset.

    Args:
        program: What `load` was given.
        start: What comes before the program.
        shots: The number of shots.
        rng: The source of all randomness.
        translate: Gives the framework's operation for each gate, Y included.
        evolve: Gives the state vector after such operations. Qubit j is bit j of its index.
    """
    instructions = start.instructions + program.instructions
    gates = {k: item for k, item in enumerate(instructions) if isinstance(item, Gate)}
    operations = dict(zip(gates, translate(list(gates.values())), strict=True))
    channels = {k: item for k, item in enumerate(instructions) if isinstance(item, Depolarize)}
    outcomes = []
    for pattern, repeats in Counter(_draw_faults(channels, shots, rng)).items():
        faults, drawn = dict(pattern), []
        stretches: list[Stretch] = []
        for k, item in enumerate(instructions):
            if k in operations:
                drawn.append(operations[k])
            elif k in faults:
                codes = zip(divmod(faults[k], 4)[::-1], item.qubits, strict=False)
                drawn += translate([_PAULIS[code](qubit) for code, qubit in codes if code])
            elif isinstance(item, Reset):
                stretches.append((drawn, item.target))
                drawn = []
        stretches.append((drawn, None))
        for vector, count in _final_states(start.vector(), stretches, repeats, rng, evolve):
            chances = program.marginal(np.abs(vector) ** 2)
            outcomes.append(rng.choice(len(chances), count, p=chances / chances.sum()))
    return np.concatenate(outcomes)


def _draw_faults(
    channels: dict[int, Depolarize], shots: int, rng: np.random.Generator
) -> list[Pattern]:
    patterns: list[Pattern] = [()] * shots
    for position, channel in channels.items():
        for shot in np.flatnonzero(rng.random(shots) < channel.error_probability):
            patterns[shot] += ((position, int(rng.integers(1, 4 ** len(channel.qubits)))),)
    return patterns


def _final_states(
    first: np.ndarray,
    stretches: list[Stretch],
    shots: int,
    rng: np.random.Generator,
    evolve: Evolve,
) -> Iterator[tuple[np.ndarray, int]]:
    waiting = [(shots, 0, first)]
    while waiting:
        count, index, vector = waiting.pop()
        operations, qubit = stretches[index]
        vector = evolve(vector, operations) if operations else vector
        if qubit is None:
            yield vector, count
            continue
        halves = vector.reshape(-1, 2, 1 << qubit)
        weights = np.sum(np.abs(halves) ** 2, axis=(0, 2))
        ones = int(rng.binomial(count, weights[1] / weights.sum()))
        # The smaller share goes first, so that at most log2(shots) states wait.
        for share, value in sorted([(count - ones, 0), (ones, 1)], reverse=True):
            if share:
                after = np.zeros_like(halves)
                after[:, 0] = halves[:, value] / np.sqrt(weights[value])
                waiting.append((share, index + 1, after.ravel()))
