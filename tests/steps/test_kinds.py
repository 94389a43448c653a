"""Solids, mirrors and coins inside the circuit."""

import numpy as np
import pytest

import qlga
from qlga import QlgaError, ir
from qlga.ir.circuit import rewritten
from qlga.lattice import automaton

LAYOUTS = [
    {},
    {"mapping": "direct"},
    {"encoding": "tiles"},
    {"encoding": "tiles", "tile": (2, 4), "steps_per_circuit": 2},
    {"encoding": "tiles", "tile": (6, 4), "steps_per_circuit": 3},
]
FLIP = {"110": "001", "001": "110"}
THREE_SIDED = qlga.Model("lazy", [1, -1, 0], [1, 1, 2], [FLIP, {}, FLIP], choice="random")


def walls(shape=(6, 4)):
    solid, sides, ends = np.zeros((3, *shape), bool)
    solid[2, 2] = solid[3, 0] = sides[:, 0] = ends[0] = True
    return {"solid": solid, "mirror": {"y": sides, "x": ends}}


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("model", ["hpp", "fhp3"])
def test_runs_equal_the_automaton_from_the_same_seed_and_resume(model, layout, tmp_path):
    step = qlga.Step(model, (6, 4), **walls(), **layout)
    states = qlga.initial.random(step, 1, members=2, occupancy=0.4)
    qlga.simulate(step, states, 4, seed=7, time=3).save(tmp_path / "run.npz")
    loaded = qlga.load(tmp_path / "run.npz")
    assert loaded.step == step
    result, truth = qlga.resume(loaded, 7), qlga.classical(step, states, 7, seed=7, time=3)
    assert np.array_equal(result.states, truth[:, result.times])
    other = qlga.classical(step, states, 7, seed=8, time=3)
    assert np.array_equal(truth, other) == (model == "hpp")


@pytest.mark.parametrize("layout", [{}, {"encoding": "tiles", "tile": 2}], ids=str)
def test_every_backend_takes_coins_and_mirrors(backend, layout):
    step = qlga.Step(THREE_SIDED, 2, mirror={"x": [0, 1]}, **layout)
    states = np.array([[[1, 1, 0], [1, 0, 0]]] * 4, np.uint8)
    result = qlga.simulate(step, states, 2, backend, seed=2)
    assert np.array_equal(result.states, qlga.classical(step, states, 2, seed=2))


@pytest.mark.parametrize("layout", [{}, {"encoding": "tiles", "tile": 4}], ids=str)
def test_planned_noisy_shots_follow_the_coins(layout):
    step = qlga.Step(THREE_SIDED, 8, mirror={"x": np.arange(8) == 0}, **layout)
    state = qlga.initial.random(step, 1)
    result = qlga.simulate(step, state, 6, shots="auto", noise="low", seed=3)
    assert np.array_equal(result.states, qlga.classical(step, state, 6, seed=3))
    assert "warning" not in str(result)


@pytest.mark.parametrize("layout", [{}, {"encoding": "tiles", "tile": (2, 4)}], ids=str)
def test_a_body_is_proved_for_each_coin_and_each_wall(layout):
    step = qlga.Step("fhp3", (6, 4), **walls(), **layout)
    body = step.circuit()
    verdict = qlga.verify(body, step)
    assert verdict.agrees and verdict.method == "proved"
    parts = [step.part("collision", coin) for coin in (0, 1)]
    for coin in (0, 1):
        one_sided = step.with_parts(collision=[parts[coin], parts[coin]])
        assert not qlga.verify(one_sided.circuit(), step).agrees


def test_a_lost_swap_of_a_mirror_is_caught():
    step = qlga.Step("hpp", (6, 4), **walls())
    body = step.circuit()
    swaps = [k for k, op in enumerate(body.stage("collision").operations) if op.name == "swap"]
    assert len(swaps) == 6
    for lost in swaps:
        faulty = rewritten(body, lambda k, op, lost=lost: [] if k == lost else [op])
        assert not qlga.verify(faulty, step).agrees


def test_one_solid_site_costs_a_tile_almost_nothing():
    solid = np.zeros((8, 8))
    solid[3, 4] = 1
    counts = []
    for mask in (None, solid):
        step = qlga.Step("hpp", 8, encoding="tiles", tile=8, steps_per_circuit=2, solid=mask)
        low = qlga.lower(step.circuit(), "measurement")
        assert qlga.verify(low, step).agrees
        counts.append(low.cx_count)
    assert counts[1] <= 1.05 * counts[0] and len(step.circuit().registers["s"]) == 64


def test_tiles_are_not_wired_by_the_automaton_that_checks_them(monkeypatch):
    forwards = automaton.stream
    monkeypatch.setattr(automaton, "stream", lambda on, x: forwards(on, x[:, ::-1])[:, ::-1])
    step = qlga.Step("d1q3", 8, encoding="tiles", tile=8)
    state = qlga.initial.one_particle(step)
    assert qlga.simulate(step, state, 1).state_at()[1, 0] == 1
    assert qlga.classical(step, state, 1)[-1][7, 0] == 1


def test_the_superposition_encoding_refuses_them():
    with pytest.raises(QlgaError, match="mirror"):
        qlga.Step("d1q3", 2, encoding="superposition", mirror={"x": [0, 1]})
    with pytest.raises(QlgaError, match="coin"):
        qlga.Step(THREE_SIDED, 2, encoding="superposition")


def test_estimate_tosses_each_side_of_a_coin_evenly():
    step = qlga.Step(THREE_SIDED, 4, encoding="tiles")
    exact = qlga.estimate(step, [1, 1, 0], shots=None)
    assert np.allclose(exact.mean, [1 / 3, 1 / 3, 2 / 3])
    assert isinstance(exact.circuit().stage("preparation").operations[-1], ir.Broadcast)
