"""A decoder may hold a run to the model's totals only if the user's collision keeps them too."""

from dataclasses import replace

import numpy as np

from qlga.backend.registry import get_backend
from qlga.backend.runner import simulator_for
from qlga.ir.blocks import PrepareTable, rows_of
from qlga.ir.circuit import Circuit
from qlga.runs.settings import Settings
from qlga.steps.decoders import check_decoder, conserved_charges
from qlga.steps.step import Step, encoding_of
from qlga.support.errors import QlgaError
from qlga.support.progress import log

_ROUNDING = 1e-12  # of a chance


def with_fitting_decoder(step: Step, settings: Settings) -> Settings:
    """`conserving` would put right what such a collision did, and so hide it."""
    if settings.decoder != "conserving" or not (settings.shots or settings.noise):
        return settings
    parts = step.parts.get("collision", ())
    if not parts or encoding_of(step).own_part("collision", 0).num_qubits != step.model.channels:
        return settings
    if all(_keeps(part, conserved_charges(step)) for part in parts):
        return settings
    decoder, limit = "vote", ""
    try:
        check_decoder(step, decoder)
    except QlgaError:
        decoder, limit = "top", " That still holds the mass fixed, so also run without shots."
    log.warning(
        f"Your collision changes the mass or the momentum, so this run takes the decoder "
        f"{decoder!r} in place of 'conserving'.{limit}"
    )
    return replace(settings, decoder=decoder)


def _keeps(part: Circuit, charges: np.ndarray) -> bool:
    """Runs it on every string of channels, beside a copy of the string."""
    channels, width = len(charges), part.num_qubits
    before = range(width, width + channels)
    strings = PrepareTable(before, range(channels), rows_of(np.arange(1 << channels), channels))
    body = Circuit(width + channels, part.operations, measured=[*before, *range(channels)])
    runner = simulator_for(get_backend("sparse"), body, None, rows=True)
    rows, chances = next(runner.exact([Circuit(body.num_qubits, [strings])])).rows()
    possible = rows[chances > _ROUNDING]
    return np.array_equal(possible[:, :channels] @ charges, possible[:, channels:] @ charges)
