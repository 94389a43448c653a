"""The public description of a time step, and of the circuit that takes it."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from qlga.ir.circuit import Circuit, altered
from qlga.lattice.grid import Lattice, Size, as_members, size_text
from qlga.lattice.model import MODELS, Model
from qlga.steps.binary import DirectMapping, SwapMapping
from qlga.steps.encoding import Encoding
from qlga.steps.superposition import SuperpositionEncoding
from qlga.steps.tiles import TileEncoding, as_tile
from qlga.support.errors import QlgaError, instance_of, one_of, whole_number

PAPER_ENCODINGS = ("binary", "superposition")
ALL_ENCODINGS = (*PAPER_ENCODINGS, "tiles")
STEP_OPTIONS = ("encoding", "mapping", "propagation", "tile", "steps_per_circuit")
MAPPINGS = {"swap": SwapMapping, "direct": DirectMapping}
PROPAGATIONS = ("axes", "swap")


class Step(Lattice):
    """A model on a periodic lattice, and the way that its time step becomes a circuit.

    Args:
        model: A built-in model's name, such as "d1q3", or a `Model`.
        size: The length of each side, such as `(48, 20)` or "48x20". One number serves every side.
        encoding: How the lattice is put into qubits. "binary" and "superposition" are the
            paper's, and take one time step a circuit. "tiles" can take several.
        mapping: For the binary encoding: "swap", or the paper's "direct" mapping without swaps.
        propagation: For the binary encoding: "axes" shifts each axis in turn, and "swap" is the
            paper's single shift between controlled swaps, for square HPP.
        solid: An array of the lattice's shape, which is 1 on the solid sites.
        tile: For the tile encoding: the sides of a tile, written like `size`. Each must divide
            the lattice's side. By default a tile is one site.
        steps_per_circuit: For the tile encoding: the time steps between two measurements.
    """

    def __init__(
        self,
        model: str | Model,
        size: Size,
        *,
        encoding: str = "binary",
        mapping: str = "swap",
        propagation: str = "axes",
        solid: ArrayLike | None = None,
        tile: Size | None = None,
        steps_per_circuit: int = 1,
    ) -> None:
        super().__init__(model, size, solid)
        self._options: dict[str, Any] = {
            "encoding": one_of("encoding", encoding, ALL_ENCODINGS),
            "mapping": one_of("mapping", mapping, MAPPINGS),
            "propagation": one_of("propagation", propagation, PROPAGATIONS),
        }
        self._encoding: Encoding
        steps = whole_number("steps_per_circuit", steps_per_circuit, 1)
        self._refuse_clashes(tile is not None, steps > 1)
        if encoding == "binary":
            self._encoding = MAPPINGS[mapping](self, propagation)
        elif encoding == "tiles":
            sides = as_tile(1 if tile is None else tile, self.shape)
            self._options |= {"tile": sides, "steps_per_circuit": steps}
            self._encoding = TileEncoding(self, sides, steps)
        else:
            self._encoding = SuperpositionEncoding(self)

    @property
    def encoding(self) -> str:
        return str(self._options["encoding"])

    @property
    def mapping(self) -> str:
        return str(self._options["mapping"])

    @property
    def propagation(self) -> str:
        return str(self._options["propagation"])

    @property
    def tile(self) -> tuple[int, ...] | None:
        """The sides of a tile, or None in the other encodings."""
        return self._options.get("tile")

    @property
    def steps_per_circuit(self) -> int:
        """The time steps that one circuit takes."""
        return int(self._options.get("steps_per_circuit", 1))

    def circuit(
        self, state: ArrayLike | None = None, *, time: int = 0, steps: int | None = None
    ) -> Circuit:
        """The measured circuit.

        Args:
            state: A state to prepare first. Without one, the circuit is the body alone.
            time: The time of `state`. It picks the collision table of a model that has several.
            steps: Fewer time steps than `steps_per_circuit`, as the last circuit of a run may take.
        """
        encoding = encoding_of(self, steps)
        body = encoding.body(whole_number("time", time))
        if state is None:
            return body
        members, ensemble = as_members(self, state)
        if ensemble:
            raise QlgaError("A circuit prepares one state. Pass one member of the ensemble.")
        block = encoding.preparation(members[0])
        if block is None:
            raise QlgaError(
                "An empty lattice has no state vector in the superposition encoding. "
                "Add a particle, or use encoding='binary'."
            )
        return altered(body, operations=(), stage_of=()).then(block) + body

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Step) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        solid = "" if self.solid is None else f", solid=<{self.solid.sum()} sites>"
        return f"Step({self.model.name!r}, {self.shape}{options}{solid})"

    def __str__(self) -> str:
        parts = [f"{self.model.name} on {size_text(self.shape)} sites", f"{self.encoding} encoding"]
        if self.tile:
            steps = self.steps_per_circuit
            parts[1:] = [
                f"tiles of {size_text(self.tile)}",
                f"{steps} step{'s' * (steps > 1)} a circuit",
            ]
        parts += ["direct mapping"] * (self.mapping == "direct")
        parts += ["swap propagation"] * (self.propagation == "swap")
        return ", ".join(parts + ["with solids"] * (self.solid is not None))

    def _identity(self) -> tuple[object, ...]:
        solid = None if self.solid is None else self.solid.tobytes()
        return (self.model, self.shape, solid, *self._options.values())

    def _refuse_clashes(self, tiled: bool, chained: bool) -> None:
        model, d1q3 = self.model, MODELS["d1q3"]
        physics = ("velocities", "masses", "collisions")
        tiles, superposition = self.encoding == "tiles", self.encoding == "superposition"
        clashes = {
            "tile, as it has no tiles. Use encoding='tiles'": tiled and not tiles,
            "steps_per_circuit above 1, as it measures after every step. Use encoding='tiles'": (
                chained and not tiles
            ),
            f"the model {model.name!r}, as its collision is D1Q3's. Use encoding='binary'": (
                superposition
                and any(getattr(model, name) != getattr(d1q3, name) for name in physics)
            ),
            "mapping='direct', as it has no mapping stage. Use encoding='binary'": (
                self.mapping == "direct" and self.encoding != "binary"
            ),
            "propagation='swap', as it has no two shifts to merge. Use encoding='binary'": (
                self.propagation == "swap" and self.encoding != "binary"
            ),
            "solid, as it has no qubit for walls. Use encoding='binary'": (
                superposition and self.solid is not None
            ),
        }
        for clash, present in clashes.items():
            if present:
                raise QlgaError(f"encoding={self.encoding!r} cannot be used with {clash}.")


def encoding_of(step: Step, steps: int | None = None) -> Encoding:
    """The encoding of a circuit of `steps` time steps, by default `steps_per_circuit`."""
    encoding = instance_of(Step, step, "a qlga.Step, such as qlga.Step('d1q3', 32)")._encoding
    most = step.steps_per_circuit
    if steps is None or whole_number("The steps of one circuit", steps, 1, most) == most:
        return encoding
    assert step.tile is not None
    return TileEncoding(step, step.tile, int(steps))


def describe(step: Step) -> dict[str, Any]:
    """Plain data for everything in the step but its solid mask."""
    return {"model": step.model.to_dict(), "size": list(step.shape), **step._options}


def rebuild(description: dict[str, Any], solid: ArrayLike | None) -> Step:
    options = dict(description)
    return Step(Model(**options.pop("model")), solid=solid, **options)
