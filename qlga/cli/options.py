"""The options that commands share, and what they build."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Context, Option

from qlga.files.lattice_files import read_mask, read_state
from qlga.files.model_file import model_from
from qlga.lattice import initial
from qlga.lattice.grid import Bits, Size
from qlga.steps.step import Step
from qlga.support.errors import QlgaError, naming

ModelName = Annotated[str, Option(help="d1q3, hpp, fhp, or a .toml file.")]
SizeText = Annotated[
    str | None,
    Option(
        help="Such as 512, 2^20 or 16x16. By default a file's size, or else 32, 16x16 or 4x4x4."
    ),
]
Encoding = Annotated[str, Option(help="binary or superposition.")]
Mapping = Annotated[str, Option(help="swap or direct.")]
Propagation = Annotated[str, Option(help="axes, or swap for the paper's square HPP.")]
Solid = Annotated[Path | None, Option(help="A mask of solid sites: .npy, .csv or an image.")]
Initial = Annotated[str, Option(help=f"A .npy or .csv file, or one of {', '.join(initial.NAMES)}.")]
Backends = Annotated[
    list[str] | None, Option("--backend", help="Repeat it, or use commas. By default, all.")
]
NoiseText = Annotated[
    str, Option(help="none, low, mid, high, or one-qubit,two-qubit,readout rates.")
]
IdealPreparation = Annotated[
    bool, Option("--ideal-preparation", help="Keep the preparation free of noise.")
]
Seed = Annotated[int, Option(help="The source of all randomness.")]
KEEP_HELP = "Lower, keeping the unitary or only the measurement."
Keep = Annotated[str | None, Option(help=KEEP_HELP)]
Shift = Annotated[str, Option(help="auto, canonical, qft, parallel or ripple.")]
WorkQubits = Annotated[int | None, Option(help="The most qubits that lowering may add.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace --out if it exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Jobs = Annotated[int, Option(help="The number of local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]

_DEFAULT_SIDES = {1: 32, 2: 16, 3: 4}


def make_step(
    model: str,
    size: Size | None,
    solid: Path | None,
    start: str | None = None,
    **options: str,
) -> Step:
    """Without a size, take it from the mask, or from the file of the initial state."""
    chosen = model_from(model)
    if size is None and solid:
        shape = read_mask(solid).shape
        with naming(solid):
            size = Step(chosen, shape).shape
    elif size is None and start and _is_file(start):
        shape = read_state(start).shape[-1 - chosen.dimensions : -1]
        with naming(start):
            size = Step(chosen, shape).shape
    step = Step(chosen, _DEFAULT_SIDES[chosen.dimensions] if size is None else size, **options)
    return Step(chosen, step.shape, solid=read_mask(solid, step), **options) if solid else step


def make_state(step: Step, start: str, seed: int, members: int | None = None) -> Bits:
    if not _is_file(start):
        return initial.named(step, start, seed, members)
    return initial.repeated(step, read_state(start, step), members)


def parse_shots(text: str | None) -> int | Literal["auto"] | None:
    if text in (None, "exact"):
        return None
    try:
        return "auto" if text == "auto" else int(text or "")
    except ValueError:
        raise QlgaError(f"--shots takes a whole number, auto or exact, not {text!r}.") from None


def backend_list(given: list[str] | None) -> list[str] | None:
    names = [name.strip() for text in given or () for name in text.split(",")]
    return None if names in ([], ["all"]) else [name for name in names if name != "none"]


def _is_file(start: str) -> bool:
    return bool(Path(start).suffix)


def refuse_others(context: Context, allowed: set[str], reason: str) -> None:
    """Refuse any option that was typed and would be ignored."""
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name not in allowed and source is not None and source.name == "COMMANDLINE":
            raise QlgaError(f"{reason}. Leave out {option.opts[0]}.")
