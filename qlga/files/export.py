"""A result's states for other programs: CSV, and VTK for ParaView."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from qlga.files import vtk
from qlga.files.site_table import AXES, FORMAT_VERSION
from qlga.lattice import observables
from qlga.runs.result import Result
from qlga.support.errors import QlgaError, instance_of
from qlga.support.progress import log
from qlga.support.storage import PathLike, check_writable, suffix_of, writing

SUFFIXES = (".csv", ".vts", ".pvd")

_ROWS_AT_ONCE = 1 << 14


def export(
    result: Result, path: PathLike, *, time: int | None = None, overwrite: bool = False
) -> None:
    """Write a result's states for another program. Times in the file include the start time.

    Args:
        result: What `simulate` or `load` returned.
        path: A .csv file gets a row for each site, time and member. A .vts file gets the density
            and the velocity at one time, averaged over members, for ParaView. A .pvd file is a
            series that ParaView plays, with a .vts file for each time in the folder NAME-frames.
        time: Only the state after this many steps. By default every state that was kept, or the
            last for a .vts file.
        overwrite: Whether to replace files that exist.
    """
    instance_of(Result, result, "a result, such as qlga.load('run.npz')")
    suffix = suffix_of(path, "export file", SUFFIXES)
    times = result.times.tolist()
    if time is not None:
        result.state_at(time)
        times = [result.steps if time == -1 else int(time)]
    with writing(path, overwrite) as draft:
        if suffix == ".csv":
            _write_csv(result, times, draft)
            if result.step.mirror:
                log.warning(
                    f"{path} keeps no mirrors. Give them again to a run that starts from it."
                )
        elif suffix == ".vts":
            _write_grid(result, times[-1], draft)
        else:
            vtk.write_collection(draft, _write_frames(result, times, path, overwrite))


def _write_csv(result: Result, times: list[int], path: Path) -> None:
    step, ensemble = result.step, result.members is not None
    names = ["member", "time"] if ensemble else ["time"]
    names += [*AXES[: len(step.shape)], *(f"c{k}" for k in range(step.model.channels))]
    if step.solid is not None:
        names.append("solid")
    sites = np.indices(step.shape).reshape(len(step.shape), -1).T
    solid = [] if step.solid is None else [step.solid.ravel()]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join([*names, "format_version"]) + "\n")
        for time in times:
            states = result.state_at(time).reshape(result.members or 1, step.sites, -1)
            for member, state in enumerate(states):
                table = np.column_stack([sites, state, *solid])
                now = result.settings.time + time
                lead = f"{member},{now}," if ensemble else f"{now},"
                row = lead + "%d," * table.shape[1] + f"{FORMAT_VERSION}\n"
                for part in np.array_split(table, 1 + len(table) // _ROWS_AT_ONCE):
                    file.write(row * len(part) % tuple(part.ravel().tolist()))


def _write_frames(
    result: Result, times: list[int], series: PathLike, overwrite: bool
) -> dict[int, str]:
    final = check_writable(series, overwrite)
    folder = final.with_name(f"{final.stem}-frames")
    if folder.exists() and not folder.is_dir():
        raise QlgaError(f"The frames go in {folder}, which is a file. Choose another name.")
    folder.mkdir(exist_ok=True)
    frames = {time: folder / f"t{result.settings.time + time:06}.vts" for time in times}
    for frame in frames.values():
        check_writable(frame, overwrite)
    for time, frame in frames.items():
        with writing(frame, overwrite) as draft:
            _write_grid(result, time, draft)
    return {result.settings.time + t: f"{folder.name}/{frame.name}" for t, frame in frames.items()}


def _write_grid(result: Result, time: int, path: Path) -> None:
    step, state = result.step, result.state_at(time)
    occupancy = observables.ensemble_mean(state) if result.members else state

    def in_space(vectors: np.ndarray) -> np.ndarray:
        return np.pad(vectors, [(0, 0)] * len(step.shape) + [(0, 3 - vectors.shape[-1])])

    fields = {
        "density": observables.density(step, occupancy)[..., None],
        "velocity": in_space(observables.velocity(step, occupancy)),
    }
    if step.solid is not None:
        fields["solid"] = step.solid[..., None]
    for axis, mask in (step.mirror or {}).items():
        fields[f"mirror_{axis}"] = mask[..., None]
    vtk.write_grid(
        path,
        in_space(observables.positions(step)),
        fields,
        result.settings.time + time,
    )
