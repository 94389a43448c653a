"""Sides that are no power of two, three dimensions and many channels."""

import itertools

import numpy as np
import pytest

import qlga
from helpers import equals_classical, random_model, special_states
from qlga.checks import reference
from qlga.steps.addresses import site_addresses
from qlga.steps.step import encoding_of

STEPS = [
    qlga.Step("d1q3", 5),
    qlga.Step("d1q3", 6, mapping="direct"),
    qlga.Step("d1q3", 7, encoding="superposition"),
    qlga.Step("hpp", (3, 2), solid=np.eye(3, 2)),
    qlga.Step("hpp", (2, 3), mapping="direct"),
    qlga.Step("hpp", 3, propagation="swap"),
    qlga.Step("hpp", 3, mapping="direct", propagation="swap"),
    qlga.Step("fhp", (2, 3)),
    qlga.Step("d3q6", (2, 3, 2)),
]


@pytest.mark.parametrize("step", STEPS, ids=str)
def test_every_backend_wraps_round(step, backend):
    assert equals_classical(step, special_states(step), 2, backend)


@pytest.mark.parametrize("step", STEPS, ids=str)
def test_whole_distributions_leave_out_what_is_no_site(step):
    state = qlga.initial.random(step, 2)
    exact = encoding_of(step).expected(state, 0, 0).table()
    assert np.allclose(reference.distribution(step.circuit(state)), exact)
    for keep, shift in itertools.product(["unitary", "measurement"], ["auto", "qft"]):
        low = qlga.lower(step.circuit(state), keep, shift=shift)
        assert np.allclose(qlga.get_backend("sparse").probabilities(low), exact)


def test_every_length_at_both_speeds():
    fast = qlga.Model("fast", [1, -1, 2, -2, 0])
    for model, sites in itertools.product(["d1q3", fast], [*range(2, 20), 100]):
        step = qlga.Step(model, sites)
        assert equals_classical(step, qlga.initial.random(step, sites, members=4), 2), step


@pytest.mark.parametrize("seed", range(6))
def test_random_models_with_walls(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, 8, 1 + seed % 3))
    model = random_model(seed, len(shape))
    mapping = "direct" if seed % 2 else "swap"
    step = qlga.Step(model, shape, solid=rng.random(shape) < 0.2, mapping=mapping)
    assert equals_classical(step, qlga.initial.random(step, seed, members=3), 3)


def test_lowered_on_every_backend(backend):
    step = qlga.Step("d1q3", 3)
    assert equals_classical(step, special_states(step), 2, backend, keep="measurement")


def test_with_noise_on_every_backend(backend):
    step = qlga.Step("d1q3", 3)
    options = {"noise": "low", "shots": 200, "work_qubits": 0}
    assert equals_classical(step, qlga.initial.random(step, 1), 1, backend, **options)


def test_addresses_are_the_axes_side_by_side():
    assert site_addresses((2, 3)).tolist() == [0, 1, 2, 4, 5, 6]
    assert site_addresses((4, 8)) is None
    step = qlga.Step("hpp", (3, 5))
    state = qlga.initial.one_particle(step, (2, 4), 1)
    found = qlga.get_backend("sparse").probabilities(step.circuit(state)).reshape(4, 2, 4, 8)
    assert np.argwhere(found[:, 1]).tolist() == [[1, 2, 0]]
    assert found.sum(axis=(0, 1))[:3, :5] == pytest.approx(1 / 15)


def test_counts_that_are_no_site_are_ignored():
    step = qlga.Step("d1q3", 5)
    state = qlga.initial.random(step, 1)
    counts = qlga.get_backend("sparse").probabilities(step.circuit(state)).reshape(-1, 8)
    counts[:, 5:] = 1
    assert np.array_equal(
        qlga.decode(step, counts.ravel(), "vote"), qlga.classical(step, state, 1)[1]
    )


def test_the_body_grows_as_the_logarithm_and_allocates_no_lattice():
    small, large = (
        qlga.lower(qlga.Step("d1q3", sites).circuit(), "measurement").cx_count
        for sites in (10**6, 10**12)
    )
    assert small < large < 2.2 * small


def test_d3q6_takes_one_shift_an_axis():
    operations = qlga.Step("d3q6", 4).circuit().operations
    assert sum(isinstance(op, qlga.ir.Shift) for op in operations) == 3


def test_exchanged_axes_need_equal_sides_and_not_just_equal_registers():
    with pytest.raises(qlga.QlgaError, match="square"):
        qlga.Step("hpp", (5, 6), propagation="swap")


@pytest.mark.parametrize(("pairs", "rest", "mapping"), [(4, 1, "direct"), (6, 0, "swap")])
def test_nine_and_twelve_channels(pairs, rest, mapping):
    step = qlga.Step(random_model(0, 2, pairs, rest), (5, 4), mapping=mapping)
    assert equals_classical(step, qlga.initial.random(step), 2)


@pytest.mark.parametrize("keep", [None, "measurement"])
def test_a_driven_run_on_every_backend(backend, keep):
    step = qlga.Step("d1q3", 7, solid=np.arange(7) == 0)
    state, drive = qlga.initial.random(step, 1), {"force": 0.2, "seed": 1, "time": 3}
    lowering = {"keep": keep, "work_qubits": 1} if keep else {}
    result = qlga.simulate(step, state, 6, backend, **drive, **lowering)
    assert np.array_equal(result.states, qlga.classical(step, state, 6, **drive))
    gained = np.diff(qlga.observables.momentum(step, result.states), axis=0)
    taken = qlga.observables.drag(step, result.states[:-1])
    assert np.array_equal(gained, result.impulse - taken) and result.impulse.any()
