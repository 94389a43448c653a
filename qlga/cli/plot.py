"""qlga plot"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import qlga
from qlga.cli import options as shared
from qlga.cli.output import check_out, tell
from qlga.plots import PICTURES
from qlga.studies.sweep import RESULTS


def plot(
    files: Annotated[
        list[Path], Argument(help="Results (.npz), a table (.csv, .json) or a sweep's folder.")
    ],
    kind: Annotated[
        str | None,
        Option(help="profile, spacetime, density, velocity, animation; error, backends, counts."),
    ] = None,
    time: Annotated[int | None, Option(help="The time step to show.")] = None,
    block: Annotated[int | None, Option(help="Average over blocks of this side.")] = None,
    out: Annotated[
        Path | None, Option(help="A .png, .svg, .pdf or .gif; by default NAME.png.")
    ] = None,
    overwrite: shared.Overwrite = False,
) -> None:
    first = files[0]
    out = out or Path(first.resolve().stem + (".gif" if kind == "animation" else ".png"))
    check_out(out, (*PICTURES, ".gif"), overwrite)
    subject: qlga.Result | list[qlga.Result] | qlga.Table
    if len(files) > 1:
        subject = [qlga.load(path) for path in files]
    elif first.is_dir() or first.suffix.lower() in (".csv", ".json"):
        subject = qlga.read_table(first / RESULTS if first.is_dir() else first)
    else:
        subject = qlga.load(first)
    qlga.plot(subject, kind, out=out, time=time, block=block, overwrite=overwrite)
    tell(f"Saved {out}.")
