"""qlga counts"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import qlga
from qlga.cli import options as shared
from qlga.cli.output import DISAGREES, check_out, progress_bar
from qlga.files.model_file import model_from
from qlga.lattice.grid import Lattice, Size
from qlga.plots import PICTURES
from qlga.support.errors import QlgaError
from qlga.support.table import SUFFIXES

_DEFAULT_RANGES = {1: "16..64", 2: "4..8", 3: "2..4"}


def counts(
    model: shared.ModelName = "d1q3",
    size: Annotated[
        list[str] | None,
        Option(help="A size, a list with commas, or a doubling range such as 16..512."),
    ] = None,
    backend: Annotated[
        list[str] | None, Option(help="Frameworks to use, or none. By default, all.")
    ] = None,
    keep: Annotated[str, Option(help=shared.KEEP_HELP)] = "measurement",
    shift: shared.Shift = "auto",
    work_qubits: shared.WorkQubits = None,
    compile_up_to: Annotated[
        int, Option(help="The most qubits to give the frameworks' compilers; 0 for none.")
    ] = 12,
    coupling: Annotated[str | None, Option(help="line, ring, grid or heavy-hex.")] = None,
    solid: shared.Solid = None,
    encoding: shared.Encoding = "binary",
    mapping: shared.Mapping = "swap",
    propagation: shared.Propagation = "axes",
    seed: shared.Seed = 0,
    out: Annotated[Path | None, Option(help="Save .csv, .json, .txt or a picture.")] = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    check_out(out, (*SUFFIXES, *PICTURES), overwrite)
    layout = {"encoding": encoding, "mapping": mapping, "propagation": propagation}
    sizes = [None] if solid and not size else _sizes(model, size)
    with progress_bar("sizes") as progress:
        table = qlga.count_gates(
            [shared.make_step(model, each, solid, None, **layout) for each in sizes],
            keep=keep,
            shift=shift,
            work_qubits=work_qubits,
            backends=shared.backend_list(backend),
            compile_up_to=compile_up_to,
            coupling=coupling,
            seed=seed,
            progress=progress,
        )
    if out and out.suffix.lower() in PICTURES:
        qlga.plot(table, out=out, overwrite=overwrite)
    elif out:
        table.save(out, overwrite=overwrite)
    print(table.to_json() if as_json else table)
    if not table.agrees:
        raise Exit(DISAGREES)


def _sizes(model_name: str, given: list[str] | None) -> list[Size]:
    model, sizes = model_from(model_name), list[Size]()
    for text in ",".join(given or [_DEFAULT_RANGES[model.dimensions]]).split(","):
        first, dots, last = text.partition("..")
        shape, end = (Lattice(model, part).shape for part in (first, last if dots else first))
        sizes.append(shape)
        while shape != end:
            if shape > end:
                raise QlgaError(f"Doubling {first} never gives {last}. Write a range as 16..512.")
            shape = tuple(2 * side for side in shape)
            sizes.append(shape)
    return sizes
