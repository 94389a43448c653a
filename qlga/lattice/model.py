"""A lattice gas model as data, and the built-in ones."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlga.support.errors import QlgaError, one_of, whole_number

MAX_CHANNELS = 12
MAX_DIMENSIONS = 3
MAX_SPEED = 2
MAX_MASS = 1000

Table = Mapping[str, str]

# Selector values that make each axis a single shift: the paper's for the square lattice, and for
# the hexagonal one a direction bit and an enabling bit for each axis.
_SQUARE = {(1, 0): 2, (0, 1): 1, (-1, 0): 3, (0, -1): 0}
_HEXAGONAL = {(1, 0): 2, (0, 1): 5, (-1, 1): 7, (-1, 0): 3, (0, -1): 4, (1, -1): 6}


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A lattice gas: its channels, and the table by which the particles at a site collide.

    A channel is a place at each site for one particle of a given velocity and mass.

    Args:
        name: What tables and plots call the model.
        velocities: One a channel, in sites a step along each lattice axis. There may be up to 12
            channels in 1 to 3 dimensions, with whole components from -2 to 2.
        masses: One a channel, whole numbers from 1 to 1,000; by default all 1.
        collisions: A table from bit strings to bit strings, channel 0 first, that is one-to-one
            and conserves mass and momentum. Unlisted strings stay as they are. A list of tables
            is taken in turn, one a step.
        basis: Each lattice axis as a vector in space; by default the unit vectors.
        labels: The value of the circuit's selector register that stands for each channel. The
            default pairs opposite channels, so that they share a shift.
    """

    name: str
    velocities: tuple[tuple[int, ...], ...]
    masses: tuple[int, ...]
    basis: tuple[tuple[float, ...], ...]
    labels: tuple[int, ...]
    _permutations: tuple[tuple[int, ...], ...]

    def __init__(
        self,
        name: str,
        velocities: Sequence[int] | Sequence[Sequence[int]],
        masses: Sequence[int] | None = None,
        collisions: Table | Sequence[Table] | None = None,
        *,
        basis: Sequence[Sequence[float]] | None = None,
        labels: Sequence[int] | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise QlgaError(f"A model's name must be some text, not {name!r}.")
        fields = vars(self)
        fields["name"] = name
        fields["velocities"] = _velocities(velocities)
        count = self.channels
        fields["masses"] = _per_channel("masses", masses, [1] * count, 1, MAX_MASS)
        largest = (1 << max(1, (count - 1).bit_length())) - 1
        fields["labels"] = _per_channel("labels", labels, _labels(self.velocities), 0, largest)
        if len(set(self.labels)) < count:
            raise QlgaError(f"labels {self.labels} repeat a value. Give each channel its own.")
        fields["basis"] = _basis(basis, self.dimensions)
        tables = collisions if isinstance(collisions, list | tuple) else [collisions]
        fields["_permutations"] = tuple(self._permutation(table) for table in tables or [None])

    @property
    def channels(self) -> int:
        return len(self.velocities)

    @property
    def dimensions(self) -> int:
        return len(self.velocities[0])

    @property
    def period(self) -> int:
        """The number of collision tables in the cycle."""
        return len(self._permutations)

    @property
    def collisions(self) -> tuple[dict[str, str], ...]:
        """The cycle of tables, each with only the strings that it changes."""
        return tuple(
            {self._text(old): self._text(new) for old, new in enumerate(images) if old != new}
            for images in self._permutations
        )

    @property
    def charges(self) -> NDArray[np.int64]:
        """Each channel's mass and momentum along the lattice axes: (channels, 1 + dimensions)."""
        kinds = zip(self.masses, self.velocities, strict=True)
        return np.array([[mass * part for part in (1, *velocity)] for mass, velocity in kinds])

    def permutation(self, time: int = 0) -> tuple[int, ...]:
        """A step's collision, as the image of each number whose bit k is channel k.

        Args:
            time: The step, which picks the table.
        """
        if not isinstance(time, int | np.integer):
            raise QlgaError(f"time must be a whole number, not {time!r}.")
        return self._permutations[time % self.period]

    def opposites(self) -> tuple[int, ...]:
        """For each channel, the one that a wall turns it into."""
        kinds = list(zip(self.velocities, self.masses, strict=True))
        partners = []
        for channel, (velocity, mass) in enumerate(kinds):
            wanted = (tuple(-v for v in velocity), mass)
            matches = [other for other, kind in enumerate(kinds) if kind == wanted]
            rank = kinds[:channel].count(kinds[channel])
            if rank >= len(matches):
                raise QlgaError(
                    f"Solids reverse every velocity, but channel {channel} of {self.name!r} has "
                    f"no opposite. Add a channel of velocity {wanted[0]} and mass {mass}."
                )
            partners.append(matches[rank])
        return tuple(partners)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `Model(**data)` rebuilds this model."""
        names = ("name", "velocities", "masses", "collisions", "basis", "labels")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {self.channels} channels in {self.dimensions}D>"

    def _text(self, number: int) -> str:
        return format(number, f"0{self.channels}b")[::-1]

    def _permutation(self, table: object) -> tuple[int, ...]:
        if not isinstance(table, Mapping | None):
            raise QlgaError(
                f"collisions must be a table such as {{'110': '001', '001': '110'}}, or a list "
                f"of tables, not {table!r}."
            )
        images = list(range(1 << self.channels))
        charges = self.charges
        for old, new in (table or {}).items():
            self._check_entry(old, new, charges)
            images[int(old[::-1], 2)] = int(new[::-1], 2)
        arrivals = Counter(images)
        for old, new in (table or {}).items():
            if arrivals[target := int(new[::-1], 2)] > 1:
                sources = (self._text(k) for k, image in enumerate(images) if image == target)
                other = next(source for source in sources if source != old)
                raise QlgaError(
                    f"The collision {old} -> {new} is not one-to-one: {other} also ends as {new}. "
                    f"Send {other} somewhere else."
                )
        return tuple(images)

    def _check_entry(self, old: object, new: object, charges: NDArray[np.int64]) -> None:
        totals = []
        for bits in (old, new):
            if not isinstance(bits, str) or len(bits) != self.channels or set(bits) - {"0", "1"}:
                raise QlgaError(
                    f"In the collision {old!r} -> {new!r}, {bits!r} must be a string of "
                    f"{self.channels} zeros and ones, channel 0 first."
                )
            totals.append((np.array([int(bit) for bit in bits]) @ charges).tolist())
        before, after = totals
        if before[0] != after[0]:
            change = f"mass from {before[0]} to {after[0]}"
        elif before != after:
            change = f"momentum from {before[1:]} to {after[1:]}"
        else:
            return
        raise QlgaError(f"The collision {old} -> {new} changes {change}. It must conserve both.")


def _velocities(given: Any) -> tuple[tuple[int, ...], ...]:
    if isinstance(given, str) or not np.iterable(given):
        raise QlgaError(f"velocities must be a list with one entry a channel, not {given!r}.")
    rows = [tuple(row) if np.iterable(row) else (row,) for row in given]
    whole_number("The number of channels", len(rows), 1, MAX_CHANNELS)
    whole_number("The number of dimensions", len(rows[0]), 1, MAX_DIMENSIONS)
    for row in rows:
        if len(row) != len(rows[0]):
            raise QlgaError(f"The velocities {rows[0]} and {row} need the same length.")
    return tuple(
        tuple(whole_number(f"Each part of velocity {row}", v, -MAX_SPEED, MAX_SPEED) for v in row)
        for row in rows
    )


def _labels(velocities: Sequence[Any]) -> list[int]:
    """Opposite channels differ in bit 0 alone, so that one shift can move both."""
    for known in (_SQUARE, _HEXAGONAL):
        if sorted(known) == sorted(velocities):
            return [known[velocity] for velocity in velocities]
    paired: list[int] = []
    for first, second in itertools.combinations(range(len(velocities)), 2):
        opposite = velocities[first] == tuple(-v for v in velocities[second])
        if opposite and not {first, second} & set(paired):
            paired += [first, second]
    order = paired + [k for k in range(len(velocities)) if k not in paired]
    return [order.index(channel) for channel in range(len(velocities))]


def _per_channel(
    name: str, given: Any, default: Sequence[int], least: int, most: int
) -> tuple[int, ...]:
    values = list(default if given is None else given if np.iterable(given) else ())
    if len(values) != len(default) or isinstance(given, Mapping | Set):
        raise QlgaError(f"{name} must list {len(default)} numbers, one a channel, not {given!r}.")
    return tuple(whole_number(f"Each of {name}", value, least, most) for value in values)


def _basis(given: Any, dimensions: int) -> tuple[tuple[float, ...], ...]:
    try:
        matrix = np.eye(dimensions) if given is None else np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (dimensions, dimensions) or not 1e-9 < abs(np.linalg.det(matrix)) < math.inf:
        raise QlgaError(
            f"basis must be {dimensions} independent vectors of {dimensions} numbers, "
            f"not {given!r}."
        )
    return tuple(map(tuple, matrix.tolist()))


def _cycle(*strings: str) -> dict[str, str]:
    return dict(zip(strings, strings[1:] + strings[:1], strict=True))


_FHP_TRIPLES = _cycle("101010", "010101")
# A lone head-on pair turns one way and then the other: a quantum coin would differ between a
# site's branches.
_TURNS = [_cycle("100100", "010010", "001001"), _cycle("100100", "001001", "010010")]

MODELS = {
    model.name: model
    for model in (
        Model("d1q3", [1, -1, 0], [1, 1, 2], _cycle("110", "001")),
        Model(
            "hpp",
            list(_SQUARE),
            collisions=_cycle("1010", "0101"),
        ),
        Model(
            "fhp",
            list(_HEXAGONAL),
            collisions=[_FHP_TRIPLES | turn for turn in _TURNS],
            basis=[(1, 0), (0.5, math.sqrt(3) / 2)],
        ),
        Model(
            "d3q6",
            [(1, 0, 0), (0, 1, 0), (0, 0, 1), (-1, 0, 0), (0, -1, 0), (0, 0, -1)],
            collisions=_TURNS,
        ),
    )
}


def as_model(model: str | Model) -> Model:
    return model if isinstance(model, Model) else MODELS[one_of("model", model, MODELS)]
