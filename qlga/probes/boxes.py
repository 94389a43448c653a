"""A value for every slot, held as blocks of sites that are alike."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qlga.lattice.grid import Lattice, as_numbers, as_point
from qlga.support.errors import QlgaError, naming, whole_number
from qlga.support.memory import require_memory

_BYTES_PER_VALUE, _SMALLER = 32, "Use a smaller lattice."
_LONGEST_PLAIN_SIDE = 1 << 61  # beyond it, a sum of two coordinates may not fit in int64


class Boxes:
    """An occupancy or weights that are constant on boxes. It serves a lattice of any size.

    Args:
        background: The value outside every box: one number, or one for each channel.
        boxes: A `(start, stop, value)` for each box. `start` is its first index on each axis, and
            `stop` the index just past its last. Later boxes cover earlier ones.

    Example:
        >>> import qlga
        >>> qlga.Boxes(0.05, [(2**38, 2**39, 0.95)])
        Boxes(0.05, [(274877906944, 549755813888, 0.95)])
    """

    def __init__(self, background: ArrayLike, boxes: Iterable[Sequence[Any]] = ()) -> None:
        self._background = _box_value(background)
        self._boxes = []
        for box in boxes if isinstance(boxes, Iterable) else [boxes]:
            if not isinstance(box, tuple | list) or len(box) != 3:
                raise QlgaError(
                    f"Give a list of boxes, each as (start, stop, value), not {reprlib.repr(box)}."
                )
            self._boxes.append((box[0], box[1], _box_value(box[2])))

    def __repr__(self) -> str:
        return f"Boxes({self._background!r}, {self._boxes!r})"

    def _field(self, lattice: Lattice) -> Field:
        spans = [_spans(lattice, start, stop) for start, stop, _ in self._boxes]
        cuts = [
            sorted({0, *(edge for span in spans for edge in span[axis])} - {side})
            for axis, side in enumerate(lattice.shape)
        ]
        shape = (*map(len, cuts), lattice.model.channels)
        require_memory(8 * math.prod(shape), "Overlaying these boxes", "Use fewer of them.")
        values = np.empty(shape)
        values[...] = _for_channels(lattice, self._background)
        arrays = list(map(coordinates, cuts, lattice.shape))
        for span, (*_, value) in zip(spans, self._boxes, strict=True):
            cells = (
                slice(*np.searchsorted(starts, np.array(edges, starts.dtype)))
                for starts, edges in zip(arrays, span, strict=True)
            )
            values[tuple(cells)] = _for_channels(lattice, value)
        return Field(arrays, values)


class Field(NamedTuple):
    """Each axis is cut into cells, and the value depends on the cell alone."""

    cuts: list[np.ndarray]  # for each axis, the first site of each cell
    values: np.ndarray  # by the cell on each axis, and then by channel

    def cells(self, axis: int, sites: np.ndarray) -> np.ndarray:
        """The cell that holds each of these coordinates."""
        return np.asarray(np.searchsorted(self.cuts[axis], sites, side="right") - 1)

    def merged(self) -> Field:
        """The same field without the cuts at which nothing changes."""
        cuts, values = [], self.values
        for axis, starts in enumerate(self.cuts):
            rows = np.moveaxis(values, axis, 0)
            changes = (rows[1:] != rows[:-1]).any(axis=tuple(range(1, rows.ndim)))
            kept = np.flatnonzero(np.append(True, changes))
            cuts.append(starts[kept])
            values = values.take(kept, axis)
        return Field(cuts, values)


def as_field(lattice: Lattice, given: ArrayLike | Boxes, what: str) -> Field:
    """From `Boxes`, or from an array that broadcasts to a state's shape."""
    if isinstance(given, Boxes):
        with naming(f"In the {what}"):
            return given._field(lattice).merged()
    array, wanted = as_numbers(given, what), lattice.state_shape
    shape = (1,) * (len(wanted) - array.ndim) + array.shape
    if len(shape) > len(wanted) or any(n not in (1, m) for n, m in zip(shape, wanted, strict=True)):
        raise QlgaError(
            f"The {what} cannot have shape {array.shape}. It must broadcast to a state's, "
            f"{wanted}, which is the sites and then the channels. For one value a site, add a "
            f"last axis of length 1."
        )
    # An axis that NumPy only repeats needs no cuts.
    array = array.reshape(shape)
    array = array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]
    require_memory(_BYTES_PER_VALUE * array.size, f"Arranging the {what}", _SMALLER)
    if not np.isfinite(array).all():
        raise QlgaError(f"The {what} must hold finite numbers.")
    sides = array.shape[:-1]
    cuts = [coordinates(np.arange(n), side) for n, side in zip(sides, lattice.shape, strict=True)]
    return Field(cuts, np.broadcast_to(array.astype(float), (*sides, wanted[-1]))).merged()


def simplest_off_walls(lattice: Lattice, field: Field) -> Field:
    """A field that is the same at every fluid site, and varies along fewer axes if it can.

    An occupancy often varies only because it is zero on the walls, which start empty anyway.
    """
    walls = lattice.kinds.walls
    if walls is None or all(len(cuts) == 1 for cuts in field.cuts):
        return field
    size = _BYTES_PER_VALUE * math.prod(lattice.state_shape)
    require_memory(size, "Laying the walls over the occupancy", _SMALLER)
    cells = (field.cells(axis, np.arange(side)) for axis, side in enumerate(lattice.shape))
    values = np.where(walls[..., None], np.nan, field.values[np.ix_(*cells)])
    for axis in range(walls.ndim):
        least, most = (each.reduce(values, axis, keepdims=True) for each in (np.fmin, np.fmax))
        if np.array_equal(least, most, equal_nan=True):
            values = least
    simpler = as_field(lattice, np.nan_to_num(values), "field")
    return simpler if simpler.values.size < field.values.size else field


def coordinates(numbers: Any, side: int) -> np.ndarray:
    """An array in which places on a side of this length can be added without overflow."""
    return np.array(numbers, np.int64 if side <= _LONGEST_PLAIN_SIDE else object)


def _spans(lattice: Lattice, start: Any, stop: Any) -> list[tuple[int, int]]:
    spans = []
    corners = as_point(lattice, start, "start"), as_point(lattice, stop, "stop")
    for low, high, side in zip(*corners, lattice.shape, strict=True):
        low = whole_number("Each coordinate of start", low, 0, side - 1)
        spans.append((low, whole_number("Each coordinate of stop", high, low + 1, side)))
    return spans


def _box_value(value: ArrayLike) -> Any:
    array = as_numbers(value, "value of a box")
    if array.ndim > 1 or not np.isfinite(array).all():
        raise QlgaError(
            f"A box's value is one finite number, or one for each channel, not "
            f"{reprlib.repr(value)}."
        )
    return array.tolist()


def _for_channels(lattice: Lattice, value: Any) -> Any:
    if isinstance(value, list) and len(value) != lattice.model.channels:
        raise QlgaError(
            f"{lattice.model.name!r} has {lattice.model.channels} channels, so a box's value is "
            f"one number or {lattice.model.channels}, not {value}."
        )
    return value
