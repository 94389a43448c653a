"""Laying operations out in columns, and drawing them as text."""

from collections.abc import Sequence

from qlga.ir.blocks import Preparation, RelativeMCX, Shift
from qlga.ir.broadcast import Broadcast
from qlga.ir.gates import GATES, Gate, Operation, Reset, unknown_operation
from qlga.ir.permutation import Permutation

CLOSED, OPEN, NOT, CROSS = "●", "○", "⊕", "×"

Column = list[dict[int, str]]  # for each operation, its symbol on each of its qubits


def label(op: Operation) -> str:
    if isinstance(op, Gate):
        return op.name.upper() + (f"({op.angle:.3g})" if GATES[op.name].has_angle else "")
    if isinstance(op, Shift):
        return f"{op.step:+d}" if op.direction is None else "±1" if op.step > 0 else "∓1"
    if isinstance(op, Reset):
        return "|0>"
    if isinstance(op, Broadcast):
        return "Each"
    if isinstance(op, Permutation):
        return "Perm"
    if isinstance(op, Preparation):
        return "Prep"
    if isinstance(op, RelativeMCX):
        return "X~"
    raise unknown_operation(op, "The drawing")


def columns(operations: Sequence[Operation]) -> list[Column]:
    """Put each operation in the first column where the wires that it spans are free."""
    laid: list[Column] = []
    free: dict[int, int] = {}
    for op in operations:
        span = range(min(op.qubits), max(op.qubits) + 1)
        position = max(free.get(q, 0) for q in span)
        if position == len(laid):
            laid.append([])
        laid[position].append(_symbols(op))
        free.update(dict.fromkeys(span, position + 1))
    return laid


def sections(
    stages: Sequence[tuple[str, Sequence[Operation]]], measured: Sequence[int]
) -> list[tuple[str, list[Column]]]:
    laid = [(name, columns(operations)) for name, operations in stages]
    readout = [{qubit: f"M{bit}"} for bit, qubit in enumerate(measured)]
    return [*laid, ("measure", [readout])] if measured else laid


def text(
    wires: Sequence[str],
    stages: Sequence[tuple[str, Sequence[Operation]]],
    measured: Sequence[int],
    width: int,
) -> str:
    margin = max(map(len, wires)) + 1
    blank = [" " * margin] + [wire.ljust(margin) for wire in wires]
    pages = [blank]
    for name, laid in sections(stages, measured):
        drawn = [_cells(column, len(wires)) for column in laid]
        padding = len(name) + 2 - sum(len(cells[0]) for cells in drawn)
        drawn[-1] = [cell + "─" * padding for cell in drawn[-1]]
        for index, cells in enumerate(drawn):
            folds = len(pages[-1][1]) + len(cells[0]) >= width and pages[-1] is not blank
            if folds:
                pages.append(blank)
            head, *rows = pages[-1]
            if index == 0 or folds:
                head = head.ljust(len(rows[0])) + f"┊ {name}"
                rows = [row + "┊" for row in rows]
            pages[-1] = [head] + [row + cell for row, cell in zip(rows, cells, strict=True)]
    return "\n\n".join("\n".join(page) for page in pages)


def _cells(column: Column, num_wires: int) -> list[str]:
    marks = ["─"] * num_wires
    for symbols in column:
        for qubit in range(min(symbols), max(symbols) + 1):
            marks[qubit] = symbols.get(qubit, "┼")
    size = max(map(len, marks)) + 2
    return [mark.center(size, "─") for mark in marks]


def _symbols(op: Operation) -> dict[int, str]:
    mark = label(op)
    if isinstance(op, Gate) and op.name == "swap":
        mark = CROSS
    elif mark == "X" and op.controls:
        mark = NOT
    symbols = dict.fromkeys(op.reads, "dir") | dict.fromkeys(op.targets, mark)
    if isinstance(op, Permutation):  # its images mean nothing without the order of its qubits
        symbols |= {qubit: f"{mark}{bit}" for bit, qubit in enumerate(op.targets)}
    return symbols | {qubit: CLOSED if value else OPEN for qubit, value in op.controls}
