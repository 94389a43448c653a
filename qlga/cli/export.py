"""qlga export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import qlga
from qlga.cli import options as shared
from qlga.cli.output import check_out
from qlga.passes.pipeline import asks_for_lowering
from qlga.plots import PICTURES
from qlga.support.errors import QlgaError, one_of
from qlga.support.storage import write_text

_FORMAT_OF_SUFFIX = {".qasm": "qasm2", ".qasm2": "qasm2", ".qasm3": "qasm3", ".txt": "text"}


def export(
    context: Context,
    result: Annotated[
        Path | None, Argument(help="A result to export as .csv or .vts, in place of a circuit.")
    ] = None,
    model: shared.ModelName = "d1q3",
    size: shared.SizeText = None,
    form: Annotated[
        str | None, Option("--format", help="qasm2, qasm3 or text. By default --out decides.")
    ] = None,
    initial: Annotated[str | None, Option(help="Prepare this state: a file or a name.")] = None,
    seed: shared.Seed = 0,
    solid: shared.Solid = None,
    encoding: shared.Encoding = "binary",
    mapping: shared.Mapping = "swap",
    propagation: shared.Propagation = "axes",
    keep: shared.Keep = None,
    shift: shared.Shift = "auto",
    work_qubits: shared.WorkQubits = None,
    stage: Annotated[str | None, Option(help="Only this stage, such as collision.")] = None,
    time: Annotated[int | None, Option(help="The time step to export.")] = None,
    out: Annotated[Path | None, Option(help="A .qasm, .qasm3 or .txt file, or a picture.")] = None,
    overwrite: shared.Overwrite = False,
) -> None:
    if result:
        allowed = {"result", "time", "out", "overwrite"}
        shared.refuse_others(context, allowed, "A result is exported as it was run")
        if not out:
            raise QlgaError("Say where the result goes, with --out states.csv or --out flow.vts.")
        qlga.export(qlga.load(result), out, time=time, overwrite=overwrite)
        return
    check_out(out, (*_FORMAT_OF_SUFFIX, *([] if form else PICTURES)), overwrite)
    layout = {"encoding": encoding, "mapping": mapping, "propagation": propagation}
    step = shared.make_step(model, size, solid, initial, **layout)
    state = None if initial is None else shared.make_state(step, initial, seed)
    circuit = step.circuit(state, time=time or 0)
    if asks_for_lowering(keep, shift, work_qubits):
        circuit = qlga.lower(circuit, keep or "unitary", shift=shift, work_qubits=work_qubits)
    if stage:
        circuit = circuit.stage(stage).measure()

    if out and out.suffix.lower() in PICTURES:
        qlga.plot(circuit, out=out, overwrite=overwrite)
        return
    usual = _FORMAT_OF_SUFFIX[out.suffix.lower()] if out else "text"
    form = one_of("format", form or usual, ("qasm2", "qasm3", "text"))
    text = circuit.draw() + "\n" if form == "text" else qlga.emit(circuit, form)
    if out:
        write_text(out, text, overwrite)
    else:
        print(text, end="")
