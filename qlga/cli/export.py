"""qlga export"""

import zipfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import qlga
from qlga.cli import options as shared
from qlga.cli.output import check_out, tell
from qlga.ir import Circuit
from qlga.ir.circuit import deferred_note
from qlga.passes.options import Lowering
from qlga.plots import PICTURES
from qlga.support.errors import QlgaError, one_of
from qlga.support.storage import existing_file, write_text

_FORMAT_OF_SUFFIX = {".qasm": "qasm2", ".qasm2": "qasm2", ".qasm3": "qasm3", ".txt": "text"}
_FOR_A_RESULT = {"result", "time", "out", "overwrite"}
_FOR_A_FILE = {
    "result",
    "form",
    "keep",
    "work_qubits",
    "reuse",
    "cost",
    "structured",
    "out",
    "overwrite",
}


def export(
    context: Context,
    result: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="A result to write as .csv, .vts or .pvd; or an OpenQASM file to convert.",
        ),
    ] = None,
    model: shared.ModelName = "d1q3",
    size: shared.SizeText = None,
    form: Annotated[
        str | None, Option("--format", help="qasm2, qasm3 or text. By default --out decides.")
    ] = None,
    initial: Annotated[str | None, Option(help="Prepare this state: a file or a name.")] = None,
    seed: shared.Seed = 0,
    solid: shared.Solid = None,
    mirror: shared.Mirror = None,
    collision: shared.Collision = None,
    encoding: shared.Encoding = "binary",
    mapping: shared.Mapping = "swap",
    propagation: shared.Propagation = "axes",
    tile: shared.Tile = None,
    steps_per_circuit: shared.StepsPerCircuit = 1,
    keep: shared.Keep = None,
    shift: shared.Shift = "auto",
    work_qubits: shared.WorkQubits = None,
    preparation: Annotated[
        str | None, Option(help="Lower, with a multiplexed, generic or lookup preparation.")
    ] = None,
    reuse: shared.Reuse = False,
    cost: shared.Cost = "cx",
    structured: Annotated[
        bool, Option("--structured", help="Write QASM 3 with named registers and whole gates.")
    ] = False,
    stage: Annotated[str | None, Option(help="Only this stage, such as collision.")] = None,
    part: Annotated[
        str | None, Option(help="Only this stage, on its own qubits, as --collision takes it.")
    ] = None,
    time: Annotated[int | None, Option(help="The time step to export.")] = None,
    out: Annotated[Path | None, Option(help="A .qasm, .qasm3 or .txt file, or a picture.")] = None,
    overwrite: shared.Overwrite = False,
) -> None:
    if result and _is_result(result):
        shared.refuse_others(context, _FOR_A_RESULT, "A result is exported as it was run")
        if not out:
            raise QlgaError("Say where the result goes, with --out states.csv or --out flow.pvd.")
        run = qlga.load(result)
        if not isinstance(run, qlga.Result):
            raise QlgaError(
                f"{result} is an estimate, which has no states. Draw it with qlga plot."
            )
        qlga.export(run, out, time=time, overwrite=overwrite)
        return
    check_out(out, (*_FORMAT_OF_SUFFIX, *([] if form else PICTURES)), overwrite)
    form = _format(form, out, structured)
    if preparation and initial is None:
        raise QlgaError("--preparation needs a state to prepare. Add --initial, or leave it out.")
    if part and (stage or initial):
        raise QlgaError("--part is one stage with no preparation. Leave out --stage and --initial.")

    if result:
        shared.refuse_others(context, _FOR_A_FILE, "The circuit comes from a file")
        circuit = qlga.read_circuit(result)
    elif initial is None:
        step = shared.make_step(model, size, solid, **shared.step_options(context))
        circuit = step.part(part, time or 0) if part else step.circuit(time=time or 0)
    else:
        start = shared.make_start(model, size, solid, initial, seed, **shared.step_options(context))
        circuit = start.step.circuit(start.state, time=start.time if time is None else time)
    lowering = Lowering(
        keep or "unitary", shift, work_qubits, preparation or "multiplexed", reuse, cost
    )
    if keep or preparation or not lowering.is_default:
        circuit = qlga.lower(circuit, **vars(lowering))
    if stage:
        circuit = circuit.stage(stage).measure()
    _write(circuit, form, structured, out, overwrite)


def _is_result(path: Path) -> bool:
    """A result may have any name, but it is always a zip archive."""
    return path.suffix.lower() == ".npz" or zipfile.is_zipfile(existing_file(path))


def _format(form: str | None, out: Path | None, structured: bool) -> str:
    suffix = out.suffix.lower() if out else ""
    if form:
        one_of("format", form, ("qasm2", "qasm3", "text"))
    elif structured and suffix in ("", ".qasm"):
        form = "qasm3"
    else:
        form = "picture" if suffix in PICTURES else _FORMAT_OF_SUFFIX.get(suffix, "text")
    if structured and form != "qasm3":
        raise QlgaError("--structured writes QASM 3. Use --format qasm3, or leave it out.")
    return form


def _write(
    circuit: Circuit, form: str, structured: bool, out: Path | None, overwrite: bool
) -> None:
    if form in ("picture", "text") and (note := deferred_note(circuit)):
        tell(note)  # as emit does
    if form == "picture":
        qlga.plot(circuit, out=out, overwrite=overwrite)
        return
    text = (
        circuit.draw() + "\n" if form == "text" else qlga.emit(circuit, form, structured=structured)
    )
    if out:
        write_text(out, text, overwrite)
    else:
        print(text, end="")
