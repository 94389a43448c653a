import inspect

import numpy as np
import pytest

import qlga
from helpers import random_model, site_by_site
from qlga import QlgaError, initial, observables, solids


@pytest.mark.parametrize(
    ("model", "size"),
    [
        ("d1q3", 8),
        ("hpp", (4, 8)),
        ("fhp", (7, 3)),
        ("d3q6", (3, 4, 5)),
        (random_model(1, 3), (2, 4, 4)),
        (random_model(1, 2, 6, 0), (5, 6)),
    ],
)
@pytest.mark.parametrize("walls", [False, True])
def test_the_classical_step_matches_a_site_by_site_one(model, size, walls):
    step = qlga.Step(model, size)
    states = [initial.random(step, 3)]
    if walls:
        step = qlga.Step(model, size, solid=np.random.default_rng(0).random(step.shape) < 0.3)
    for time in range(4):
        states.append(site_by_site(step, states[-1], time))
    assert np.array_equal(qlga.classical(step, states[0], 4), states)
    assert np.ptp(observables.mass(step, states)) == 0
    assert walls or np.ptp(observables.momentum(step, states), axis=0).max() < 1e-9


def test_fhp_turns_left_on_even_steps_and_right_on_odd_ones():
    even, odd = qlga.Step("fhp", 2).model.collisions
    assert (even["100100"], odd["100100"], even["101010"]) == ("010010", "001001", "010101")


def test_fhp_channels_point_at_multiples_of_sixty_degrees():
    step = qlga.Step("fhp", 2)
    for k in range(6):
        momentum = observables.momentum(step, initial.one_particle(step, 0, k))
        assert momentum == pytest.approx([np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)])


def test_the_pulse_fills_the_central_quarter():
    step = qlga.Step("d1q3", 32)
    states = initial.pulse(step, 1, members=400)
    chance = observables.ensemble_mean(states).mean(axis=1)
    assert chance[12:20] == pytest.approx(0.95, abs=0.03)
    assert np.delete(chance, range(12, 20)) == pytest.approx(0.05, abs=0.03)
    assert np.array_equal(states[0], initial.pulse(step, 1))
    assert not np.array_equal(states[1], initial.pulse(step, 2))


@pytest.mark.parametrize(("model", "size"), [("d1q3", 1 << 16), ("hpp", 256), ("fhp", 256)])
def test_fields_come_back_as_outputs(model, size):
    step = qlga.Step(model, size)
    velocity = [0.15, -0.1][: len(step.shape)]
    state = initial.from_fields(step, 1.7, velocity, seed=1)
    assert observables.density(step, state, size).ravel() == pytest.approx([1.7], abs=0.02)
    assert observables.velocity(step, state, size).ravel() == pytest.approx(velocity, abs=0.01)


def test_block_sums_reach_the_papers_128():
    step = qlga.Step("d1q3", 512)
    mass = observables.density(step, initial.full(step))
    assert observables.block_sum(step, mass, 32).tolist() == [128] * 16
    assert observables.block_mean(qlga.Step("hpp", 4), np.eye(4), 2).tolist() == [
        [0.5, 0],
        [0, 0.5],
    ]


def test_masks():
    step = qlga.Step("hpp", 8)
    assert np.argwhere(solids.box(step, (1, 2), (2, 4))).tolist() == [[1, 2], [1, 3]]
    assert solids.disc(step, (0, 0), 1).sum() == 5
    assert solids.disc(qlga.Step("fhp", 8), (4, 4), 1).sum() == 7
    walls = solids.channel_walls(step)
    assert walls[:, [0, 7]].all() and walls.sum() == 16
    assert not initial.full(qlga.Step("hpp", 8, solid=walls))[walls].any()


def test_sites_and_points_may_be_numpy_values():
    plane, line = qlga.Step("hpp", np.array([6, 5])), qlga.Step("d1q3", np.array(300))
    state = initial.one_particle(plane, np.array([4, 2]), np.int8(1))
    assert np.argwhere(state).tolist() == [[4, 2, 1]]
    assert initial.one_particle(plane, np.array(3))[3, 3, 0]
    assert np.flatnonzero(solids.box(line, np.uint8(2), np.array([4]))).tolist() == [2, 3]
    assert np.flatnonzero(solids.disc(line, np.uint8(0), 1)).tolist() == [0, 1, 299]
    assert solids.disc(plane, np.array([61, -9]), 0)[1, 1]
    assert observables.density(line, initial.full(line), np.uint8(100)).tolist() == [4] * 3


