"""Shift blocks that move each selector value along its channel's velocity."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from qlga.ir.blocks import Shift
from qlga.ir.gates import Controls, Gate, Operation, flip, holding
from qlga.support.errors import QlgaError


def axis_registers(shape: Sequence[int]) -> list[tuple[int, ...]]:
    """The site qubits of each axis. The last axis is the least significant."""
    qubits = itertools.count()
    registers = [tuple(itertools.islice(qubits, side.bit_length() - 1)) for side in shape[::-1]]
    return registers[::-1]


def shifts(
    shape: Sequence[int], selector: Sequence[int], moves: Mapping[int, Sequence[int]]
) -> list[Shift]:
    """Move each selector value in `moves` by its velocity. Other values may go anywhere."""
    blocks: list[Shift] = []
    for axis, register in enumerate(axis_registers(shape)):
        for stride in (1, 2):
            signs = {
                label: velocity[axis] // stride if abs(velocity[axis]) == stride else 0
                for label, velocity in moves.items()
            }
            # Adding two is adding one to all but the lowest bit.
            if len(register) >= stride:
                blocks += _cover(register[stride - 1 :], selector, signs)
    return blocks


def with_exchanged_axes(blocks: Sequence[Shift]) -> list[Operation]:
    """The paper's way in two dimensions: one shift between controlled swaps of the registers."""
    refusal = QlgaError(
        "propagation='swap' needs a square lattice and a model like HPP, whose every channel "
        "moves one site along one of two axes. Use propagation='axes'."
    )
    if len(blocks) != 2:
        raise refusal
    outer, inner = blocks
    chooser = tuple(set(outer.controls) - set(inner.controls))
    shared = tuple(control for control in outer.controls if control in inner.controls)
    if (
        len(chooser) != 1
        or set(inner.controls) != {*shared, (chooser[0][0], 1 - chooser[0][1])}
        or len(outer.targets) != len(inner.targets)
        or outer.direction != inner.direction
        or inner.direction is None
    ):
        raise refusal
    pairs = zip(outer.targets, inner.targets, strict=True)
    exchange = [Gate("swap", pair, chooser) for pair in pairs]
    if outer.step != inner.step:
        exchange.append(flip(inner.direction, chooser))
    return [*exchange, replace(inner, controls=shared), *exchange[::-1]]


def _cover(
    register: tuple[int, ...], selector: Sequence[int], signs: dict[int, int]
) -> Iterator[Shift]:
    """Greedily take the shift that serves the most selector values and disturbs none."""
    while any(signs.values()):
        best: tuple[Shift, list[int]] | None = None
        for block in _candidates(register, selector):
            effects = {label: _effect(block, holding(selector, label)) for label in signs}
            served = [label for label, effect in effects.items() if effect]
            harmless = all(effects[label] == signs[label] for label in served)
            if harmless and (best is None or len(served) > len(best[1])):
                best = block, served
        assert best is not None
        yield best[0]
        signs = signs | dict.fromkeys(best[1], 0)


def _candidates(register: tuple[int, ...], selector: Sequence[int]) -> Iterator[Shift]:
    """Every shift that the selector can steer, those with the fewest enables first."""
    for count in range(len(selector) + 1):
        for enables in itertools.combinations(selector, count):
            directions = [None, *(q for q in selector if q not in enables)]
            for number, direction, step in itertools.product(
                range(1 << count), directions, (1, -1)
            ):
                yield Shift(register, holding(enables, number), direction, step)


def _effect(block: Shift, selected: Controls) -> int:
    if not set(block.controls) <= set(selected):
        return 0
    return -block.step if (block.direction, 1) in selected else block.step
