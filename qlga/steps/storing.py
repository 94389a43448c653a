"""A step as plain data and arrays. A file names an encoding, and never holds its code."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from qlga.lattice.model import Model
from qlga.steps import parts
from qlga.steps.blueprint import Blueprint
from qlga.steps.encoding import Encoding
from qlga.steps.registry import BUILT_IN, encoding_class
from qlga.steps.step import Step, encoding_of, is_overridden, rebuilt
from qlga.support.errors import QlgaError

_MIRROR = "mirror_"


def describe(step: Step) -> tuple[dict[str, Any], dict[str, np.ndarray | None]]:
    """Plain data, and the masks by name."""
    data = {"model": step.model.to_dict(), "size": list(step.shape), **step._options}
    if step.parts:
        data["parts"] = {name: list(map(parts.to_data, each)) for name, each in step.parts.items()}
    encoding = encoding_of(step)
    overridden = is_overridden(step) or getattr(encoding, "overridden", False)
    if overridden or step.encoding not in BUILT_IN:
        data["outside"] = {
            "overridden": overridden,
            "measured_bits": encoding.measured_bits,
            "one_slot_a_shot": encoding.one_slot_a_shot,
        }
    masks = {_MIRROR + axis: mask for axis, mask in (step.mirror or {}).items()}
    return data, {"solid": step.solid, **masks}


def rebuild(data: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Step:
    options = dict(data)
    model, stored, outside = (
        options.pop("model"),
        options.pop("parts", {}),
        options.pop("outside", None),
    )
    given = {k: tuple(parts.from_data(each, k) for each in group) for k, group in stored.items()}
    mirror = {k.removeprefix(_MIRROR): v for k, v in arrays.items() if k.startswith(_MIRROR)}
    walls: dict[str, Any] = {"solid": arrays.get("solid"), "mirror": mirror or None}
    if outside is None:
        step = Step(Model(**model), **walls, **options)
        return rebuilt(step, type(encoding_of(step)), given) if given else step
    name, options["encoding"] = options["encoding"], _absent(options, outside)
    step = Step(Model(**model), **walls, **options)
    step._options["encoding"], step._parts = name, given
    try:
        return with_encoding(step, name)
    except Exception:  # whatever is wrong with an installed encoding, the states still open
        return step


def with_encoding(step: Step, encoding: str | type[Encoding]) -> Step:
    """A stored step with its encoding given again."""
    kind, stored = encoding_class(encoding, step.mapping), encoding_of(step)
    if getattr(stored, "overridden", False):
        stored.body(0)
    if kind.name != step.encoding:
        raise QlgaError(
            f"This run used the encoding {step.encoding!r}, not {kind.name!r}. Give that."
        )
    found = rebuilt(step, kind, dict(step.parts))
    if encoding_of(found).measured_bits != stored.measured_bits:
        raise QlgaError(
            f"The encoding {kind.name!r} measured {stored.measured_bits} qubits in this run, and "
            f"now measures {encoding_of(found).measured_bits}. Give the version that the run used."
        )
    return found


def _absent(options: dict[str, Any], outside: dict[str, Any]) -> type[Encoding]:
    class Absent(Encoding):
        """Stands in for code that is not here. It knows enough to show what was stored."""

        takes = ("solid", "mirror", "random", "unitary", "mapping", "propagation", *options)
        overridden = bool(outside["overridden"])

        def __init__(self, step: Blueprint, steps: int = 1) -> None:
            super().__init__(step, steps)
            self.measured_bits = int(outside["measured_bits"])
            self.one_slot_a_shot = bool(outside["one_slot_a_shot"])

        def refuse(self, *_: object) -> NoReturn:
            if self.overridden:
                raise QlgaError(
                    "This run's step had its own `circuit` method, which a file cannot hold, so "
                    "it cannot go on. Use step.with_parts, whose circuits are saved."
                )
            raise QlgaError(
                f"The encoding {self.step.encoding!r} is not installed. Install its package. In "
                f"Python, you can also give its class to `resume`, as encoding=."
            )

        body = preparation = tally = specification = refuse  # type: ignore[assignment]

    return Absent
