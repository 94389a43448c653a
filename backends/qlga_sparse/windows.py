"""Grouping gates into windows, in each of which only one qubit can enter superposition.

A decomposed Toffoli is one window, and so is a multiplexed rotation. Within a window, a pair of
basis states stays a pair, whatever Pauli faults land there. Any grouping gives the exact result;
a good one makes most windows permutations.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qlga.backend import Depolarize
from qlga.ir import GATES, Gate
from qlga_sparse import kernels

_MOST_TABLE_BITS = 12
_MOST_TABLE_WORK = 1 << 23

Noisy = tuple[Gate, float]  # a gate, and the chance of a Pauli fault after it


class Tape(NamedTuple):
    gates: np.ndarray
    windows: np.ndarray
    tables: np.ndarray  # a fault-free window's 2×2 matrix for each value of its other qubits


@dataclass
class _Window:
    qubit: int
    rank: tuple[int, int]
    members: list[Noisy] = field(default_factory=list)
    mixes: bool = False

    def take(self, members: list[Noisy]) -> None:
        self.members += members
        self.mixes |= _mixes(members)


def tape_of(instructions: Sequence[Gate | Depolarize], tabulate: bool) -> Tape:
    gates: list[tuple[object, ...]] = []
    windows, entries = [], 0
    for window in _grouped(instructions):
        begin, others, flips = len(gates), 0, 0
        for gate, chance in window.members:
            mask = sum(1 << qubit for qubit, _ in gate.controls)
            value = sum(value << qubit for qubit, value in gate.controls)
            target, diagonal = 1 << gate.target, GATES[gate.name].axis == "z"
            kind = kernels.FLIP if gate.name == "x" else kernels.PHASE if diagonal else kernels.MIX
            gates.append((target, mask, value, kind, -math.log1p(-chance), *gate.matrix))
            others |= mask | target
            flips ^= target * (kind == kernels.FLIP)
        own, table = 1 << window.qubit, -1
        size = 1 << (others & ~own).bit_count()
        fits = size <= 1 << _MOST_TABLE_BITS and size * len(window.members) <= _MOST_TABLE_WORK
        if tabulate and fits:
            table, entries = entries, entries + size
        bounds = (begin, len(gates), table)
        windows.append((own, others & ~own, flips & ~own, *bounds, window.mixes, window.mixes))
    tape = Tape(
        np.array(gates, kernels.GATE),
        np.array(windows, kernels.WINDOW),
        np.zeros((entries, 4), np.complex128),
    )
    if tabulate:
        kernels.tabulate(*tape)
    return tape


def joined(first: Tape, second: Tape) -> Tape:
    later = second.windows.copy()
    later["begin"] += len(first.gates)
    later["end"] += len(first.gates)
    later["table"] += len(first.tables) * (later["table"] >= 0)
    return Tape(*map(np.concatenate, zip(first, second._replace(windows=later), strict=True)))


def _grouped(instructions: Sequence[Gate | Depolarize]) -> list[_Window]:
    windows: list[_Window] = []
    latest: dict[int, _Window] = {}
    waiting: dict[int, list[Noisy]] = defaultdict(list)  # one-qubit gates, not yet in a window

    def begin(qubit: int, rank: tuple[int, int]) -> _Window:
        windows.append(_Window(qubit, rank))
        latest[qubit] = windows[-1]
        return windows[-1]

    def settle(qubit: int) -> None:
        """Put the qubit's waiting gates as early as they can go."""
        members, window = waiting.pop(qubit, []), latest.get(qubit)
        if members and window is None:
            begin(qubit, (-1, 0)).take(members)
        elif members and window is not None:
            if window.qubit != qubit and _mixes(members):
                window = begin(qubit, (window.rank[0], window.rank[1] + 1))
            window.take(members)

    for gate, chance in _with_chances(instructions):
        target = gate.target
        if not gate.controls:
            waiting[target].append((gate, chance))
            continue
        for control in gate.reads:
            settle(control)
        window = latest.get(target)
        own = window is not None and window.qubit == target
        if not (window and own and all(_allows(latest.get(q), window) for q in gate.reads)):
            if window and own and window.mixes:
                settle(target)  # what waits closes the old superposition
            window = begin(target, (len(windows), 0))
        window.take([*waiting.pop(target, []), (gate, chance)])
        latest.update(dict.fromkeys(gate.reads, window))
    for qubit in list(waiting):
        settle(qubit)
    return sorted(windows, key=lambda window: window.rank)


def _allows(last_use: _Window | None, window: _Window) -> bool:
    return last_use is None or last_use is window or last_use.rank < window.rank


def _with_chances(instructions: Sequence[Gate | Depolarize]) -> list[Noisy]:
    paired: list[Noisy] = []
    for item in instructions:
        if isinstance(item, Gate):
            paired.append((item, 0.0))
        else:
            paired[-1] = (paired[-1][0], item.error_probability)
    return paired


def _mixes(members: list[Noisy]) -> bool:
    return not all(gate.permutes for gate, _ in members)
