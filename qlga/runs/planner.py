"""Choosing the number of shots."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlga.backend.registry import get_backend
from qlga.lattice import initial, observables
from qlga.lattice.grid import Bits, as_members
from qlga.runs.settings import Settings, resolve, takes_options
from qlga.runs.stepper import Stepper, given
from qlga.steps.decoders import conserved_charges
from qlga.steps.step import Step, encoding_of
from qlga.support.errors import QlgaError, real_number, whole_number

AUTO_FAILURE = 0.01

_PILOT_STATES = 12
_PILOT_HORIZON = 256  # steps; later states are taken to be like those before
_PILOT_EXCESS = 6  # times the planned shots, so that the pilot's own scatter hardly counts
_MOST_PILOT_SHOTS = 2_000_000
_TILTS = np.geomspace(0.002, 12, 48)[:, None]

# A state, the time at which it is prepared, and the state that a noiseless circuit makes of it.
Case = tuple[Bits, int, Bits]
Bound = Callable[[int], float]  # on the chance that a step with so many shots goes wrong


@takes_options("backend", "shots")
def plan_shots(
    step: Step,
    steps: int,
    *,
    failure: float = AUTO_FAILURE,
    state: ArrayLike | None = None,
    **options: Any,
) -> int:
    """The shots a step at which the whole run has at most the chance `failure` of any wrong bit.

    Pass the `state` that the run starts from; the default is a random one, half full. The other
    arguments are those of `simulate`. Raises `QlgaError` if no number of shots will do.
    """
    encoding_of(step)
    settings = resolve(step, get_backend("sparse"), shots=1, **options)
    members, _ = as_members(step, initial.random(step, settings.seed) if state is None else state)
    failure = real_number("failure", failure, 1e-15, 0.5)
    return shots_for(step, members, whole_number("steps", steps, 1), settings, failure)


def shots_for(step: Step, members: Bits, steps: int, settings: Settings, failure: float) -> int:
    cases = _cases(step, members, max(1, steps))
    # Some allowance is held back for states that the pilot did not meet: less under noise, where
    # the bound has slack of its own.
    allowed = failure * (0.8 if settings.noise else 0.5) / (max(1, steps) * len(members))
    if not cases:
        return 1
    if settings.noise is not None:
        return _with_noise(step, cases, settings, allowed)
    bounds = [_noiseless_bound(step, case, settings.decoder) for case in cases]
    shots = _least(bounds, allowed, 1 << 50)
    assert shots is not None
    return shots


def _cases(step: Step, members: Bits, steps: int) -> list[Case]:
    """States from along the run, found with the noiseless circuit."""
    sparse = get_backend("sparse")
    stepper = Stepper(step, sparse, resolve(step, sparse))
    # Members from the whole range of masses, the heaviest first.
    ranks = np.linspace(0, len(members) - 1, min(_PILOT_STATES, len(members))).round().astype(int)
    chosen = np.argsort(-observables.mass(step, members), kind="stable")[ranks]
    readings = [given(step, members[member]) for member in chosen]
    horizon = min(steps, _PILOT_HORIZON)
    count = min(_PILOT_STATES, horizon * len(readings))
    wanted = [(k % len(readings), k * horizon // count) for k in range(count)]
    cases = []
    for time in range(wanted[-1][1] + 1):
        before, readings = readings, stepper.advance(readings, time)
        cases += [(before[m].state, time, readings[m].state) for m, t in wanted if t == time]
    return [case for case in cases if encoding_of(step).preparation(case[0])]


def _noiseless_bound(step: Step, case: Case, decoder: str) -> Bound:
    state, time, after = case
    probabilities = get_backend("sparse").probabilities(step.circuit(state, time=time))
    ones, zeros = encoding_of(step).tally(probabilities)
    if decoder == "conserving" and zeros is not None:
        # The totals make up for an unseen particle, unless a hole is unseen too.
        return _error_bound(step, probabilities, _slots(after), decoder)
    chances, repeats = np.unique(ones[_slots(after)].clip(max=1), return_counts=True)
    return lambda shots: float(repeats @ (1 - chances) ** shots)


def _with_noise(step: Step, cases: list[Case], settings: Settings, allowed: float) -> int:
    pilot = min(_MOST_PILOT_SHOTS, 200 * step.sites * step.model.channels)
    while True:
        # Pilot members are numbered apart from any run's, so that the two share no shots.
        stepper = Stepper(step, get_backend("sparse"), replace(settings, shots=pilot))
        bounds = []
        for number, (state, time, after) in enumerate(cases, start=1 << 31):
            ((_, counts),) = stepper.outcomes({number: state}, time)
            bounds.append(_error_bound(step, counts / pilot, _slots(after), settings.decoder))
        shots = _least(bounds, allowed, 2 * pilot)
        if shots is not None and (_PILOT_EXCESS * shots <= pilot or pilot == _MOST_PILOT_SHOTS):
            return shots
        if pilot == _MOST_PILOT_SHOTS:
            raise QlgaError(
                f"No number of shots will do: in pilots of {pilot:,}, noise made wrong states look "
                f"as likely as right ones, or too nearly so for {2 * pilot:,} shots to tell. Use "
                f"less noise, an ideal preparation or a smaller lattice."
            )
        pilot = min(_MOST_PILOT_SHOTS, max(2 * pilot, (_PILOT_EXCESS + 1) * (shots or 2 * pilot)))


def _error_bound(step: Step, frequencies: np.ndarray, truth: np.ndarray, decoder: str) -> Bound:
    """A Chernoff bound, summed over the simplest wrong states."""
    ones, zeros = encoding_of(step).tally(frequencies)
    ranked = zeros is None or decoder == "top"
    against = np.zeros_like(ones) if zeros is None or ranked else zeros
    # For each channel's particles and then its holes: each kind of slot's exponent at each tilt.
    groups = []
    for right, wrong, side in ((ones, against, truth), (against, ones, ~truth)):
        for rates, members in zip(right + 1j * wrong, side, strict=True):
            kinds, repeats = np.unique(rates[members], return_counts=True)
            exponents = kinds.real * np.expm1(-_TILTS) + kinds.imag * np.expm1(_TILTS)
            groups.append((exponents, np.log(repeats)))
    moves = _mistakes(step, "top" if ranked else decoder)

    def bound(shots: int) -> float:
        logs = [np.logaddexp.reduce(shots * e + size, axis=1, initial=-1e12) for e, size in groups]
        return float(np.exp((moves @ np.array(logs)).min(axis=1).clip(max=0)).sum())

    return bound


def _mistakes(step: Step, decoder: str) -> np.ndarray:
    """Rows of how many particles each channel loses, and then gains, in one mistake."""
    channels = step.model.channels
    single = np.eye(2 * channels)
    if decoder == "vote":
        return single
    lose, gain = single[:channels], single[channels:]
    if decoder == "top":
        exchanges = [a + b for a, b in itertools.product(lose, gain)]
        return np.array([*exchanges, *lose])
    changes = np.array(list(itertools.product((-1, 0, 1), repeat=channels)))
    neutral = changes[~(changes @ conserved_charges(step)).any(axis=1) & changes.any(axis=1)]
    return np.vstack([lose + gain, np.hstack([neutral < 0, neutral > 0])])


def _slots(state: Bits) -> np.ndarray:
    return state.reshape(-1, state.shape[-1]).T.astype(bool)


def _least(bounds: list[Bound], allowed: float, most: int) -> int | None:
    """The fewest shots that are enough, to within a hundredth."""

    def enough(shots: int) -> bool:
        return sum(bound(shots) for bound in bounds) <= allowed * len(bounds)

    if not enough(most):
        return None
    low, high = 0, most
    while high - low > max(1, high // 100):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
