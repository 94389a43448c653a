"""Chooses between the bit-sliced path, the general one and the noisy sampler."""

import os
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from qlga.backend import Backend, Program, Start, UnsupportedError, whole_number
from qlga.ir import Circuit, h
from qlga_sparse import branches, sliced
from qlga_sparse.windows import Tape, joined, tape_of

MAX_QUBITS = 64  # a basis state is one machine word


class Loaded:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.reversible = sliced.plan(program)

    @cached_property
    def _body(self) -> Tape:
        return tape_of(self.program.instructions, tabulate=self.program.noisy)

    def tape(self, start: Start) -> Tape:
        return joined(tape_of(start.instructions, tabulate=self.program.noisy), self._body)


class SparseBackend(Backend):
    """`threads` defaults to every core, and never changes a result."""

    name = "sparse"
    packages = ("numba",)
    dense = False
    takes_noise = True

    def __init__(self, threads: int | None = None) -> None:
        self._threads = None if threads is None else whole_number("threads", threads, 1, 1024)

    @property
    def threads(self) -> int:
        return self._threads or os.cpu_count() or 1

    def load(self, program: Program) -> Loaded:
        if program.num_qubits > MAX_QUBITS:
            raise UnsupportedError(
                f"sparse holds at most {MAX_QUBITS} qubits, and this circuit has "
                f"{program.num_qubits}. Lower it with fewer work_qubits."
            )
        if program.noisy and not program.sampled:
            raise UnsupportedError(
                "sparse draws noisy shots, and has no exact noisy probabilities. Ask for shots, "
                "or use qiskit, cirq or pennylane, which hold a density matrix in memory."
            )
        loaded = Loaded(program)
        _warm_up(loaded.reversible is not None, program.noisy)
        return loaded

    def run(self, loaded: Loaded, starts: Sequence[Start]) -> list[NDArray[np.float64]]:
        return [
            sliced.probabilities(loaded.reversible, start)
            if loaded.reversible and loaded.reversible.accepts(start)
            else branches.probabilities(loaded.tape(start), start, loaded.program.measured)
            for start in starts
        ]

    def run_support(self, loaded: Loaded, starts: Sequence[Start]) -> Sequence[NDArray[np.bool_]]:
        plan = loaded.reversible
        if plan and all(map(plan.accepts, starts)):
            return [sliced.support(plan, start, self.threads) for start in starts]
        return super().run_support(loaded, starts)

    def run_shots(
        self, loaded: Loaded, start: Start, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        measured = loaded.program.measured
        return branches.sample(loaded.tape(start), start, measured, shots, rng, self.threads)

    def method(self, program: Program) -> str:
        return "exact Pauli trajectories" if program.noisy else "non-zero amplitudes"

    def emit(self, circuit: Circuit) -> Circuit:
        return circuit

    def count_cx(self, emitted: Circuit) -> int:
        return emitted.cx_count


@cache
def _warm_up(reversible: bool, noisy: bool) -> None:
    """Compile, or fetch, the kernels now, so that no step's time includes that."""
    tiny, start = Loaded(Program(1, (), (0,), noisy)), Start(1, None, (h(0),))
    if noisy:
        branches.sample(tiny.tape(start), start, (0,), 1, np.random.default_rng(0), threads=1)
    elif reversible and tiny.reversible:
        sliced.probabilities(tiny.reversible, Start(1))
    else:
        branches.probabilities(tiny.tape(start), start, (0,))