@pytest.mark.parametrize("size", [3, 100, 257, 1000])
def test_totals_at_any_size(size):
    step = qlga.Step("d1q3", size)
    states = initial.random(step, members=2)
    assert observables.mass(step, states).tolist() == (states @ [1, 1, 2]).sum(axis=1).tolist()


def test_d3q6_turns_a_lone_pair_to_the_next_axis_and_then_back():
    even, odd = qlga.Step("d3q6", 2).model.collisions
    assert even == {"100100": "010010", "010010": "001001", "001001": "100100"}
    assert odd == {new: old for old, new in even.items()}


def test_a_slow_draw_says_so(monkeypatch, caplog):
    monkeypatch.setattr("qlga.support.progress._WATCH_SECONDS", 0)
    monkeypatch.setattr("qlga.support.progress.SLOW_SECONDS", 0)
    initial.pulse(qlga.Step("d1q3", 4), members=3)
    assert "Drawing 3 states will take" in caplog.text


@pytest.mark.parametrize("module", [initial, observables, solids])
def test_a_name_in_place_of_a_step_is_refused(module):
    for name in set(module.__all__) - {"ensemble_mean"}:
        function = getattr(module, name)
        parameters = inspect.signature(function).parameters.values()
        others = [1 for parameter in parameters if parameter.default is parameter.empty][1:]
        with pytest.raises(QlgaError, match=r"qlga\.Step"):
            function("d1q3", *others)


D1Q3 = ("mine", [1, -1, 0], [1, 1, 2])
SMALL = qlga.Step("d1q3", 4)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qlga.Step("d1q3", 1), "at least 2"),
        (lambda: qlga.Step("hpp", (4, 4, 4)), "2 dimension"),
        (lambda: qlga.Step("d2q9", 4), "d1q3, hpp, fhp"),
        (lambda: qlga.Step("hpp", 4, solid=np.zeros((4, 2))), r"\(4, 4\)"),
        (lambda: qlga.Step(qlga.Model("m", [1, 0]), 4, solid=[0] * 4), "channel 0 .* no opposite"),
        (lambda: qlga.Model(*D1Q3, {"110": "001"}), "110 -> 001 is not one-to-one"),
        (lambda: qlga.Model(*D1Q3, {"100": "001", "001": "100"}), "100 -> 001 changes mass"),
        (lambda: qlga.Model(*D1Q3, {"100": "010", "010": "100"}), "100 -> 010 changes momentum"),
        (lambda: qlga.Model(*D1Q3, {"10": "01"}), "3 zeros and ones"),
        (lambda: qlga.Model("m", [0] * 13), "1 to 12"),
        (lambda: qlga.Model("m", [3]), "-2 to 2"),
        (lambda: qlga.Model("m", [(1, 0, 0, 0)]), "1 to 3"),
        (lambda: qlga.Model("m", [1, -1], [1]), "2 numbers"),
        (lambda: SMALL.circuit(np.zeros((3, 4))), r"needs \(4, 3\)"),
        (lambda: SMALL.circuit(np.full((4, 3), 2)), r"holds 2 at \[0, 0\]"),
        (lambda: SMALL.circuit(np.full((4, 3), np.nan)), "holds nan"),
        (lambda: SMALL.circuit(np.full((4, 3), 256)), "holds 256"),
        (lambda: initial.uniform_flow(SMALL, speed="fast"), "speed must be"),
        (lambda: initial.from_fields(SMALL, np.inf), "finite"),
        (lambda: solids.disc(SMALL, np.nan, 1), "centre"),
        (lambda: solids.box(SMALL, (0, 1), 2), "start needs 1"),
        (lambda: observables.mass(SMALL, None), "numbers, not None"),
        (lambda: observables.ensemble_mean([]), "one member"),
        (lambda: observables.positions(qlga.Step("hpp", (12, 18)), 4), "one of 1, 2, 3, 6"),
        (lambda: observables.positions(qlga.Step("d1q3", 10**15)), "memory"),
        (lambda: initial.from_fields(SMALL, 2, 0.9), "cannot hold"),
        (lambda: initial.pulse(qlga.Step("d1q3", 1 << 50)), "PiB of memory"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(QlgaError, match=message):
        action()
