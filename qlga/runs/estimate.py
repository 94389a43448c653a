"""An ensemble's mean from one circuit, in which each shot is one member."""

from __future__ import annotations

import html
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qlga.backend.noise import Noise
from qlga.backend.protocol import Backend
from qlga.backend.registry import get_backend
from qlga.backend.runner import check_shots, runner_for
from qlga.backend.simulator_runner import SimulatorRunner
from qlga.ir.circuit import PREPARATION, Circuit
from qlga.ir.gates import Gate, x
from qlga.lattice.grid import Bits
from qlga.passes.pipeline import lower
from qlga.runs.settings import lowered, resolve, takes_options
from qlga.steps.step import Step, encoding_of
from qlga.steps.tiles import TileEncoding
from qlga.support.errors import QlgaError
from qlga.support.memory import require_memory
from qlga.support.progress import Pace, log

Floats = NDArray[np.float64]

_FEW_MEMBERS = 100
_STREAM = 3  # keeps these shots apart from those of a run with the same seed


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What `estimate` found: the `mean` state after one circuit, and its standard `error`.

    Args:
        step: The step whose circuit was run.
        samples: The measured members, as an ensemble of states.
    """

    step: Step
    samples: Bits

    @cached_property
    def mean(self) -> Floats:
        """The share of the members in which each slot is occupied, shaped like a state."""
        return np.asarray(self.samples.mean(axis=0))

    @cached_property
    def error(self) -> Floats:
        """The standard error of `mean`. It is zero where all members agree, and it leaves out the
        bias that noise causes."""
        return np.sqrt(self.mean * (1 - self.mean) / (len(self.samples) - 1))

    def of(self, observable: Callable[[Bits], ArrayLike]) -> tuple[Floats, Floats]:
        """The mean of an observable, and its standard error.

        Slots are correlated, so the error of a sum of them does not follow from `error`. Tiles are
        sampled apart from each other, so an observable may add, but not multiply, across tiles.

        Args:
            observable: Takes an ensemble of states, and returns a value or an array for each.
        """
        values, count = np.asarray(observable(self.samples), float), len(self.samples)
        if values.shape[:1] != (count,):
            raise QlgaError(
                f"The observable must return one entry for each of the {count:,} members, not an "
                f"array of shape {values.shape}."
            )
        return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(count)

    def __repr__(self) -> str:
        return (
            f"<Estimate: {self.step}; {len(self.samples):,} members, "
            f"largest error {self.error.max():.2g}>"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@takes_options("decoder", "preparation", "variants", "force")
def estimate(
    step: Step,
    occupancy: ArrayLike,
    shots: int = 1000,
    *,
    backend: str | Backend = "sparse",
    noise: Noise | str | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """The mean state of an ensemble after `steps_per_circuit` steps, with its standard error.

    Each slot is prepared by a rotation, so that it is occupied with its own chance. The circuit
    only permutes basis states, so each shot is one member. No decoder takes part.

    Args:
        step: A step in the tile encoding. If it has several tiles, each gets a preparation of its
            own and an equal share of the shots.
        occupancy: The chance that each slot starts occupied: shaped like a state, or one number.
        shots: The shots in all. Each tile needs at least two.
    """
    encoding = encoding_of(step)
    if not isinstance(encoding, TileEncoding):
        raise QlgaError(
            f"estimate cannot be used with encoding={step.encoding!r}, in which a shot shows only "
            f"one slot. Use encoding='tiles', or simulate an ensemble of states."
        )
    chances, chosen = _as_chances(step, occupancy), get_backend(backend)
    members = check_shots(shots) // encoding.tiles
    if members < 2:
        raise QlgaError(
            f"An error needs two shots of each tile. Give at least shots={2 * encoding.tiles}."
        )
    require_memory(3 * members * chances.size, f"Keeping {shots:,} shots", "Take fewer shots.")
    settings = resolve(step, chosen, shots=shots, noise=noise, seed=seed, **options)
    body = lowered(encoding.body(settings.time), settings)
    runner = runner_for(chosen, body, settings.noise, shots=True, rows=True)

    shown = np.empty((members, encoding.tiles, chances.size // encoding.tiles), np.uint8)
    with Pace(
        "The estimate", encoding.tiles, "Use fewer shots, less noise or fewer steps."
    ) as pace:
        for tile, row in enumerate(encoding.table(chances)):
            preparation = _rotations(encoding, row)
            if settings.keep:
                preparation = lower(preparation)
            if isinstance(runner, SimulatorRunner) and settings.noise and encoding.tiles == 1:
                runner.announce_duration(preparation, members)
            seeds = [np.random.SeedSequence(seed, spawn_key=(tile, settings.time, _STREAM))]
            rows = np.concatenate(
                [piece.rows()[0] for piece in next(runner.sampled([preparation], [members], seeds))]
            )
            shown[:, tile] = rows[:, encoding.address_bits :]
            pace.advance()
    found = Estimate(step, encoding.assembled(shown))
    if members < _FEW_MEMBERS and (chances % 1).any() and (unseen := np.mean(found.error == 0)):
        log.warning(
            f"With {members} shots a tile, {unseen:.0%} of the slots never varied, so their error "
            f"of 0 is too small. Take at least shots={_FEW_MEMBERS * encoding.tiles:,}, use a "
            f"larger tile, or average over blocks with `of`."
        )
    return found


def _rotations(encoding: TileEncoding, chances: Floats) -> Circuit:
    gates = [
        x(qubit) if chance == 1 else Gate("ry", (qubit,), (), 2 * math.asin(math.sqrt(chance)))
        for qubit, chance in enumerate(chances.tolist(), start=encoding.address_bits)
        if chance
    ]
    return encoding.blank.then(*gates, stage=PREPARATION)


def _as_chances(step: Step, occupancy: ArrayLike) -> Floats:
    try:
        chances = np.asarray(occupancy)
    except ValueError:
        chances = np.asarray(None)
    if chances.dtype.kind not in "biuf" or not ((chances >= 0) & (chances <= 1)).all():
        raise QlgaError("occupancy must hold chances, which are numbers from 0 to 1.")
    if chances.shape not in ((), step.state_shape):
        raise QlgaError(
            f"occupancy has shape {chances.shape}. It needs a state's, {step.state_shape}, "
            f"which is the sites and then the channels."
        )
    return np.broadcast_to(chances.astype(float), step.state_shape)
