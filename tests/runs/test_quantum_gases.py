import json

import numpy as np
import pytest
from scipy.stats import unitary_group

import qlga
from qlga import QlgaError
from qlga.checks import reference


def two_channels(mixing):
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = mixing
    return qlga.Model("walk", [1, -1], collisions=matrix, conserves_momentum=False)


def random_gas(seed, velocities=(1, -1, 0)):
    size = 1 << len(velocities)
    masses, matrix = np.bitwise_count(np.arange(size)), np.zeros((size, size), complex)
    for mass in set(masses):
        alike = np.flatnonzero(masses == mass)
        block = np.exp(1j * (seed + mass))
        if len(alike) > 1:
            block = unitary_group.rvs(len(alike), random_state=seed)
        matrix[np.ix_(alike, alike)] = block
    return qlga.Model("random", velocities, collisions=matrix, conserves_momentum=False)


def by_state_vector(step, chances):
    """The whole ring, with an axis for each slot."""
    sites, channels = step.state_shape
    state = np.ones(())
    for chance in chances.ravel():
        state = np.multiply.outer(state, np.sqrt([1 - chance, chance]))
    bounce = np.eye(1 << channels)[[int(f"{k:03b}"[0] + f"{k:03b}"[:0:-1], 2) for k in range(8)]]
    slots = np.arange(chances.size).reshape(sites, channels)
    for _ in range(step.steps_per_circuit):
        for site in range(sites):
            solid = step.solid is not None and step.solid[site]
            moved = np.moveaxis(state, slots[site, ::-1], range(channels))
            turned = (bounce if solid else step.model.matrix()) @ moved.reshape(1 << channels, -1)
            state = np.moveaxis(turned.reshape(moved.shape), range(channels), slots[site, ::-1])
        origins = [np.roll(slots[:, k], v) for k, (v,) in enumerate(step.model.velocities)]
        state = state.transpose(np.transpose(origins).ravel())
    weights = np.abs(state) ** 2
    return np.reshape([weights.take(1, axis).sum() for axis in range(chances.size)], chances.shape)


MIXING = np.array([[np.cos(0.6), 1j * np.sin(0.6)], [1j * np.sin(0.6), np.cos(0.6)]])


@pytest.mark.parametrize("seed", range(4))
def test_the_collisions_gates_are_the_matrix_with_its_phase(seed):
    model = random_gas(seed, (1, -1, 2, -2)[: 2 + seed % 3])
    part = qlga.Step(model, 4, encoding="tiles").part("collision")
    columns = [reference.evolve(part, column) for column in np.eye(1 << model.channels)]
    assert np.allclose(np.transpose(columns), model.matrix(), atol=1e-12)


@pytest.mark.parametrize("tile", [1, 3])
def test_every_backend_gives_the_state_vectors_mean(backend, tile):
    layout = {"encoding": "tiles", "tile": tile, "steps_per_circuit": 2, "solid": [0, 0, 1]}
    step = qlga.Step(random_gas(1), 3, **layout)
    chances = np.random.default_rng(0).random((3, 3)) * [[1], [1], [0]]
    truth = by_state_vector(step, chances)
    assert np.allclose(qlga.estimate(step, chances, None, backend=backend).mean, truth, atol=1e-9)
    if backend == "sparse" or tile == 3:
        sampled = qlga.estimate(step, chances, 6000, backend=backend)
        assert (np.abs(sampled.mean - truth) <= 4.5 * sampled.error + 1e-3).all()


def test_one_particle_walks_as_numpys_amplitudes_do():
    step = qlga.Step(two_channels(MIXING), 128, encoding="tiles", tile=128, steps_per_circuit=50)
    start = qlga.initial.one_particle(step, 64)
    amplitudes = start.astype(complex)
    for _ in range(50):
        right, left = MIXING @ amplitudes.T
        amplitudes = np.stack([np.roll(right, 1), np.roll(left, -1)], axis=1)
    found = qlga.estimate(step, start, shots=None)
    assert np.allclose(found.mean, np.abs(amplitudes) ** 2, atol=1e-12) and not found.error.any()


@pytest.mark.parametrize("backend", ["sparse", "qiskit"])
def test_a_wide_tile_is_measured_site_by_site(backend):
    chances = np.random.default_rng(1).random((24, 2))
    found, wanted = (
        qlga.estimate(
            qlga.Step(two_channels(MIXING), 24, encoding="tiles", tile=tile, steps_per_circuit=2),
            chances,
            shots=None,
            backend=backend,
        )
        for tile in (24, 1)
    )
    assert np.allclose(found.mean, wanted.mean) and "site by site" in found.method


@pytest.mark.parametrize("shots", [None, 400])
def test_an_estimate_is_saved_drawn_and_counted(shots, tmp_path):
    step = qlga.Step(two_channels(MIXING), 4, encoding="tiles", tile=4, mirror={"x": [1, 0, 0, 0]})
    found = qlga.estimate(step, 0.3, shots)
    assert not found.occupancy[0].any()
    found.save(tmp_path / "mean.npz")
    loaded = qlga.load(tmp_path / "mean.npz")
    assert loaded.step == step and str(loaded) == str(found) and qlga.plot(loaded).axes
    assert np.array_equal(loaded.mean, found.mean) and np.array_equal(loaded.error, found.error)
    counts = qlga.count_gates(loaded.circuit(), backends=[])
    assert counts.agrees and counts.where(stage="collision")[0]["cx"] > 0


def test_the_command(cli):
    np.save("start.npy", np.random.default_rng(0).random((6, 3)))
    flags = ["--occupancy", "start.npy", "--steps-per-circuit", 2]
    code, out, _ = cli("estimate", *flags, "--json", "--out", "mean.npz")
    step = qlga.Step("d1q3", 6, encoding="tiles", steps_per_circuit=2)
    assert code == 0
    assert np.allclose(
        json.loads(out)["mean"], qlga.estimate(step, np.load("start.npy"), None).mean
    )
    assert cli("plot", "mean.npz", "--out", "mean.png")[0] == 0
    assert "collision" in cli("estimate", *flags, "--counts")[1]
    assert "members" in cli("estimate", *flags, "--shots", 6000)[1]
    for arguments in (["run", "--resume", "mean.npz"], ["export", "mean.npz", "--out", "a.csv"]):
        assert cli(*arguments)[0] == 2


def test_what_needs_a_definite_state_points_to_estimate():
    model = two_channels(MIXING)
    step, state = qlga.Step(model, 4, encoding="tiles"), np.zeros((4, 2))
    for attempt in (
        lambda: qlga.Step(model, 4),
        lambda: qlga.Step(model, 4, encoding="superposition"),
        lambda: qlga.simulate(step, state, 1),
        lambda: qlga.classical(step, state, 1),
        lambda: qlga.plan_shots(step, 1),
    ):
        with pytest.raises(QlgaError, match="estimate"):
            attempt()


def test_a_noisy_quantum_gas_is_quick_or_is_refused_at_once(monkeypatch):
    step = qlga.Step(two_channels(MIXING), 3, encoding="tiles", tile=3, steps_per_circuit=2)
    assert qlga.estimate(step, 0.5, 1000, noise="high").mean.mean() == pytest.approx(0.5, abs=0.03)
    monkeypatch.setattr("qlga.runs.estimate._LONGEST_QUANTUM_GAS", 1e-9)
    with pytest.raises(QlgaError, match="noisy shots of this quantum gas would take"):
        qlga.estimate(step, 0.5, 1000, noise="high")
