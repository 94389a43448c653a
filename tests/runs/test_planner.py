import numpy as np
import pytest

import qlga

RUNS, STEPS, FAILURE = 150, 3, 0.1


def failure_rate(step, state, shots, **options):
    members = np.repeat(state[None], RUNS, axis=0)
    found = qlga.simulate(step, members, STEPS, shots=shots, seed=1, **options).states
    return (found != qlga.classical(step, state, STEPS)).reshape(RUNS, -1).any(axis=1).mean()


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ({}, {}),
        ({}, {"decoder": "vote"}),
        ({"encoding": "superposition"}, {}),
        ({"mapping": "direct"}, {"decoder": "top"}),
        ({}, {"noise": "mid"}),
        ({}, {"noise": "mid", "decoder": "vote"}),
        ({}, {"noise": "mid", "decoder": "top"}),
        ({}, {"noise": qlga.Noise.level("high", noisy_preparation=False)}),
        ({"encoding": "superposition"}, {"noise": "low"}),
    ],
    ids=str,
)
def test_the_plan_is_enough_and_half_of_it_is_not(layout, options):
    step = qlga.Step("d1q3", 16, **layout)
    state = qlga.initial.random(step, 3)
    shots = qlga.plan_shots(step, STEPS, failure=FAILURE, state=state, **options)
    enough, half = (failure_rate(step, state, n, **options) for n in (shots, shots // 2))
    assert enough <= FAILURE < half, shots


def test_auto_plans_for_the_run():
    step = qlga.Step("d1q3", 32)
    state = qlga.initial.pulse(step)
    result = qlga.simulate(step, state, 20, shots="auto")
    assert result.settings.shots == qlga.plan_shots(step, 20, state=state)
    assert np.array_equal(result.states, qlga.classical(step, state, 20))


def test_it_says_when_no_number_will_do():
    with pytest.raises(qlga.QlgaError, match="No number of shots will do"):
        qlga.plan_shots(qlga.Step("d1q3", 4), 1, noise=qlga.Noise(readout=0.5))


def test_the_plan_covers_members_late_in_the_ensemble():
    step = qlga.Step("d1q3", 32, encoding="superposition")
    states = np.array([qlga.initial.random(step, occupancy=d) for d in np.linspace(0.02, 0.7, 40)])
    result = qlga.simulate(step, states, 5, shots="auto")
    assert np.array_equal(result.states, qlga.classical(step, states, 5))
