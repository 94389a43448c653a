"""The bit-sliced path, for programs that only permute basis states once they have branched.

Basis states go through in cache-sized blocks. A block is transposed so that each word holds one
qubit of 64 states, every gate is applied to it, and the measured qubits are transposed back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.backend import Program, Start
from qlga.ir import GATES, Gate, PrepareTable
from qlga_sparse.jit import kernel
from qlga_sparse.threads import in_parallel

LANES = 32
BLOCK = 64 * LANES
ONES = np.uint64(2**64 - 1)
_MOST_BRANCHING = 20


class Plan(NamedTuple):
    branching: np.ndarray  # qubits whose first gate is H
    gates: np.ndarray  # for each MCX: its target, and where its controls end
    controls: np.ndarray  # for each control: its qubit and its value
    measured: np.ndarray
    num_qubits: int

    def accepts(self, start: Start) -> bool:
        prepared = start.block.targets if start.block else ()
        return not start.instructions and set(prepared).isdisjoint(self.branching.tolist())


def plan(program: Program) -> Plan | None:
    """None if branches could interfere. Otherwise phases do not matter, and are left out."""
    touched: set[int] = set()
    branching: list[int] = []
    gates: list[tuple[int, int]] = []
    controls: list[tuple[int, int]] = []
    for gate in program.instructions:
        if not isinstance(gate, Gate):
            return None
        if gate.name == "x":
            controls += gate.controls
            gates.append((gate.target, len(controls)))
        elif gate.name == "h" and gate.target not in touched and len(branching) < _MOST_BRANCHING:
            branching.append(gate.target)
        elif GATES[gate.name].axis != "z":
            return None
        touched.update(gate.qubits)
    return Plan(
        np.array(branching, np.int64),
        np.array(gates, np.int64).reshape(-1, 2),
        np.array(controls, np.int64).reshape(-1, 2),
        np.array(program.measured, np.int64),
        program.num_qubits,
    )


def probabilities(plan: Plan, start: Start) -> NDArray[np.float64]:
    totals = np.zeros(1 << len(plan.measured))
    _run(plan, start, totals, np.zeros(0, bool), threads=1)  # sums cannot be shared by threads
    return totals


def support(plan: Plan, start: Start, threads: int) -> NDArray[np.bool_]:
    seen = np.zeros(1 << len(plan.measured), bool)
    _run(plan, start, np.zeros(0), seen, threads)
    return seen


def _run(plan: Plan, start: Start, totals: np.ndarray, seen: np.ndarray, threads: int) -> None:
    block = start.block
    if isinstance(block, PrepareTable):
        table, keys, weights = block.table, np.zeros(0, np.uint64), np.array([1 / len(block.table)])
        qubits, count = np.array(block.targets), len(table)
    else:
        keys, amplitudes = start.terms()
        table, keys, weights = np.zeros((0, 0), np.uint8), keys[amplitudes != 0], amplitudes**2
        qubits, count, weights = np.arange(plan.num_qubits), len(keys), weights[amplitudes != 0]
        table.flags.writeable = False  # as a block's is, so that one compiled kernel serves both
    weights = weights / (1 << len(plan.branching))

    def work(first: int, last: int) -> None:
        _run_blocks(*plan, table, keys, weights, qubits, first, last, totals, seen)

    in_parallel(work, count, 64 * BLOCK, threads)


@kernel
def _run_blocks(
    branching: np.ndarray,
    gates: np.ndarray,
    controls: np.ndarray,
    measured: np.ndarray,
    num_qubits: int,
    table: np.ndarray,
    keys: np.ndarray,
    weights: np.ndarray,
    qubits: np.ndarray,
    first: int,
    last: int,
    totals: np.ndarray,
    seen: np.ndarray,
) -> None:
    """States come from `table` or else `keys`. Outcomes go to `seen` or else `totals`."""
    loaded, words = np.zeros(BLOCK, np.uint64), np.zeros(BLOCK, np.uint64)
    planes = np.zeros(BLOCK, np.uint64)
    address_bits = len(qubits) - table.shape[1]
    for offset in range(first, last, BLOCK):
        count = min(BLOCK, last - offset)
        for k in range(count):
            loaded[k] = keys[offset + k] if len(keys) else np.uint64(offset + k)
        for column in range(table.shape[1]):
            for k in range(count):
                loaded[k] |= np.uint64(table[offset + k, column]) << np.uint64(
                    address_bits + column
                )
        _transpose(loaded)
        for branch in range(1 << len(branching)):
            _fill(planes, 0, num_qubits, np.uint64(0))
            for row in range(len(qubits)):
                _copy(loaded, row, planes, qubits[row])
            for bit in range(len(branching)):
                _fill(planes, branching[bit], 1, ONES * np.uint64(branch >> bit & 1))
            _apply(gates, controls, planes, words)
            _fill(words, 0, 64, np.uint64(0))
            for row in range(len(measured)):
                _copy(planes, measured[row], words, row)
            _transpose(words)
            if len(seen):
                for k in range(count):
                    seen[words[k]] = True
            else:
                for k in range(count):
                    totals[words[k]] += weights[offset + k if len(keys) else 0]


@kernel
def _apply(gates: np.ndarray, controls: np.ndarray, planes: np.ndarray, met: np.ndarray) -> None:
    begin = 0
    for gate in range(len(gates)):
        _fill(met, 0, 1, ONES)
        for control in range(begin, gates[gate, 1]):
            row = np.uint64(controls[control, 0] * LANES)
            opened = ONES * np.uint64(1 - controls[control, 1])
            for lane in range(LANES):
                met[lane] &= planes[row + np.uint64(lane)] ^ opened
        row, begin = np.uint64(gates[gate, 0] * LANES), gates[gate, 1]
        for lane in range(LANES):
            planes[row + np.uint64(lane)] ^= met[lane]


@kernel
def _transpose(words: np.ndarray) -> None:
    """Transpose LANES interleaved 64×64 bit matrices, by exchanging ever smaller squares."""
    size, mask = 32, np.uint64(2**32 - 1)
    while size:
        shift, span = np.uint64(size), size * LANES
        for begin in range(0, BLOCK, 2 * span):
            low, high = words[begin : begin + span], words[begin + span : begin + 2 * span]
            for k in range(span):
                moved = ((low[k] >> shift) ^ high[k]) & mask
                low[k] ^= moved << shift
                high[k] ^= moved
        size >>= 1
        mask ^= mask << np.uint64(size)


@kernel
def _fill(words: np.ndarray, row: int, rows: int, value: np.uint64) -> None:
    for k in range(rows * LANES):
        words[np.uint64(row * LANES + k)] = value


@kernel
def _copy(source: np.ndarray, row: int, destination: np.ndarray, to_row: int) -> None:
    for lane in range(LANES):
        destination[np.uint64(to_row * LANES + lane)] = source[np.uint64(row * LANES + lane)]
