import numpy as np
import pytest

import qlga
from qlga import Model, QlgaError, initial, observables, solids
from qlga.lattice.forcing import check_reservoir, drive
from qlga.lattice.grid import Lattice, fluid_among


def cluttered(model, size, seed=0):
    """Solids and a mirror on every axis, scattered so that they overlap."""
    shape = Lattice(model, size).shape
    solid, *masks = np.random.default_rng(seed).random((1 + len(shape), *shape)) < 0.25
    return Lattice(model, shape, solid, dict(zip("xyz", masks, strict=False)))


def particle_by_particle(lattice, state, coins):
    model, after = lattice.model, np.zeros_like(state)
    in_space = np.array(model.velocities) @ model.basis
    for site in np.ndindex(lattice.shape):
        signs = np.array([-1 if mask[site] else 1 for mask in lattice.mirror.values()])
        if lattice.solid[site]:
            signs[:] = -1
        if (signs < 0).any():
            wanted = signs * in_space[state[site] == 1]
            channels = [np.abs(in_space - velocity).sum(axis=1).argmin() for velocity in wanted]
        else:
            bits = "".join(map(str, state[site]))
            bits = model.collisions[coins[site]].get(bits, bits)
            channels = [k for k, bit in enumerate(bits) if bit == "1"]
        for k in channels:
            after[(*np.add(site, model.velocities[k]) % lattice.shape, k)] = 1
    return after


@pytest.mark.parametrize(
    ("model", "size"), [("d1q3", 12), ("hpp", (5, 6)), ("fhp3", (7, 6)), ("d3q6", 4)]
)
def test_each_site_takes_the_table_of_its_kind(model, size):
    lattice = cluttered(model, size)
    start = np.random.default_rng(1).integers(2, size=(2, *lattice.state_shape))
    for member, states in enumerate(qlga.classical(lattice, start, 3, time=5, seed=7)):
        for done in range(3):
            coins = lattice.kinds.coins(7, member, 5 + done)
            assert (states[done + 1] == particle_by_particle(lattice, states[done], coins)).all()


def test_wall_kinds_are_numbered_solid_then_mirrors_then_overlaps():
    solid, x, y = np.zeros((3, 2, 3), bool)
    solid[0, 0] = x[0] = y[:, 2] = True
    kinds = Lattice("hpp", (2, 3), solid, {"y": y, "x": x}).kinds
    assert kinds.walls.tolist() == [[1, 2, 4], [0, 0, 3]] and kinds.wall_bits == 3
    assert kinds.wall_channels == ((2, 3, 0, 1), (2, 1, 0, 3), (0, 3, 2, 1), (2, 3, 0, 1))
    assert Lattice("hpp", 2, mirror={}).kinds.walls is None


def test_coins_are_fair_and_differ_with_the_seed_the_member_and_the_time():
    kinds = Lattice(Model("three", [1], collisions=[{}] * 3, choice="random"), 30_000).kinds
    coins = kinds.coins(1, 2, 3)
    assert kinds.coin_bits == 2 and np.array_equal(coins, kinds.coins(1, 2, 3))
    assert np.bincount(coins) / coins.size == pytest.approx([1 / 3] * 3, abs=0.01)
    for other in [(0, 2, 3), (1, 0, 3), (1, 2, 0), (1, 3, 2)]:
        assert (coins == kinds.coins(*other)).mean() == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize(
    ("model", "mirror", "message"),
    [
        ("hpp", np.ones((4, 4)), "must map an axis"),
        ("hpp", {"z": np.ones((4, 4))}, "mirror axis 'z'.*x, y"),
        ("hpp", {"y": np.ones(4)}, "y mirror has shape"),
        (Model("slant", [(1, 1), (-1, -1)]), {"y": np.ones((4, 4))}, r"velocity \(1, -1\)"),
        (
            Model("skew", [(0, 1), (0, -1)], basis=[(1, 0), (0.3, 1)]),
            {"x": np.ones((4, 4))},
            "not symmetric",
        ),
    ],
)
def test_a_wrong_mirror_is_refused(model, mirror, message):
    with pytest.raises(QlgaError, match=message):
        Lattice(model, 4, mirror=mirror)


def test_a_gas_slips_along_mirrors():
    box = Lattice("fhp3", (16, 8))
    lattice = Lattice("fhp3", box.shape, mirror={"y": solids.channel_walls(box)})
    states = qlga.classical(lattice, initial.uniform_flow(lattice), 30)
    assert not states[0][:, [0, -1]].any()
    along, across = np.ptp(observables.momentum(lattice, states), axis=0)
    assert along == 0 < across


