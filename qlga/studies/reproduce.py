"""The paper's experiments as figures, with their data beside them."""

from concurrent.futures import Executor

from qlga.steps.step import ENCODINGS
from qlga.studies.journal import Journal
from qlga.studies.paper import final_errors, run_experiments
from qlga.support.errors import whole_number
from qlga.support.progress import Progress
from qlga.support.storage import PathLike
from qlga.support.table import Table


def reproduce(
    out: PathLike,
    *,
    quick: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table:
    """Fill the folder `out`, resuming from it, and return each curve's error at its last time.

    `quick` takes fewer members, and far fewer shots at high noise; the figures say how many.
    """
    from qlga.plots import canvas, charts, experiments

    journal = Journal(out)
    tables = run_experiments(journal, quick, whole_number("seed", seed), executor, progress)
    figures = {
        "waves": experiments.waves(tables["waves"]),
        "counts": charts.gate_counts(tables["counts"]),
    }
    for encoding in ENCODINGS:
        figures[f"noise-{encoding}"] = experiments.noise_levels(tables["noise"], encoding)
        figures[f"shots-{encoding}"] = experiments.shot_counts(tables["shots"], encoding)
    tables["summary"] = final_errors(tables)
    for name, table in tables.items():
        table.save(journal.folder / f"{name}.csv", overwrite=True)
    for name, figure in figures.items():
        canvas.save(figure, journal.folder / f"{name}.png", overwrite=True)
    return tables["summary"]
