"""A table of all outcomes, where a prepared block meets nothing but permutations.

A run prepares one table after another on the same addresses. The bits of an outcome that cannot
depend on the table's contents are found once, and only the others for each table.
"""

from typing import Any

import numpy as np

from qlga.backend import require_memory
from qlga.ir import PrepareTable
from qlga_sparse.factors import Factor
from qlga_sparse.plan import Plan
from qlga_sparse.records import Array
from qlga_sparse.sliced import add_weights, apply, number_planes
from qlga_sparse.threads import in_parallel

_LANES = 2048  # in one piece of the work, so that its planes stay in the cache
_PLANE_WORDS = 1 << 22
_LEAST_PIECES = 4  # for a thread
_ALWAYS_KEPT = 1 << 16  # outcomes
_NO_TOTALS, _NO_MARKS, _NO_PLANES = np.zeros(0), np.zeros(0, bool), np.zeros((0, 0), np.int64)


class Tabulator:
    """Serves every block that `fits`: each of its states, beside each state of some `others`."""

    def __init__(self, plan: Plan, measured: Array, block: Any, others: Factor) -> None:
        self._plan, self._measured, self._others = plan, measured, others
        self._targets, self._addresses = block.targets, _addresses_of(block)
        self._qubits = np.array(block.targets, np.int64)
        self._kind = np.int32 if len(measured) < 32 else np.int64
        self._address_planes, self._kept = _NO_PLANES, dict[tuple[int, int], Array]()
        self._varies = np.ones(len(measured), bool)
        if isinstance(block, PrepareTable):
            count = len(block.table)
            keys = np.arange(count) if block.addresses is None else block.addresses
            self._address_planes = _planes_of_keys(keys, len(block.address))
            outcomes = count * len(others.rows)
            if outcomes <= max(_ALWAYS_KEPT, 1 << len(measured)):
                require_memory(4 * outcomes, f"Listing {outcomes:,} outcomes", "Measure less.")
                data = self._qubits[len(block.address) :]
                for bit in range(len(measured)):
                    self._varies[bit] = self._plan_for([bit]).in_tail[data].any()
        self._constant_bits, self._varying_bits = (
            (bits, self._plan_for(bits).tail)
            for bits in (np.flatnonzero(~self._varies), np.flatnonzero(self._varies))
        )

    def fits(self, block: Any) -> bool:
        ours, theirs = self._addresses, _addresses_of(block)
        return block.targets == self._targets and np.array_equal(ours, theirs)

    def add(self, block: Any, totals: Array, threads: int) -> None:
        """Add each outcome's chance to `totals`, or only mark it there if that holds booleans."""
        states, count, weights = self._states(block)
        marks, others = totals.dtype == bool, self._others
        tables = (_NO_TOTALS, totals) if marks else (totals, _NO_MARKS)
        lanes = max(1, min(_LANES, _PLANE_WORDS // self._plan.width))
        words = min(lanes, -(-count // 64))
        branches = min(lanes // words, len(others.rows))
        across = -(-count // (64 * words))

        def work(first: int, last: int) -> None:
            room = np.empty((self._plan.width + 1) * branches * words, np.int64)
            numbers = np.empty(64 * branches * words, self._kind)
            for piece in range(first, last):
                branch, word = piece // across * branches, piece % across * words
                rows = others.rows[branch : branch + branches]
                given = [planes[:, word : word + words] for planes in states]
                found = numbers[: 64 * len(rows) * given[-1].shape[1]]
                if self._varies.all():
                    found[:] = 0
                else:
                    if (branch, word) not in self._kept:
                        constant = np.zeros_like(found)
                        self._number(*self._constant_bits, given, rows, room, constant)
                        self._kept[branch, word] = constant
                    found[:] = self._kept[branch, word]
                self._number(*self._varying_bits, given, rows, room, found)
                add_weights(
                    found.reshape(len(rows), -1),
                    min(64 * words, count - 64 * word),
                    weights if len(weights) == 1 else weights[64 * word :],
                    others.chances[branch:],
                    *tables,
                )

        pieces, threads = across * -(-len(others.rows) // branches), threads if marks else 1
        # Threads cannot share sums.
        in_parallel(work, pieces, max(_LEAST_PIECES, -(-pieces // threads)), threads)

    def _states(self, block: Any) -> tuple[list[Array], int, Array]:
        """The planes of the block's qubits, the number of its states, and their chances."""
        if isinstance(block, PrepareTable):
            count = len(block.table)
            data = _planes_of_columns(block.table.T, count)
            return [self._address_planes, data], count, np.array([1 / count])
        keys, amplitudes = block.terms()
        keys, amplitudes = keys[amplitudes != 0], amplitudes[amplitudes != 0]
        return [_planes_of_keys(keys, len(self._qubits))], len(keys), amplitudes**2

    def _number(
        self, bits: Array, tape: Any, given: list[Array], rows: Array, room: Array, numbers: Array
    ) -> None:
        """Set these `bits` in the number of each outcome."""
        lanes = len(numbers) >> 6
        flat = room[: (self._plan.width + 1) * lanes]
        planes, first = flat.reshape(self._plan.width + 1, len(rows), -1), 0
        flat[:] = 0
        for part in given:
            planes[self._qubits[first : first + len(part)]] = part[:, None]
            first += len(part)
        planes[self._others.qubits] = -rows.T[:, :, None].astype(np.int64)
        apply(tape, flat, lanes)
        number_planes(flat.view(np.uint32), self._measured[bits], bits, numbers)

    def _plan_for(self, bits: Any) -> Plan:
        return Plan(self._plan.tail, self._plan.width, self._measured[bits])


def _addresses_of(block: Any) -> Array:
    """What tells apart the blocks on the same qubits that cannot share a `Tabulator`."""
    if not isinstance(block, PrepareTable):
        return np.zeros(0, np.int64)
    return np.append(() if block.addresses is None else block.addresses, len(block.address))


def _planes_of_keys(keys: Array, bits: int) -> Array:
    octets = np.ascontiguousarray(keys, "<u8").view(np.uint8).reshape(-1, 8)
    columns = [np.ascontiguousarray(octets[:, k]) for k in range(-(-bits // 8))]
    return _planes_of_columns((columns[k >> 3] & 1 << (k & 7) for k in range(bits)), len(keys))


def _planes_of_columns(columns: Any, count: int) -> Array:
    packed = [np.packbits(np.ascontiguousarray(column), bitorder="little") for column in columns]
    planes = np.zeros((len(packed), 8 * -(-count // 64)), np.uint8)
    for plane, octets in zip(planes, packed, strict=True):
        plane[: len(octets)] = octets
    return planes.view("<i8")
