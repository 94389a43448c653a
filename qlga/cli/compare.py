"""qlga compare"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import qlga
from qlga.backend.noise import parse_noise
from qlga.cli import options as shared
from qlga.cli.output import DISAGREES, check_out
from qlga.support.table import SUFFIXES


def compare(
    model: shared.ModelName = "d1q3",
    size: shared.SizeText = None,
    steps: Annotated[int | None, Option(help="By default 8, or 1 under noise.")] = None,
    backend: shared.Backends = None,
    shots: Annotated[int | None, Option(help="By default, exact probabilities.")] = None,
    noise: shared.NoiseText = "none",
    ideal_preparation: shared.IdealPreparation = False,
    seed: shared.Seed = 0,
    initial: shared.Initial = "random",
    solid: shared.Solid = None,
    encoding: shared.Encoding = "binary",
    mapping: shared.Mapping = "swap",
    propagation: shared.Propagation = "axes",
    keep: shared.Keep = None,
    shift: shared.Shift = "auto",
    work_qubits: shared.WorkQubits = None,
    out: Annotated[Path | None, Option(help="Save the report: .csv, .json or .txt.")] = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    check_out(out, SUFFIXES, overwrite)
    layout = {"encoding": encoding, "mapping": mapping, "propagation": propagation}
    step = shared.make_step(model, size, solid, initial, **layout)
    report = qlga.compare(
        step,
        shared.make_state(step, initial, seed),
        steps,
        backends=shared.backend_list(backend),
        shots=shots,
        noise=parse_noise(noise, not ideal_preparation),
        seed=seed,
        keep=keep,
        shift=shift,
        work_qubits=work_qubits,
    )
    if out:
        report.save(out, overwrite=overwrite)
    print(report.to_json() if as_json else report)
    if not report.agrees:
        raise Exit(DISAGREES)
