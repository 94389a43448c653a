"""The general path: exact probabilities and noisy shots from a list of branches."""

import numpy as np
from numpy.typing import NDArray

from qlga.backend import Start, require_memory
from qlga_sparse import kernels
from qlga_sparse.threads import in_parallel
from qlga_sparse.trajectories import trajectories
from qlga_sparse.windows import Tape

_BYTES_PER_BRANCH = 96
_SHOTS_PER_PIECE = 1024


def probabilities(tape: Tape, start: Start, measured: tuple[int, ...]) -> NDArray[np.float64]:
    keys, weights = _final_branches(tape, start)
    return np.bincount(_outcomes(keys, measured), weights, 1 << len(measured)).astype(float)


def sample(
    tape: Tape,
    start: Start,
    measured: tuple[int, ...],
    shots: int,
    rng: np.random.Generator,
    threads: int,
) -> NDArray[np.int64]:
    keys, amplitudes = start.terms()
    order = np.argsort(keys)
    initial = keys[order], amplitudes[order], np.cumsum(amplitudes[order] ** 2)
    hazards, seed = np.cumsum(tape.gates["hazard"]), rng.integers(2**64, dtype=np.uint64)
    finals, faulty = np.zeros(shots, np.uint64), np.zeros(shots, bool)

    def work(first: int, last: int) -> None:
        room = 64
        while first < last:
            space, room = _space(room), 4 * room
            first = trajectories(
                *tape, hazards, *initial, seed, *space, first, last, finals, faulty
            )

    grain = min(max(_SHOTS_PER_PIECE, -(-shots // (2 * threads))), 64 * _SHOTS_PER_PIECE)
    in_parallel(work, shots, grain, threads)
    if not faulty.all():
        ideal, weights = _final_branches(tape, start)
        finals[~faulty] = rng.choice(ideal, shots - faulty.sum(), p=weights / weights.sum())
    return _outcomes(finals, measured)


def _final_branches(tape: Tape, start: Start) -> tuple[NDArray[np.uint64], NDArray[np.float64]]:
    held: np.ndarray
    keys, held = start.terms()
    no_faults, unmeasured = np.full((1, 2), -1), np.zeros(len(tape.windows), np.uint64)
    reached = 0
    while reached < len(tape.windows):
        space = _space(1 << (3 * len(keys)).bit_length())
        space[0][0, : len(keys)], space[1][0, : len(keys)] = keys, held
        count, reached = kernels.evolve(
            *tape, no_faults, unmeasured, np.uint64(0), *space, len(keys), reached
        )
        keys, held = space[0][0, :count], space[1][0, :count]
    return keys, np.abs(held) ** 2


def _space(room: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keys, amplitudes and hash slots for `room` branches, which is a power of two."""
    require_memory(
        room * _BYTES_PER_BRANCH,
        f"Room for {room:,} non-zero amplitudes",
        "Use fewer qubits in superposition, or run the circuit unlowered.",
    )
    keys, amplitudes = np.empty((2, room), np.uint64), np.empty((3, room), np.complex128)
    return keys, amplitudes, np.empty(2 * room, np.int64)


def _outcomes(keys: NDArray[np.uint64], measured: tuple[int, ...]) -> NDArray[np.int64]:
    outcomes = np.zeros(len(keys), np.uint64)
    for bit, qubit in enumerate(measured):
        outcomes |= (keys >> qubit & 1) << bit
    return outcomes.astype(np.int64)
