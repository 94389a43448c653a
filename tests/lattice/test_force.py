import numpy as np
import pytest
from scipy.optimize import linprog

import qlga
from helpers import random_model
from qlga import QlgaError, initial, observables, solids
from qlga.lattice.automaton import collide, stream
from qlga.lattice.force import check_force, push

CHANNEL = qlga.Step("fhp", (12, 10), solid=solids.channel_walls(qlga.Step("fhp", (12, 10))))


def in_space(step, pushed):
    return pushed.added[1:] @ np.array(step.model.basis)


@pytest.mark.parametrize(
    ("model", "size", "force"),
    [
        ("d1q3", 4000, (-0.05,)),
        ("hpp", 60, (0.05, 0.02)),
        ("fhp", 60, (0.05, 0)),
        ("fhp", 60, (0.002, -0.06)),
        ("d3q6", 15, (0.03, -0.02, 0.04)),
        (random_model(0, 2, 4), 60, (0.05, 0.03)),
    ],
)
def test_a_moving_gas_gains_the_force_on_average_at_each_fluid_site(model, size, force):
    shape = qlga.Step(model, size).shape
    step = qlga.Step(model, size, solid=np.random.default_rng(0).random(shape) < 0.3)
    state = initial.from_fields(step, 1.5, [0.25, -0.1, 0][: len(shape)], seed=1)
    pushes = [push(step, state, force, 1, 0, time) for time in range(300)]
    gains = np.array([in_space(step, pushed) for pushed in pushes]) / (~step.solid).sum()
    assert (abs(gains.mean(axis=0) - force) < 4 * gains.std(axis=0) / 300**0.5).all()
    assert not any(pushed.shortfall for pushed in pushes)


def test_only_fluid_particles_against_the_force_turn_in_proportion_to_their_speed():
    step = qlga.Step("fhp", 300, solid=solids.box(qlga.Step("fhp", 300), (0, 0), (300, 50)))
    state = initial.random(qlga.Step("fhp", 300), occupancy=0.3)
    pushed = push(step, state, (0.2, 0), 0, 0, 0)
    lost = (state > pushed.state).sum(axis=(0, 1))
    assert lost / lost[3] == pytest.approx([0, 0, 0.5, 1, 0.5, 0], abs=0.03)
    assert np.array_equal(pushed.state[step.solid], state[step.solid])
    assert np.array_equal(pushed.state.sum(axis=-1), state.sum(axis=-1))


@pytest.mark.parametrize("force", [(0.02, 0), (-0.01, 0.03), (5, 0)])
def test_the_momentum_budget_closes(force):
    states = qlga.classical(CHANNEL, initial.random(CHANNEL), 30, time=3, force=force, seed=2)
    pushes = [push(CHANNEL, state, force, 2, 0, 3 + k) for k, state in enumerate(states[:-1])]
    added = np.array([in_space(CHANNEL, pushed) for pushed in pushes])
    taken = observables.drag(CHANNEL, states[:-1])
    gained = np.diff(observables.momentum(CHANNEL, states), axis=0)
    assert gained == pytest.approx(added - taken, abs=1e-12)
    assert added.any() and taken.any()
    assert np.array_equal(states[1], stream(CHANNEL, collide(CHANNEL, pushes[0].state, 3)))


def test_drag_is_twice_the_momentum_on_solids():
    state = initial.one_particle(CHANNEL, (4, 9), 1) | initial.one_particle(CHANNEL, (4, 5), 0)
    assert observables.drag(CHANNEL, state) == pytest.approx([1, 3**0.5])
    assert observables.drag(qlga.Step("fhp", (12, 10)), [state] * 3).tolist() == [[0, 0]] * 3


def test_a_run_goes_on_from_any_time():
    options = {"force": (0.02, 0), "seed": 5}
    whole = qlga.classical(CHANNEL, initial.random(CHANNEL, members=2), 12, **options)
    rest = qlga.classical(CHANNEL, whole[:, 7], 5, time=7, **options)
    assert np.array_equal(rest, whole[:, 7:])
    assert np.array_equal(qlga.classical(CHANNEL, whole[0, 0], 12, **options), whole[0])


def test_the_draws_differ_with_seed_member_and_time():
    state = initial.random(CHANNEL)
    keys = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    assert len({push(CHANNEL, state, (0.2, 0), *key).state.tobytes() for key in keys}) == 4


def test_the_shortfall_is_the_share_left_out(caplog):
    step = qlga.Step("d1q3", 10)
    state = initial.one_particle(step, 3, 1)
    for force, shortfall in [(0, 0), (0.2, 0), (0.8, 0.75), (-0.1, 1)]:
        assert push(step, state, (force,), 0, 0, 0).shortfall == pytest.approx(shortfall)
    assert push(step, state, (0.8,), 0, 0, 0).added.tolist() == [0, 2]
    qlga.classical(step, state, 1, force=0.2)
    assert not caplog.text
    qlga.classical(step, state, 1, force=0.8)
    assert "75% of it was left out" in caplog.text


@pytest.mark.parametrize(
    ("model", "force", "message"),
    [
        ("hpp", 0.1, "2 coordinate"),
        ("hpp", (0.1, 0, 0), "2 coordinate"),
        ("hpp", (np.nan, 0), "Each part of force"),
        ("hpp", ("0.1", 0), "Each part of force"),
        (qlga.Model("m", [1, 0]), 0.1, "force .* opposite"),
    ],
)
def test_bad_forces(model, force, message):
    with pytest.raises(QlgaError, match=message):
        check_force(qlga.Step(model, 4), force)


def test_a_shortfall_is_reported_just_when_no_reversals_would_do():
    step, rng = qlga.Step("fhp", 3), np.random.default_rng(0)
    velocities, verdicts = np.array(step.model.velocities) @ step.model.basis, []
    for seed in range(150):
        state, force = initial.random(step, seed), rng.normal(0, 0.3, 2)
        movable = (state > np.roll(state, 3, axis=-1)).sum(axis=(0, 1)) * (velocities @ force < 0)
        bounds = [(0, most) for most in movable]
        possible = linprog(np.zeros(6), A_eq=-2 * velocities.T, b_eq=9 * force, bounds=bounds)
        assert (push(step, state, tuple(force), 0, 0, 0).shortfall == 0) == possible.success
        verdicts.append(possible.success)
    assert set(verdicts) == {True, False}
