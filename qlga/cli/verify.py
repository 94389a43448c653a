"""qlga verify"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

import qlga
from qlga.checks.verdict import Verdict
from qlga.cli import options as shared
from qlga.cli.output import DISAGREES
from qlga.passes.options import KEEPS
from qlga.support.errors import QlgaError

_FOR_TWO_FILES = {"circuit", "reference", "keep", "zeros", "as_json"}
_FOR_OUR_LOWERING = {"shift", "work_qubits", "reuse", "cost"}


def verify(
    context: Context,
    circuit: Annotated[
        Path | None, Argument(help="An OpenQASM file. By default, qlga's own lowering of the step.")
    ] = None,
    reference: Annotated[
        Path | None,
        Argument(help="An OpenQASM file. By default, the step of the flags."),
    ] = None,
    keep: Annotated[
        str | None, Option(help="Compare the unitary, or only the measurement's outcomes.")
    ] = None,
    zeros: Annotated[
        str | None, Option(help="The reference file's qubits or registers that start at zero.")
    ] = None,
    model: shared.ModelName = "d1q3",
    size: shared.SizeText = None,
    time: Annotated[int | None, Option(help="The time that picks the collision table.")] = None,
    solid: shared.Solid = None,
    mirror: shared.Mirror = None,
    collision: shared.Collision = None,
    encoding: shared.Encoding = "binary",
    mapping: shared.Mapping = "swap",
    propagation: shared.Propagation = "axes",
    tile: shared.Tile = None,
    steps_per_circuit: shared.StepsPerCircuit = 1,
    shift: shared.Shift = "auto",
    work_qubits: shared.WorkQubits = None,
    reuse: shared.Reuse = False,
    cost: shared.Cost = "cx",
    as_json: shared.Json = False,
) -> None:
    verdicts: dict[str, Verdict] = {}
    if reference:
        shared.refuse_others(context, _FOR_TWO_FILES, "The reference is a file, and no step")
        named = [part.strip() for part in zeros.split(",")] if zeros else []
        wanted = qlga.read_circuit(reference, [int(n) if n.isdecimal() else n for n in named])
        verdicts[f"{circuit} against {reference}"] = qlga.verify(circuit, wanted, keep)
    elif zeros:
        raise QlgaError("--zeros is for a reference file. A step knows its own: leave it out.")
    else:
        step = shared.make_step(model, size, solid, **shared.step_options(context))
        if circuit:
            allowed = set(context.params) - _FOR_OUR_LOWERING
            shared.refuse_others(context, allowed, "A file is checked as it is, and not lowered")
            found = _against_step(qlga.read_circuit(circuit), step, keep, time or 0)
            verdicts[f"{circuit} against {step}"] = found
        else:
            keeps = [keep] if keep else ["measurement"] if reuse else KEEPS
            options = {name: context.params[name] for name in _FOR_OUR_LOWERING}
            for now in range(step.model.period) if time is None else [time]:
                for each in keeps:
                    low = qlga.lower(step.circuit(time=now), each, **options)
                    title = f"{step}, time {now}, lowered with keep={each}"
                    verdicts[title] = _against_step(low, step, each, now)

    weakest = min(verdicts.values(), key=lambda v: (v.agrees, v.method == "proved"))
    if as_json:
        rows = [{"subject": title} | asdict(verdict) for title, verdict in verdicts.items()]
        print(json.dumps({"format_version": 1} | asdict(weakest) | {"rows": rows}, indent=2))
    else:
        print("\n\n".join(f"{title}\n{verdict}" for title, verdict in verdicts.items()))
    if not weakest.agrees:
        raise Exit(DISAGREES)


def _against_step(
    circuit: qlga.ir.Circuit, step: qlga.Step, keep: str | None, time: int
) -> Verdict:
    """A model fixes no operator, so that is held to qlga's own circuit, once the outcomes agree."""
    verdict = qlga.verify(circuit, step, None if keep == "unitary" else keep, time)
    if keep != "unitary" or not verdict.agrees:
        return verdict
    return qlga.verify(circuit, step.circuit(time=time))
