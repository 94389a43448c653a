from dataclasses import replace

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qlga
from qlga import Noise, QlgaError, ir
from qlga.checks import reference
from qlga.checks.statistics import fit_p_value
from qlga.conformance.circuits import random_circuit
from qlga_sparse import job

SPARSE = qlga.get_backend("sparse")
# Enough for rates that are 20% off to show.
SHOTS = {"low": 10_000_000, "mid": 2_000_000, "high": 1_000_000}
REJECTS = 1e-6


def lowered_step(sites=4, keep="measurement", encoding="binary", **options):
    step = qlga.Step("d1q3", sites, encoding=encoding)
    return qlga.lower(step.circuit(qlga.initial.random(step, 5)), keep, **options)


def echo(seed):
    """A random circuit and its inverse. Only interference brings it back to zero."""
    start = [ir.h(0), ir.h(1), ir.mcx([0, 1], 2), ir.h(0)]
    forth = ir.Circuit(4, [*start, *random_circuit(seed, 4, 4, mixing=0.4).operations])
    low = qlga.lower(forth, work_qubits=0)
    return (low + qlga.lower(forth.inverse(), work_qubits=0)).measure("q")


def aer_density(circuit, noise):
    return qlga.get_backend("qiskit").probabilities(circuit, noise=noise)


@pytest.mark.parametrize("native", [False, True])
def test_exact_noisy_distributions_agree(framework, native):
    circuit = lowered_step(2, preparation="native" if native else "multiplexed")
    noise = Noise.level("high", noisy_preparation=not native)
    found = qlga.get_backend(framework).probabilities(circuit, noise=noise)
    assert np.abs(found - reference.distribution(circuit, noise)).max() < 1e-10
    assert np.abs(found - reference.distribution(circuit)).max() > 1e-2


def test_our_placement_equals_an_aer_noise_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(6e-3, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(depolarizing_error(2e-2, 2), ["cx"])
    model.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.02, 0.98]]))
    circuit, simulator = lowered_step(), AerSimulator(method="density_matrix", noise_model=model)
    job = simulator.run(qlga.emit(circuit, "qiskit"), shots=200_000, seed_simulator=1)
    counts = np.zeros(32, int)
    for text, count in job.result().get_counts().items():
        counts[int(text, 2)] = count
    assert fit_p_value(counts, aer_density(circuit, "high")) > 1e-3


@pytest.mark.parametrize("level", SHOTS)
@pytest.mark.parametrize("circuit", [lowered_step(), echo(1)], ids=["step", "echo"])
def test_sparse_fits_the_density_matrix_and_not_rates_a_fifth_off(level, circuit):
    noise = Noise.level(level)
    counts = SPARSE.sample(circuit, SHOTS[level], noise=noise, seed=1)
    assert fit_p_value(counts, aer_density(circuit, noise)) > 1e-3
    for factor in (0.8, 1.2):
        off = Noise(*(factor * rate for rate in (noise.one_qubit, noise.two_qubit, noise.readout)))
        assert fit_p_value(counts, aer_density(circuit, off)) < REJECTS


@pytest.mark.parametrize(
    "options",
    [
        {"keep": "unitary", "shift": "parallel", "preparation": "generic"},
        {"shift": "qft", "preparation": "native"},
        {"encoding": "superposition"},
    ],
    ids=str,
)
def test_sparse_on_other_lowerings(options):
    circuit = lowered_step(**options)
    noise = Noise.level("high", noisy_preparation=options.get("preparation") != "native")
    counts = SPARSE.sample(circuit, 300_000, noise=noise, seed=1)
    assert fit_p_value(counts, aer_density(circuit, noise)) > 1e-3


@pytest.mark.parametrize("seed", range(2, 12))
def test_sparse_on_random_circuits(seed):
    circuit, noise = echo(seed), Noise(0.004, 0.012, 0)
    counts = SPARSE.sample(circuit, 100_000, noise=noise, seed=seed)
    assert fit_p_value(counts, reference.distribution(circuit, noise)) > 1e-3


def test_the_test_rejects_a_sampler_that_ignores_interference(monkeypatch):
    honest = job.tape_of

    def measuring_early(*arguments):
        tape = honest(*arguments)
        tape.shapes["steers"] = 0
        tape.shapes["mixes"] = False
        return tape

    monkeypatch.setattr(job, "tape_of", measuring_early)
    counts = SPARSE.sample(echo(1), SHOTS["high"], noise="high", seed=1)
    assert fit_p_value(counts, aer_density(echo(1), "high")) < REJECTS


def test_branches_may_outgrow_the_first_arrays():
    layer = [ir.ry(0.4, q) for q in range(8)]
    circuit = ir.Circuit(8, [*layer, *(ir.cx(q, q + 1) for q in range(7)), *layer], measured=[0, 7])
    low, noise = qlga.lower(circuit), Noise(0.05, 0.1, 0)
    assert fit_p_value(SPARSE.sample(low, 20_000, noise=noise), aer_density(low, noise)) > 1e-3


def test_threads_do_not_change_the_shots():
    found = [
        qlga.get_backend("sparse", threads=n).sample(lowered_step(8), 30_000, noise="high", seed=4)
        for n in (1, 2, 5)
    ]
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])


def test_an_ideal_preparation_is_free_of_noise():
    ideal = Noise.level("high", noisy_preparation=False)
    gates = aer_density(lowered_step(), ideal)
    assert np.allclose(gates, aer_density(lowered_step(preparation="native"), ideal))
    assert not np.allclose(gates, aer_density(lowered_step(), "high"), atol=1e-3)


def test_different_seeds_give_independent_shots(backend):
    """Shots that overlapped, as those of Aer's neighbouring seeds do, would differ too little."""
    coins = qlga.lower(ir.Circuit(6, [ir.h(q) for q in range(6)], measured=range(6)))
    chosen = qlga.get_backend(backend)
    first, again, second = (chosen.sample(coins, 150, noise="high", seed=s) for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert 0.5 < ((first - second) ** 2).sum() / 300 < 1.7


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Noise(two_qubit=1.5), "two_qubit must be a number from 0 to 1"),
        (lambda: replace(Noise(), readout=float("nan")), "readout"),
        (lambda: SPARSE.sample(echo(0), 0), "shots must be"),
        (lambda: SPARSE.sample(echo(0), 9, noise="medium"), "low, mid, high"),
        (lambda: SPARSE.sample(qlga.Step("d1q3", 4).circuit(), 9, noise="low"), "qlga.lower"),
        (lambda: SPARSE.sample(lowered_step(preparation="native"), 9, noise="low"), "native"),
        (lambda: SPARSE.probabilities(echo(0), noise="low"), "Ask for shots"),
        (lambda: aer_density(lowered_step(256), "low"), "density matrix of 20 qubits.*TiB.*shots"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(QlgaError, match=message):
        action()


def test_a_few_wide_basis_states_are_sampled_exactly():
    def echo_of(width):
        pair = ir.PrepareAmplitudes(range(width), [0, 2**width - 1], [0.6, 0.8])
        gates = [*(ir.cx(0, q) for q in range(1, width)), ir.h(0)]
        return qlga.lower(ir.Circuit(width, [pair, *gates], measured=[0]), preparation="native")

    noise = Noise(0, 0.01, noisy_preparation=False)
    for width in (3, 48):
        # Each channel leaves the coherence between the two states with the chance 1 - rate.
        fringe = 0.48 * 0.99 ** (width - 1)
        counts = SPARSE.sample(echo_of(width), 100_000, noise=noise)
        assert fit_p_value(counts, np.array([0.5 + fringe, 0.5 - fringe])) > 1e-3
