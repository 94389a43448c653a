import json
import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest

import qlga
from qlga import QlgaError, observables
from qlga.runs import stepper
from qlga.runs.check import wrong_bits

TILES = qlga.Step("fhp", (4, 6), encoding="tiles", tile=(4, 3), steps_per_circuit=3)
CHANNEL = qlga.Step("fhp", (6, 5), solid=np.eye(6, 5))
FORCE = (0.05, 0.01)


def differences(first, second):
    names = [each.name for each in fields(first) if each.name != "seconds"]
    return [n for n in names if not np.array_equal(getattr(first, n), getattr(second, n))]


@pytest.mark.parametrize("every", [1, 6, None])
def test_a_run_that_ended_on_a_shorter_circuit_resumes_as_if_unbroken(every, tmp_path):
    states = qlga.initial.random(TILES, members=2)
    options = {"shots": 4, "noise": "low", "time": 5, "every": every, "average": True}
    qlga.simulate(TILES, states, 4, **options).save(tmp_path / "run.npz")
    short = qlga.load(tmp_path / "run.npz")
    assert differences(qlga.resume(short), short) == []
    for steps in (5, 9, 10):
        unbroken = qlga.simulate(TILES, states, steps, **options)
        assert differences(qlga.resume(short, steps), unbroken) == []


def test_an_interruption_cannot_lose_the_shorter_circuit(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    short = qlga.simulate(TILES, qlga.initial.random(TILES), 5)
    monkeypatch.setattr(stepper.Stepper, "turn", stop)
    with pytest.raises(qlga.Interrupted) as caught:
        qlga.resume(short, 9)
    assert differences(caught.value.result, short) == ["planned_steps"]


def test_every_and_average_count_measured_times():
    state = qlga.initial.random(TILES)
    result = qlga.simulate(TILES, state, 10, every=6, average=True)
    assert result.times.tolist() == [0, 6, 10] and result.impulse.shape == (10, 2)
    truth = qlga.classical(TILES, state, 10)
    assert np.allclose(result.mean_state, truth[[0, 3, 6, 9, 10]].mean(axis=0))
    with pytest.raises(QlgaError, match=r"multiple of steps_per_circuit=3.*every=6"):
        qlga.simulate(TILES, state, 10, every=4)


def test_each_body_is_loaded_once():
    backend, loads = qlga.get_backend("sparse"), []
    load = backend.load
    backend.load = lambda program: loads.append(program) or load(program)
    qlga.simulate(TILES, qlga.initial.random(TILES, members=3), 20, backend)
    assert len(loads) == 3  # from an even time, from an odd one, and the shorter last one


@pytest.mark.parametrize("options", [{}, {"shots": 300, "force": FORCE}], ids=str)
def test_stepping_by_hand_equals_the_unbroken_run(options):
    state = qlga.initial.random(CHANNEL)
    unbroken = qlga.simulate(CHANNEL, state, 6, seed=3, **options)
    assert wrong_bits(unbroken).any() == bool(options)  # so the shots and ties matter
    for time in range(6):
        state = qlga.simulate(CHANNEL, state, 1, time=time, seed=3, **options).state_at()
    assert np.array_equal(state, unbroken.state_at())


@pytest.mark.parametrize(
    ("step", "options"),
    [
        (CHANNEL, {}),
        (qlga.Step("fhp", (6, 5)), {"shots": 6000}),
        (qlga.Step("hpp", (4, 6), encoding="tiles", tile=2), {"shots": 300, "noise": "low"}),
        (qlga.Step("d1q3", 100, encoding="superposition"), {"shots": "auto"}),
    ],
    ids=str,
)
def test_a_forced_run_equals_the_classical_one_and_its_budget_closes(step, options):
    states = qlga.initial.random(step, members=2)
    drive = {"force": FORCE[: len(step.shape)], "time": 7, "seed": 2}
    result = qlga.simulate(step, states, 6, **drive, **options)
    assert np.array_equal(result.states, qlga.classical(step, states, 6, **drive))
    assert result.impulse.any() and "warning" not in str(result) and not wrong_bits(result).any()
    drag = np.array([observables.drag(step, member[:-1]) for member in result.states])
    assert np.allclose(result.momentum_drift, (result.impulse - drag).cumsum(axis=1))


def test_a_forced_run_is_stored_resumed_rerun_and_spread(tmp_path):
    states, options = qlga.initial.random(CHANNEL, members=2), {"force": FORCE, "time": 3}
    qlga.simulate(CHANNEL, states, 3, **options).save(tmp_path / "run.npz")
    loaded, unbroken = qlga.load(tmp_path / "run.npz"), qlga.simulate(CHANNEL, states, 6, **options)
    assert differences(qlga.resume(loaded, 6), unbroken) == []
    with ThreadPoolExecutor(2) as executor:
        again = qlga.simulate(CHANNEL, states, 6, **vars(loaded.settings), executor=executor)
    assert differences(again, unbroken) == []


def test_a_force_that_the_state_cannot_take_up_is_reported_once(caplog):
    step = qlga.Step("hpp", 4)
    with caplog.at_level(logging.WARNING, "qlga"):
        result = qlga.simulate(step, qlga.initial.full(step, members=2), 3, force=(0.1, 0))
    assert caplog.text.count("could not take up the force") == 1
    assert result.summary()["largest_shortfall"] == 1 and "could not take up" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"force": FORCE}, "force cannot be used with steps_per_circuit=3"),
        ({"force": 0.1}, "force needs 2"),
        ({"force": (np.nan, 0)}, "force"),
        ({"force": "strong"}, "force"),
        ({"time": -1}, "time"),
        ({"reuse": "yes"}, "reuse"),
        ({"reuse": True, "keep": "unitary"}, "reuse"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(QlgaError, match=message):
        qlga.simulate(TILES, qlga.initial.random(TILES), 3, **options)


def test_reuse_reaches_the_lowering():
    step = qlga.Step("d1q3", 64)
    result = qlga.simulate(step, qlga.initial.random(step), 2, reuse=True)
    assert result.settings.keep == "measurement" and not wrong_bits(result).any()


def test_the_command_goes_on_from_an_exported_time(cli):
    flags = ["--model", "fhp", "--force", "0.05,0", "--seed", 4]
    assert cli("run", *flags, "--size", "6x5", "--steps", 7, "--out", "whole.npz")[0] == 0
    assert cli("run", *flags, "--size", "6x5", "--steps", 3, "--out", "first.npz")[0] == 0
    qlga.export(qlga.load("first.npz"), "first.csv")
    assert cli("run", *flags, "--initial", "first.csv", "--steps", 4, "--out", "rest.npz")[0] == 0
    assert np.array_equal(qlga.load("rest.npz").states, qlga.load("whole.npz").states[3:])


def test_the_command_checks_its_run_and_counts_solids(cli):
    np.save("mask.npy", np.arange(12) < 2)
    flags = ["run", "--encoding", "tiles", "--tile", 3, "--steps-per-circuit", 2, "--check"]
    code, out, errors = cli(*flags, "--solid", "mask.npy", "--steps", 5, "--shots", "1e2")
    assert code == 0 and "0 wrong bits of 36" in out and "2 of 12 sites are solid" in errors
    _, out, _ = cli(*flags, "--size", 12, "--steps", 5, "--shots", 1, "--json", "--out", "a.npz")
    result = qlga.load("a.npz")
    wrong = (result.state_at() != qlga.classical(result.step, result.states[0], 5)[-1]).sum()
    assert json.loads(out)["wrong_bits"] == wrong > 0
