"""The one call that draws anything."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from qlga.ir.circuit import Circuit
from qlga.runs.result import Result
from qlga.support.errors import QlgaError, one_of, whole_number
from qlga.support.storage import PathLike, writing
from qlga.support.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    subject: Result | Sequence[Result] | Table | Circuit,
    kind: str | None = None,
    *,
    out: PathLike | None = None,
    time: int | None = None,
    block: int | None = None,
    overwrite: bool = False,
) -> "Figure":
    """Draw a result, several side by side, a table or a circuit, and save it if `out` is given.

    A result's kinds are `profile`, `spacetime`, `density`, `velocity` and `animation`, which needs
    a .gif for `out`. A table's are `error`, `backends` and `counts`.
    """
    from qlga.plots import canvas, charts, circuits, fields

    block = None if block is None else whole_number("block", block, 1)
    if isinstance(subject, Result):
        views = {view.__name__: view for view in fields.VIEWS}
        is_gif = out is not None and Path(out).suffix.lower() == ".gif"
        usual = "animation" if is_gif else "profile" if len(subject.step.shape) == 1 else "density"
        kind = one_of("kind of plot", kind or usual, [*views, "animation"])
        if kind == "animation":
            if out is None or not is_gif:
                raise QlgaError("An animation goes to a file. Give one that ends in .gif.")
            with writing(out, overwrite) as draft:
                return fields.animate(subject, block, draft)
        figure = views[kind](subject, time, block)
    elif isinstance(subject, Table):
        varies = len({row.get("shots_used") for row in subject}) > 1
        usual = "counts" if "ledger" in subject.columns else "error" if varies else "backends"
        figure = charts.CHARTS[one_of("kind of plot", kind or usual, charts.CHARTS)](subject)
    elif isinstance(subject, Circuit):
        one_of("kind of plot", kind or "circuit", ["circuit"])
        figure = circuits.draw_circuit(subject)
    elif isinstance(subject, Sequence) and {type(item) for item in subject} == {Result}:
        one_of("kind of plot", kind or "backends", ["backends"])
        figure = fields.side_by_side(subject, time, block)
    else:
        raise QlgaError("plot takes a result, a list of results, a table or a circuit.")
    if out is not None:
        canvas.save(figure, out, overwrite)
    return figure
