"""What a run returns."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlga.lattice import observables
from qlga.lattice.grid import Bits
from qlga.runs import archive
from qlga.runs.settings import Settings
from qlga.steps.step import Step, describe, rebuild
from qlga.support.errors import QlgaError, whole_number
from qlga.support.storage import PathLike

DIAGNOSTICS = ("unseen", "overruled", "margin", "mass_drift", "momentum_drift")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The states at `times`, and for every step the signs of whether it went well.

    In an ensemble, `states`, `mean_state` and the diagnostics have a leading axis of members.
    """

    step: Step
    settings: Settings
    states: Bits
    times: NDArray[np.int64]
    unseen: NDArray[np.int64]  # slots that no shot showed
    overruled: NDArray[np.int64]  # slots decoded against their own counts
    margin: NDArray[np.float64]  # shots between the weakest full and the strongest empty slot
    mass_drift: NDArray[np.int64]  # since the start
    momentum_drift: NDArray[np.float64]
    mean_state: NDArray[np.float64] | None  # over all times, if the run was asked to average
    every: int | None
    planned_steps: int
    method: str
    on_device: bool
    versions: dict[str, str]
    seconds: float

    @property
    def steps(self) -> int:
        """The steps that were taken: fewer than `planned_steps` after an interruption."""
        return int(self.times[-1])

    @property
    def members(self) -> int | None:
        """The size of the ensemble, or None for a single state."""
        return len(self.unseen) if self.unseen.ndim == 2 else None

    def state_at(self, time: int = -1) -> Bits:
        """The state, or the ensemble, after `time` steps. The default is the last."""
        found = np.flatnonzero(
            self.times == (self.steps if whole_number("time", time, -1) < 0 else time)
        )
        if not len(found):
            kept = np.array2string(self.times, threshold=12, separator=", ")
            raise QlgaError(f"The result holds no state at time {time}. It has the times {kept}.")
        return np.asarray(self.states.take(found[0], axis=1 if self.members else 0))

    def summary(self) -> dict[str, Any]:
        """The settings and the headline figures, as plain data."""
        margin = float(self.margin.min(initial=np.inf))
        return {
            "step": str(self.step),
            "steps": self.steps,
            "members": self.members or 1,
            **self.settings.to_dict(),
            "method": self.method,
            "mass": float(observables.mass(self.step, self.state_at()).mean()),
            "unseen": int(self.unseen.sum()),
            "overruled": int(self.overruled.sum()),
            "least_margin": margin if np.isfinite(margin) else None,
            "largest_mass_drift": int(np.abs(self.mass_drift).max(initial=0)),
            "largest_momentum_drift": float(np.abs(self.momentum_drift).max(initial=0)),
            "seconds": self.seconds,
            "versions": self.versions,
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write everything that is needed to rerun or resume, atomically and without pickle."""
        header = {name: getattr(self, name) for name in _HEADER}
        header |= {"step": describe(self.step), "settings": self.settings.to_dict()}
        arrays = {name: getattr(self, name) for name in (*_ARRAYS, "mean_state")}
        archive.write(path, header, arrays | {"solid": self.step.solid}, overwrite)

    def __str__(self) -> str:
        facts, settings = self.summary(), self.settings
        shots = f"{settings.shots:,} shots a step" if settings.shots else "exact probabilities"
        lines = [
            f"{self.step}: {self.steps} steps" + f" of {self.members} members" * bool(self.members),
            f"backend   {settings.backend} ({self.method}), {self.seconds:.2f} s",
            f"readout   {shots}" + f", noise {settings.noise}" * bool(settings.noise),
            f"mass      {facts['mass']:.10g}, largest drift {facts['largest_mass_drift']}",
            f"momentum  largest drift {facts['largest_momentum_drift']:g}",
            f"unseen    {facts['unseen']} slots",
        ]
        if facts["least_margin"] is not None:
            lines.append(
                f"decoder   {settings.decoder}, least margin {facts['least_margin']:g}, "
                f"{facts['overruled']} slots overruled"
            )
        drifted = self.mass_drift.any() or (self.step.solid is None and self.momentum_drift.any())
        if facts["unseen"] or drifted or (self.margin <= 0).any():
            lines.append(
                "warning   slots were guessed or misread, so states may be wrong: use more shots"
            )
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Result: {self.step}; {self.steps} steps on {self.settings.backend}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


_ARRAYS = ("states", "times", *DIAGNOSTICS)
_HEADER = ("every", "planned_steps", "method", "on_device", "versions", "seconds")


def load(path: PathLike) -> Result:
    """Read a result that `Result.save` wrote."""
    header, arrays = archive.read(path)
    try:
        result = Result(
            step=rebuild(header["step"], arrays.get("solid")),
            settings=Settings.from_dict(header["settings"]),
            mean_state=arrays.get("mean_state"),
            **{name: arrays[name] for name in _ARRAYS},
            **{name: header[name] for name in _HEADER},
        )
        leading = result.unseen.shape[:-1]
        if result.states.shape != (*leading, len(result.times), *result.step.state_shape):
            raise ValueError("its states do not fit its lattice and times")
        if result.unseen.shape[-1] != result.steps:
            raise ValueError("its diagnostics do not fit its times")
    except (KeyError, TypeError, ValueError, IndexError, QlgaError) as error:
        raise archive.damaged(path, error) from error
    return result
