"""A result's states for other programs: CSV, and VTK for ParaView."""

from pathlib import Path

import numpy as np

from qlga.files.site_table import AXES, FORMAT_VERSION
from qlga.lattice import observables
from qlga.runs.result import Result
from qlga.support.errors import one_of
from qlga.support.storage import PathLike, writing

SUFFIXES = (".csv", ".vts")


def export(
    result: Result, path: PathLike, *, time: int | None = None, overwrite: bool = False
) -> None:
    """Write a .csv with a row a site, for every kept time or only `time`; or a .vts grid of the
    ensemble's density and velocity at `time`, which defaults to the last."""
    suffix = one_of("type of export file", Path(path).suffix.lower(), SUFFIXES)
    with writing(path, overwrite) as draft:
        if suffix == ".csv":
            times = (
                result.times.tolist() if time is None else [result.steps if time == -1 else time]
            )
            _write_csv(result, times, draft)
        else:
            _write_vtk(result, -1 if time is None else time, draft)


def _write_csv(result: Result, times: list[int], path: Path) -> None:
    step, ensemble = result.step, result.members is not None
    names = ["member"] * ensemble + ["time", *AXES[: len(step.shape)]]
    names += [f"c{k}" for k in range(step.model.channels)] + ["solid"] * (step.solid is not None)
    sites = np.indices(step.shape).reshape(len(step.shape), -1).T
    solid = [] if step.solid is None else [step.solid.ravel()]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join([*names, "format_version"]) + "\n")
        for time in times:
            states = result.state_at(time).reshape(result.members or 1, step.sites, -1)
            for member, state in enumerate(states):
                lead = np.tile([member, time][1 - ensemble :], (step.sites, 1))
                version = np.full(step.sites, FORMAT_VERSION)
                np.savetxt(file, np.column_stack([lead, sites, state, *solid, version]), "%d", ",")


def _write_vtk(result: Result, time: int, path: Path) -> None:
    from pyevtk.hl import gridToVTK

    step, state = result.step, result.state_at(time)
    occupancy = observables.ensemble_mean(state) if result.members else state

    def volume(field: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(field, float).reshape(*step.shape, *[1] * (3 - len(step.shape)))

    def components(field: np.ndarray) -> tuple[np.ndarray, ...]:
        parts = [volume(part) for part in np.moveaxis(field, -1, 0)]
        return (*parts, *[np.zeros_like(parts[0])] * (3 - len(parts)))

    fields = {
        "density": volume(observables.density(step, occupancy)),
        "velocity": components(observables.velocity(step, occupancy)),
    }
    if step.solid is not None:
        fields["solid"] = volume(step.solid)
    facts = {"format_version": FORMAT_VERSION, "TimeValue": result.steps if time == -1 else time}
    written = gridToVTK(
        str(path.with_suffix("")),
        *components(observables.positions(step)),
        pointData=fields,
        fieldData={name: np.array([float(value)]) for name, value in facts.items()},
    )
    Path(written).replace(path)
