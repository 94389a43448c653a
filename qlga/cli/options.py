"""The options that commands share, and what they build."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from typer import Context, Option

from qlga.files.lattice_files import own_solids, read_mask, read_start
from qlga.files.model_file import model_from
from qlga.files.option_files import read_mirror, read_parts
from qlga.lattice import initial
from qlga.lattice.grid import Bits, Lattice, Size, as_members
from qlga.lattice.model import Model
from qlga.steps.step import STEP_OPTIONS, Step
from qlga.support.errors import QlgaError, naming, whole_from_text

ModelName = Annotated[str, Option(help="d1q3, hpp, fhp, fhp3, d3q6, or a .toml file.")]
SizeText = Annotated[
    str | None,
    Option(
        help="Such as 512, 2^20 or 16x16. By default a file's size, or else 32, 16x16 or 4x4x4."
    ),
]
Encoding = Annotated[str, Option(help="binary, superposition, tiles, or an installed one.")]
Tile = Annotated[
    str | None,
    Option(help="With --encoding tiles: a tile's sides, such as 4 or 4x2. By default 1."),
]
StepsPerCircuit = Annotated[
    int, Option(help="With --encoding tiles: the time steps between two measurements.")
]
Time = Annotated[
    int | None, Option(help="The time of the first state. By default its file's, or else 0.")
]
Force = Annotated[
    str | None, Option(help="The momentum added to a fluid site in a step, such as 0.002,0.")
]
Mapping = Annotated[str, Option(help="swap, direct, or a QASM file of your own.")]
Propagation = Annotated[str, Option(help="axes, swap for the paper's square HPP, or a QASM file.")]
Solid = Annotated[Path | None, Option(help="A mask of solid sites: .npy, .csv or an image.")]
Mirror = Annotated[str | None, Option(help="Free-slip walls by axis, such as y=walls.png.")]
Collision = Annotated[
    str | None,
    Option(help="A QASM file of your own collision, or one for each table, with commas between."),
]
Reservoir = Annotated[
    str | None,
    Option(help="Sites that are drawn anew, and their chances: inlet.png=0.3 or inlet.png=p.npy."),
]
Initial = Annotated[str, Option(help=f"A .npy or .csv file, or one of {', '.join(initial.NAMES)}.")]
Backends = Annotated[
    list[str] | None, Option("--backend", help="Repeat it, or use commas. By default, all.")
]
NoiseText = Annotated[
    str,
    Option(help="none, low, mid, high, three rates, a device such as fake_fez, or a data sheet."),
]
IdealPreparation = Annotated[
    bool, Option("--ideal-preparation", help="Keep the preparation free of noise.")
]
Seed = Annotated[int, Option(help="The source of all randomness.")]
KEEP_HELP = "Lower, keeping the unitary or only the measurement."
Keep = Annotated[str | None, Option(help=KEEP_HELP)]
Shift = Annotated[str, Option(help="auto, canonical, qft, parallel or ripple.")]
WorkQubits = Annotated[int | None, Option(help="The most qubits that lowering may add.")]
Reuse = Annotated[bool, Option("--reuse", help="Lower with resets, to take fewer qubits.")]
Cost = Annotated[str, Option(help="What lowering takes the fewest of: cx or t.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace --out if it exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Jobs = Annotated[int, Option(help="The number of local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]

_DEFAULT_SIDES = {1: 32, 2: 16, 3: 4}


class Start(NamedTuple):
    """What a run begins with. `time` is 0 unless the state's file gives one."""

    step: Step
    state: Bits
    time: int


def make_step(model: str, size: Size | None, solid: Path | None, **options: Any) -> Step:
    """Without a size, take it from the mask. `options` are those of `step_options`."""
    chosen, mask = model_from(model), None
    if solid:
        mask = read_mask(solid, None if size is None else Lattice(chosen, size))
        with naming(solid):
            size = Lattice(chosen, mask.shape, mask).shape
    return _step(chosen, size, mask, **options)


def _step(
    model: Model, size: Size | None, solid: Any, mirror: str | None = None, **options: Any
) -> Step:
    masks, parts = read_mirror(mirror) if mirror else {}, read_parts(options)
    if size is None:
        size = next((mask.shape for mask in masks.values()), _DEFAULT_SIDES[model.dimensions])
    plain = {name: value for name, value in options.items() if name not in (*parts, "collision")}
    step = Step(model, size, solid=solid, mirror=masks or None, **plain)
    return step.with_parts(**parts) if parts else step  # type: ignore[arg-type]


def make_start(
    model: str,
    size: Size | None,
    solid: Path | None,
    start: str,
    seed: int,
    members: int | None = None,
    check: Callable[[Step], object] = bool,
    **options: Any,
) -> Start:
    """The step and its first state. Without a size or a mask, the state's file gives the size.

    `check` may refuse the step before any state is made.
    """
    if not _is_file(start):
        step = make_step(model, size, solid, **options)
        check(step)
        return Start(step, initial.named(step, start, seed, members), 0)
    if solid:
        step = make_step(model, size, solid, **options)
        found = read_start(start, step)
    else:
        chosen = model_from(model)
        found = read_start(start, None if size is None else Lattice(chosen, size))
        with naming(start):
            sides = found.bits.shape[-1 - chosen.dimensions : -1]
            lattice = Lattice(chosen, sides, own_solids(start, found))
            as_members(lattice, found.bits)
        step = _step(chosen, lattice.shape, lattice.solid, **options)
    check(step)
    return Start(step, initial.repeated(step, found.bits, members), found.time or 0)


def sides_of(*fields: object) -> tuple[int, ...] | None:
    """The lattice of the first of these that is shaped like a whole state."""
    shapes = (getattr(field, "shape", ())[:-1] for field in fields)
    return next((shape for shape in shapes if shape and min(shape) > 1), None)


def step_options(context: Context) -> dict[str, Any]:
    """The options of `Step`, from whichever of their flags the command has."""
    names = (*STEP_OPTIONS, "mirror", "collision")
    return {name: context.params[name] for name in names if name in context.params}


def parse_shots(text: str | None) -> int | Literal["auto"] | None:
    if text is None or text == "exact":
        return None
    try:
        return "auto" if text == "auto" else whole_from_text("--shots", text)
    except QlgaError:
        raise QlgaError(f"--shots takes a whole number, auto or exact, not {text!r}.") from None


def parse_force(text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.strip("()[] ").split(",")))
    except ValueError:
        raise QlgaError(
            f"--force takes a number for each axis, such as 0.002,0, not {text!r}."
        ) from None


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