@pytest.mark.parametrize(("model", "size"), [("d1q3", 40), ("fhp3", (9, 8)), ("d3q6", 5)])
def test_the_budgets_close_with_walls_a_force_and_a_reservoir(model, size):
    lattice, rng = cluttered(model, size), np.random.default_rng(3)
    force = (0.03, -0.02, 0.01)[: len(lattice.shape)]
    reservoir = check_reservoir(lattice, (rng.random(lattice.shape) < 0.3, 0.8))
    start = initial.random(lattice)
    states = qlga.classical(lattice, start, 8, force=force, reservoir=reservoir, seed=2)
    added = np.array(
        [drive(lattice, s, force, reservoir, 2, 0, t).added for t, s in enumerate(states[:-1])]
    )
    assert added[:, 0].any() and (np.diff(observables.mass(lattice, states)) == added[:, 0]).all()
    gained = np.diff(observables.momentum(lattice, states), axis=0)
    taken = observables.drag(lattice, states[:-1])
    assert gained == pytest.approx(added[:, 1:] @ lattice.model.basis - taken)
    apart = [observables.drag(lattice, states[:-1], on=m) for m in (lattice.solid, ~lattice.solid)]
    assert sum(apart) == pytest.approx(taken) and np.any(apart, axis=(1, 2)).all()


def test_a_reservoir_redraws_its_fluid_sites_and_no_others():
    lattice = cluttered("hpp", 128)
    mask, state = solids.box(lattice, (0, 0), (96, 128)), np.ones(lattice.state_shape, np.uint8)
    reservoir = check_reservoir(lattice, (mask, [0, 0.2, 0.7, 1]))
    after, later = (drive(lattice, state, None, reservoir, 0, 0, time).state for time in (0, 1))
    redrawn = mask & fluid_among(lattice)
    assert after[redrawn].mean(axis=0) == pytest.approx([0, 0.2, 0.7, 1], abs=0.02)
    assert after[~redrawn].all() and state.all() and (after != later).any()


@pytest.mark.parametrize(
    ("reservoir", "message"),
    [
        (np.ones(4), "pair"),
        ((np.ones(5), 0.5), "mask has shape"),
        ((np.ones(4), 1.5), "from 0 to 1, but one is 1.5"),
        ((np.ones(4), np.nan), "but one is nan"),
        ((np.ones(4), np.ones(4)), r"broadcasts to a state's shape, \(4, 3\)"),
        (([1, 0, 0, 0], 0.5), "Every site of the reservoir is solid"),
    ],
)
def test_a_wrong_reservoir_is_refused(reservoir, message):
    lattice = Lattice("d1q3", 4, [1, 0, 0, 0])
    with pytest.raises(QlgaError, match=message):
        qlga.classical(lattice, initial.empty(lattice), 1, reservoir=reservoir)


def test_blocks_average_over_their_fluid_sites_alone():
    lattice = cluttered("fhp3", 12)
    chances, fluid = initial.equilibrium(lattice, 2.1, (0.1, -0.05)), fluid_among(lattice)
    assert chances.shape == lattice.state_shape and not chances[~fluid].any()
    chances[~fluid, 1] = 1
    for block in (1, 2, 3):
        has_fluid = observables.block_sum(lattice, fluid, block) > 0
        assert observables.density(lattice, chances, block) == pytest.approx(2.1 * has_fluid)
        wanted = has_fluid[..., None] * [0.1, -0.05]
        assert observables.velocity(lattice, chances, block) == pytest.approx(wanted)
        field = np.where(fluid, 3, np.nan)
        assert observables.block_mean(lattice, field, block) == pytest.approx(3 * has_fluid)


@pytest.mark.parametrize(("length", "seamless"), [(16, True), (32, False)])
def test_a_wave_along_x_has_no_seam_if_its_length_divides_half_the_rows(length, seamless):
    lattice = Lattice("fhp", 32)
    wave = np.sin(2 * np.pi * observables.positions(lattice)[..., 0] / length)
    density = observables.density(lattice, initial.equilibrium(lattice, 2 + wave))
    jumps = np.abs(density - np.roll(density, 1, axis=1)).max(axis=0)
    assert (jumps[0] < 1.01 * jumps[1:].max()) == seamless
