"""Collecting a run's steps into a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qlga.runs.result import DIAGNOSTICS, Result
from qlga.runs.stepper import given
from qlga.steps.decoders import Reading
from qlga.support.memory import require_memory

_BYTES_PER_STEP = 160  # of diagnostics, for each member
_WORKING_STATES = 8


class _Progress(NamedTuple):
    time: int
    readings: Sequence[Reading]
    occupied: NDArray[np.int64] | None  # how often each slot has been, if the run averages


class Record:
    """Extends `past` towards `steps`. It is whole at every moment, so Ctrl-C cannot tear it."""

    def __init__(self, past: Result, steps: int) -> None:
        self._past, self._steps = past, steps
        states = self._with_members(past.states)
        self._every = past.every or steps + 1
        members, kept = len(states), steps // self._every + 2
        extra = _WORKING_STATES + (0 if past.mean_state is None else 24)
        require_memory(
            (kept + extra) * states[:, 0].size + _BYTES_PER_STEP * members * steps,
            f"Keeping {kept - 1:,} states of {members} member(s)",
            "Keep fewer with every=k (--every), or only the ends with every=None (--ends-only).",
        )
        self._states = np.empty((members, kept, *past.step.state_shape), np.uint8)
        regular = past.steps // self._every + 1
        self._states[:, :regular] = states[:, :regular]
        self._first_totals = [given(past.step, state).totals for state in states[:, 0]]

        self._columns = {}
        for name in DIAGNOSTICS:
            old = self._with_members(getattr(past, name))
            self._columns[name] = np.zeros((members, steps, *old.shape[2:]), old.dtype)
            self._columns[name][:, : past.steps] = old
        occupied = None
        if past.mean_state is not None:
            sums = self._with_members(past.mean_state) * (past.steps + 1)
            occupied = np.rint(sums).astype(np.int64)
        self.now = _Progress(
            past.steps, [given(past.step, state) for state in states[:, -1]], occupied
        )

    def add(self, readings: Sequence[Reading]) -> None:
        time, _, occupied = self.now
        step, columns = self._past.step, self._columns
        for member, reading in enumerate(readings):
            drift = reading.totals - self._first_totals[member]
            columns["mass_drift"][member, time] = drift[0]
            columns["momentum_drift"][member, time] = drift[1:] @ np.array(step.model.basis)
            for name in ("unseen", "overruled", "margin"):
                columns[name][member, time] = getattr(reading, name)
            if (time + 1) % self._every == 0:
                self._states[member, (time + 1) // self._every] = reading.state
        if occupied is not None:
            occupied = occupied + np.array([reading.state for reading in readings])
        self.now = _Progress(time + 1, readings, occupied)

    def result(self, seconds: float) -> Result:
        time, readings, occupied = self.now
        times = sorted({*range(0, time, self._every), time})
        self._states[:, len(times) - 1] = [reading.state for reading in readings]
        arrays: dict[str, Any] = {name: column[:, :time] for name, column in self._columns.items()}
        arrays["states"] = self._states[:, : len(times)]
        if occupied is not None:
            arrays["mean_state"] = occupied / (time + 1)
        past = self._past
        return replace(
            past,
            times=np.array(times),
            planned_steps=self._steps,
            seconds=past.seconds + seconds,
            **{name: array if past.members else array[0] for name, array in arrays.items()},
        )

    def _with_members(self, array: np.ndarray) -> np.ndarray:
        return array if self._past.members else array[None]
