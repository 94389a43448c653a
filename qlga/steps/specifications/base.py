"""What each basis input of a step must give, from the model's tables and velocities alone.

A `Bit` is anything with &, |, ^ and ~, so the same rules serve decision diagrams and arrays of
sample inputs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from qlga.ir.circuit import Circuit
from qlga.lattice.grid import Lattice
from qlga.lattice.model import require_tables
from qlga.steps.specifications.logic import Bit, below, chosen, constant, false_like, holds, plus
from qlga.steps.specifications.walls import wall_sources

Branch = tuple[float, Bit, list[Bit]]  # a chance, the inputs that have it, and the outcome


class Specification(ABC):
    """What an encoding's outcomes must be, which `verify` holds a circuit to.

    A subclass writes `branches`, on bits that take only `&`, `|`, `^` and `~`. It takes the physics
    from `collided`, `moved` and the model's velocities, and nothing from the circuit. Different
    basis inputs must never interfere.

    Args:
        step: The `Step`. It is kept as `self.step`.
        layout: A circuit with the body's registers, zeros and measurement, kept as `self.layout`.
            Its gates are not looked at.
        time: The time of the input, kept as `self.time`.
    """

    def __init__(self, step: Lattice, layout: Circuit, time: int) -> None:
        self.step, self.layout, self.time = step, layout, time

    @abstractmethod
    def branches(self, bits: Mapping[int, Bit]) -> list[Branch]:
        """Each outcome, as `(its chance, a bit that is set for the inputs that give it, its bits)`.

        Args:
            bits: The bit of each input qubit.
        """

    @property
    def inputs(self) -> Sequence[int]:
        """The input qubits. Proofs are quickest if those that meet in a collision lie together."""
        return self.layout.inputs

    @property
    def counters(self) -> Sequence[tuple[Sequence[int], int]]:
        """Registers that are shifted, each with its number of values. Samples try their ends."""
        return ()

    @property
    def assumptions(self) -> list[str]:
        """What `allows` or `branches` leaves open, in sentences that every verdict prints."""
        return []

    def allows(self, bits: Mapping[int, Bit]) -> Bit:
        """A bit that is set for the inputs that can be prepared. By default, all.

        Args:
            bits: The bit of each input qubit.
        """
        return ~false_like(bits.values())

    def constant(self, bits: Mapping[int, Bit], number: int, width: int = 1) -> list[Bit]:
        """The bits of a fixed number, the lowest first. A plain 0 or 1 is no bit.

        Args:
            bits: What `branches` was given.
            number: The number, such as a selector's value.
            width: How many bits to give.
        """
        return constant(number, width, false_like(bits.values()))

    def collided(
        self,
        channels: Sequence[Bit],
        wall: Sequence[Bit] = (),
        coin: Sequence[Bit] = (),
        done: int = 0,
    ) -> list[Bit]:
        """One site's channels after its collision, by the model's tables.

        Args:
            channels: The bits before it.
            wall: The bits of the site's wall kind, the lowest first.
            coin: Those of its coin.
            done: The time steps that the circuit has taken before this one.
        """
        tables = self._tables
        picked = tables if coin else [tables[(self.time + done) % len(tables)]]
        fluid = chosen(coin, [_looked_up(channels, table) for table in picked])
        turned = [[channels[k] for k in sources] for sources in self._wall_sources]
        return chosen(wall, [fluid, *turned]) if wall else fluid

    def moved(self, coordinate: Sequence[Bit], distance: int, side: int) -> list[Bit]:
        """A coordinate after a move round the lattice.

        Args:
            coordinate: Its bits, the lowest first.
            distance: The sites to move, of either sign.
            side: The length of that side of the lattice.
        """
        move = distance % side
        inside = below(coordinate, side - move)
        return chosen([inside], [plus(coordinate, move - side), plus(coordinate, move)])

    def name_input(self, bits: Mapping[int, int]) -> str:
        """An input in words, for a counterexample.

        Args:
            bits: The value of each input qubit.
        """
        registers = ", ".join(
            f"{name} = {''.join(str(bits[qubit]) for qubit in qubits)}"
            for name, qubits in self.layout.registers.items()
            if all(qubit in bits for qubit in qubits)
        )
        return f"{registers} (first qubit first)"

    def name_outcome(self, bits: Sequence[int], other: Sequence[int] | None) -> str:
        """An outcome in words.

        Args:
            bits: The outcome.
            other: The one that it is set against, if any. A long one need only say how it differs.
        """
        return f"outcome {''.join(map(str, bits))} (first bit first)"

    @cached_property
    def _tables(self) -> Sequence[Mapping[str, str]]:
        require_tables(self.step.model, "A specification in bits")
        return self.step.model.collisions

    @cached_property
    def _wall_sources(self) -> list[list[int]]:
        return wall_sources(self.step)

    def _learn(self, from_zero: Callable[[], Sequence[Sequence[int]]]) -> None:  # noqa: B027
        """Settle what the model leaves free, from the candidate's outcomes from all zeros."""


def _looked_up(channels: Sequence[Bit], table: Mapping[str, str]) -> list[Bit]:
    after = list(channels)
    for old, new in table.items():
        matches = holds(channels, int(old[::-1], 2))
        after = [c ^ matches if a != b else c for c, a, b in zip(after, old, new, strict=True)]
    return after
