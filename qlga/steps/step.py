"""The public description of one time step."""

from typing import Any

from numpy.typing import ArrayLike

from qlga.ir.circuit import Circuit, altered
from qlga.lattice.grid import Lattice, Size, as_members, size_text
from qlga.lattice.model import MODELS, Model
from qlga.steps.binary import DirectMapping, SwapMapping
from qlga.steps.encoding import Encoding
from qlga.steps.superposition import SuperpositionEncoding
from qlga.support.errors import QlgaError, instance_of, one_of, whole_number

ENCODINGS = ("binary", "superposition")
MAPPINGS = {"swap": SwapMapping, "direct": DirectMapping}
PROPAGATIONS = ("axes", "swap")


class Step(Lattice):
    """One step of a model on a lattice. A single number for `size` is the length of every side.

    `propagation="swap"` is the paper's single shift between controlled swaps, for square HPP.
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
    ) -> None:
        super().__init__(model, size, solid)
        self._options = {
            "encoding": one_of("encoding", encoding, ENCODINGS),
            "mapping": one_of("mapping", mapping, MAPPINGS),
            "propagation": one_of("propagation", propagation, PROPAGATIONS),
        }
        self._encoding: Encoding
        if encoding == "binary":
            self._encoding = MAPPINGS[mapping](self, propagation)
        else:
            self._check_superposition()
            self._encoding = SuperpositionEncoding(self)

    @property
    def encoding(self) -> str:
        return self._options["encoding"]

    @property
    def mapping(self) -> str:
        return self._options["mapping"]

    @property
    def propagation(self) -> str:
        return self._options["propagation"]

    def circuit(self, state: ArrayLike | None = None, *, time: int = 0) -> Circuit:
        """The measured step, which prepares `state` first if one is given.

        `time` picks the collision table of a model that cycles through several.
        """
        body = self._encoding.body(whole_number("time", time))
        if state is None:
            return body
        members, ensemble = as_members(self, state)
        if ensemble:
            raise QlgaError("A circuit prepares one state. Pass one member of the ensemble.")
        block = self._encoding.preparation(members[0])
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
        parts += ["direct mapping"] * (self.mapping == "direct")
        parts += ["swap propagation"] * (self.propagation == "swap")
        return ", ".join(parts + ["with solids"] * (self.solid is not None))

    def _identity(self) -> tuple[object, ...]:
        solid = None if self.solid is None else self.solid.tobytes()
        return (self.model, self.shape, solid, *self._options.values())

    def _check_superposition(self) -> None:
        model, d1q3 = self.model, MODELS["d1q3"]
        physics = ("velocities", "masses", "collisions")
        clashes = {
            f"the model {model.name!r}, as its collision is D1Q3's": any(
                getattr(model, name) != getattr(d1q3, name) for name in physics
            ),
            "mapping='direct', as it has no mapping stage": self.mapping == "direct",
            "propagation='swap', as it has one axis": self.propagation == "swap",
            "solid, as it has no qubit for walls": self.solid is not None,
        }
        for clash, present in clashes.items():
            if present:
                raise QlgaError(
                    f"encoding='superposition' cannot be used with {clash}. Use encoding='binary'."
                )


def encoding_of(step: Step) -> Encoding:
    return instance_of(Step, step, "a qlga.Step, such as qlga.Step('d1q3', 32)")._encoding


def describe(step: Step) -> dict[str, Any]:
    """Plain data for everything in the step but its solid mask."""
    return {"model": step.model.to_dict(), "size": list(step.shape), **step._options}


def rebuild(description: dict[str, Any], solid: ArrayLike | None) -> Step:
    options = dict(description)
    return Step(Model(**options.pop("model")), solid=solid, **options)
