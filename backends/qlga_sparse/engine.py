"""Runs the compiled loop in as much memory as it turns out to need."""

import contextlib
import threading

import numpy as np

from qlga.backend import require_memory
from qlga_sparse.clusters import COUNT, HOME, MEMBERS, ROWS, STRIDE, VARIES, WIDTH
from qlga_sparse.factors import Factor, OnlyShotsMayFit, require_room
from qlga_sparse.heap import WORK
from qlga_sparse.records import Array, Tape
from qlga_sparse.starts import Prepared
from qlga_sparse.threads import in_parallel
from qlga_sparse.trajectories import Space, trajectories

UNLIMITED = 1 << 62
_FIRST_WORDS, _SHARED_WORDS = 1 << 14, 1 << 24
_LEAST_PIECE, _LONGEST_PIECE = 1 << 15, 1 << 24  # in windows
_ONE_LARGE_HEAP = threading.Lock()  # so that what fits does not depend on the thread count
_NO_QUBITS = np.zeros(0, np.int64)


class Engine:
    """One tape after one prepared state, on `width` qubits."""

    def __init__(self, tape: Tape, start: Prepared, width: int) -> None:
        self._tape, self._start, self._width = tape, start, width

    def shots(self, read: Array, shots: int, rng: np.random.Generator, threads: int) -> Array:
        """The qubits `read` in each shot, with no faults."""
        return self._shots(0.0, read, shots, rng, threads)[0]

    def faulty_shots(
        self, read: Array, shots: int, rng: np.random.Generator, threads: int
    ) -> tuple[Array, Array]:
        """The same with faults, and which shots had none and are left to be filled in."""
        if hazard := self._tape.hazard:
            return self._shots(hazard, read, shots, rng, threads)
        return np.empty((shots, len(read)), np.uint8), np.ones(shots, bool)

    def _shots(
        self, hazard: float, read: Array, shots: int, rng: np.random.Generator, threads: int
    ) -> tuple[Array, Array]:
        seed = rng.integers(2**64, dtype=np.uint64)
        rows, ideal = np.empty((shots, len(read)), np.uint8), np.zeros(shots, bool)

        def work(first: int, last: int) -> None:
            self._run(hazard, seed, 0, first, last, read, rows, ideal)

        length = len(self._tape.order) + self._width
        # A caller with threads of its own keeps the cores busy, so small jobs stay whole.
        least = _LEAST_PIECE * (1 if threading.current_thread() is threading.main_thread() else 8)
        grain = max(-(-shots // (2 * threads)), least // length)
        in_parallel(work, shots, max(1, min(grain, _LONGEST_PIECE // length)), threads)
        return rows, ideal

    def work_of_a_shot(self) -> int:
        # This shot only chooses between two exact methods, so it needs none of the user's seed.
        return int(self._once(0).heap[WORK]) + self._width

    def factors(self, read: Array, budget: int, most: int) -> list[Factor] | None:
        """The final state of `read`, or None if that takes more work or more factors."""
        heap, values, places, *_ = self._once(budget)
        if heap[WORK] > budget:
            return None
        varies = values[read] == VARIES
        clusters = places[read[varies], HOME]
        clusters = clusters[np.sort(np.unique(clusters, return_index=True)[1])]
        if len(clusters) > most:
            return None
        wanted, constant = np.zeros(self._width + 1, bool), read[~varies]
        wanted[read] = True  # the last entry answers for the member -1
        factors = [_factor(heap, cluster, wanted) for cluster in clusters.tolist()]
        return [*factors, Factor(constant, values[constant][None], np.ones(1))]

    def _once(self, budget: int) -> Space:
        nothing = _NO_QUBITS, np.empty((1, 0), np.uint8), np.zeros(1, bool)
        return self._run(0.0, np.uint64(0), budget, 0, 1, *nothing)

    def _run(
        self, hazard: float, seed: np.uint64, budget: int, first: int, last: int, *output: Array
    ) -> Space:
        width, words, alone = self._width, _FIRST_WORDS, False
        qubits = np.empty(width, np.uint8), np.empty((width, 2), np.int64), np.empty(width, bool)
        keeps = np.empty(len(self._tape.order), bool)
        with contextlib.ExitStack() as stack:
            while True:
                space = Space(np.empty(words, np.int64), *qubits, keeps)
                first = trajectories(
                    self._tape, self._start, space, hazard, seed, budget, first, last, *output
                )
                if first < last:
                    space.heap[WORK] = max(space.heap[WORK], words)  # it would fill them all
                if first == last or 0 < budget < space.heap[WORK]:
                    return space
                del space
                if words >= _SHARED_WORDS and not alone:
                    alone = stack.enter_context(_ONE_LARGE_HEAP)
                words = _larger(words, exact=budget > 0)


def _larger(words: int, exact: bool) -> int:
    """Four times the words, or else twice."""
    with contextlib.suppress(OnlyShotsMayFit):
        require_room(8 * 4 * words, "More room")
        return 4 * words
    if exact:
        require_room(8 * 2 * words, "More room for this circuit's branches")
    else:
        require_memory(
            8 * 2 * words,
            "More room for the branches that still interfere",
            "Use fewer entangled qubits in superposition.",
        )
    return 2 * words


def _factor(heap: Array, cluster: int, wanted: Array) -> Factor:
    rows, count, stride, members, width = (
        int(heap[cluster + field]) for field in (ROWS, COUNT, STRIDE, MEMBERS, WIDTH)
    )
    require_room(count * (2 * width + 24), f"Listing {count:,} branches")
    block = heap[rows : rows + count * stride].reshape(count, stride)
    qubits, parts = heap[members : members + width], block[:, :2].view(float)
    bits = np.unpackbits(block[:, 2:].view(np.uint8), axis=1, count=width, bitorder="little")
    kept = wanted[qubits]
    return Factor(qubits[kept], bits.compress(kept, axis=1), parts[:, 0] ** 2 + parts[:, 1] ** 2)
