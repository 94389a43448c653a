import numpy as np
import pytest

import qlga
from helpers import random_model, site_by_site
from qlga import QlgaError, observables
from qlga.steps.step import encoding_of

SPARSE = qlga.get_backend("sparse")


def tiled(model, size, tile, steps, solid=False):
    shape = qlga.Step(model, size).shape
    mask = np.random.default_rng(1).random(shape) < 0.3 if solid else None
    return qlga.Step(model, size, encoding="tiles", tile=tile, steps_per_circuit=steps, solid=mask)


def by_hand(step, state, steps, time=0):
    states = [state]
    for now in range(time, time + steps):
        states.append(site_by_site(step, states[-1], now))
    return np.array(states)


@pytest.mark.parametrize("solid", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        ("d1q3", 32, 4, 4),
        ("d1q3", 15, 3, 2),
        ("d1q3", 6, 2, 5),
        ("d1q3", 50, 50, 3),
        ("hpp", (10, 9), 1, 3),
        ("hpp", (6, 4), (2, 4), 2),
        ("fhp", (9, 10), (3, 2), 3),
        ("d3q6", (3, 4, 6), (1, 2, 2), 2),
        (random_model(1, 1), 18, 3, 3),
        (random_model(3, 2), (10, 3), (2, 1), 2),
        (qlga.Model("drift", [1, -1]), 12, 2, 3),
    ],
    ids=str,
)
def test_tiles_equal_the_automaton_with_a_shorter_last_circuit(layout, solid):
    step = tiled(*layout, solid)
    state, steps = qlga.initial.random(step, 2), 2 * step.steps_per_circuit + 1
    result = qlga.simulate(step, state, steps, time=1)
    assert result.times.tolist() == [0, *result.measured_times] == [0, steps // 2, steps - 1, steps]
    assert np.array_equal(result.states, by_hand(step, state, steps, time=1)[result.times])
    assert result.unseen.tolist() == [0, 0, 0]


@pytest.mark.parametrize("options", [{}, {"shots": 40, "keep": "measurement"}], ids=str)
def test_every_backend_runs_tiles(backend, options):
    for step in (tiled("d1q3", 3, 1, 2), tiled("d1q3", 2, 2, 2, solid=True)):
        state = qlga.initial.random(step, 4)
        result = qlga.simulate(step, state, 3, backend, **options)
        assert np.array_equal(result.states, by_hand(step, state, 3)[[0, 2, 3]])
        assert np.array_equal(result.margin, qlga.simulate(step, state, 3, **options).margin)


def test_a_width_that_a_framework_cannot_hold_is_refused():
    step = tiled("d1q3", 32, 4, 4)
    with pytest.raises(QlgaError, match=r"39 qubits.*largest that fits has \d+"):
        qlga.simulate(step, qlga.initial.random(step), 4, "qiskit")


@pytest.mark.parametrize(
    ("layout", "qubits"),
    [
        (("hpp", 2**30, 1, 2), 36),
        (("hpp", 16, 1, 3), 64),
        (("d1q3", 2**60, 1, 5), 33),
        (("d1q3", 32, 4, 4), 36),
        (("d1q3", 8, 4, 9), 24),
        (("fhp", 64, 1, 2), 6 * 19),
        ((qlga.Model("wind", [1, 0]), 64, 2, 3), 2 * 5),
    ],
    ids=str,
)
def test_the_halo_holds_only_what_can_reach_the_tile(layout, qubits):
    assert len(tiled(*layout).circuit().registers["c"]) == qubits


def test_a_d1q3_collision_takes_at_most_seven_cx():
    assert qlga.lower(tiled("d1q3", 32, 32, 3).circuit(), "measurement").cx_count <= 7 * 32 * 3
    collisions = 10 + 8 + 6 + 4 + 8
    assert qlga.lower(tiled("d1q3", 32, 4, 4).circuit(), "measurement").cx_count <= 7 * collisions


@pytest.mark.parametrize("keep", ["measurement", "unitary"])
@pytest.mark.parametrize("tile", [2, 8])
def test_no_pass_works_out_the_run(tile, keep):
    step, make = tiled("d1q3", 8, tile, 3, solid=True), qlga.initial
    body = qlga.lower(step.circuit(), keep)
    assert body.cx_count > 100
    for state in (make.empty(step), make.full(step), make.random(step, 1), make.random(step, 2)):
        lowered = qlga.lower(step.circuit(state), keep)
        assert lowered.stage("collision").operations == body.operations


@pytest.mark.parametrize("decoder", ["vote", "conserving", "top"])
@pytest.mark.parametrize("options", [{"encoding": "tiles", "tile": 2}, {}], ids=str)
def test_decode_takes_counts_or_rows_of_bits(options, decoder):
    step = qlga.Step("d1q3", 6, **options)
    state = qlga.initial.random(step, 5)
    circuit = qlga.lower(step.circuit(state), "measurement")
    totals = {"mass": observables.mass(step, state), "momentum": observables.momentum(step, state)}
    for sample in (SPARSE.sample, SPARSE.sample_bits):
        found = qlga.decode(step, sample(circuit, 2000, noise="mid"), decoder, **totals)
        assert np.array_equal(found, site_by_site(step, state, 0))


def test_outcomes_at_an_address_that_is_no_tile_are_ignored():
    step = tiled("d1q3", 6, 2, 1)
    state = qlga.initial.random(step, 5)
    rows = np.vstack([encoding_of(step).outcomes_showing(state), np.ones((9, 8), np.uint8)])
    assert np.array_equal(qlga.decode(step, rows, "vote"), state)


@pytest.mark.parametrize("wrong", [{"0101": 3}, np.zeros((5, 3)), np.zeros(7), [[0], [0, 1]], "01"])
def test_decode_points_to_read_counts(wrong):
    for step in (qlga.Step("d1q3", 4), tiled("d1q3", 64, 64, 1)):
        with pytest.raises(QlgaError, match=r"qlga\.read_counts"):
            qlga.decode(step, wrong, "vote")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tile": 5}, "5 does not divide 12. Use one of 1, 2, 3, 4, 6, 12"),
        ({"tile": 24}, "does not divide"),
        ({"tile": 0}, "at least 1"),
        ({"tile": 1.5}, "whole number"),
        ({"tile": (2, 2)}, "tile has 2"),
        ({"steps_per_circuit": 0}, "steps_per_circuit"),
        ({"mapping": "direct"}, "mapping='direct'"),
        ({"propagation": "swap"}, "propagation='swap'"),
        ({"encoding": "binary", "tile": 4}, "with tile"),
        ({"encoding": "superposition", "steps_per_circuit": 2}, "with steps_per_circuit"),
        ({"steps_per_circuit": 10**12}, "memory"),
    ],
)
def test_bad_layouts(options, message):
    with pytest.raises(QlgaError, match=message):
        qlga.Step("d1q3", 12, **{"encoding": "tiles"} | options).circuit()
