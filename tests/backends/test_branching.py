"""Where the Aer backend uses shot branching, and that its shots stay right."""

import pytest
from qiskit_aer import AerSimulator

import qlga
from qlga import ir
from qlga.checks.statistics import fit_p_value, two_sample_p_value
from tests.backends.test_resets import PAIR


@pytest.fixture
def jobs(monkeypatch):
    """The shots of each job sent to Aer, and whether it branched."""
    sent, run = [], AerSimulator.run

    def watched(simulator, circuit, **options):
        sent.append((options["shots"], options["shot_branching_enable"]))
        return run(simulator, circuit, **options)

    monkeypatch.setattr(AerSimulator, "run", watched)
    return sent


def test_aer_branches_only_under_light_noise_and_in_jobs_that_fit(monkeypatch, jobs):
    monkeypatch.setattr("qlga_qiskit.branching._STATES_BYTES", 6 * 128)
    for level in ("low", "high"):
        assert qlga.get_backend("qiskit").sample(qlga.lower(PAIR), 15, noise=level).sum() == 15
    assert jobs == [(6, True), (6, True), (3, True), (15, False)]


@pytest.mark.parametrize(("rate", "branches"), [(0.1, True), (0.5, False)])
def test_aer_branches_under_heavier_noise_on_a_wide_circuit(monkeypatch, jobs, rate, branches):
    monkeypatch.setattr("qlga_qiskit.branching._STATES_BYTES", 100 << 16)
    chain = [ir.cx(q, q + 1) for q in range(11)]
    circuit = qlga.lower(ir.Circuit(12, [ir.ry(1, 0), *chain, *chain], measured=[0, 1, 11]))
    noise = qlga.Noise(0, rate, 0)
    counts = qlga.get_backend("qiskit").sample(circuit, 400, noise=noise)
    assert {branched for _, branched in jobs} == {branches}
    assert max(shots for shots, _ in jobs) == (100 if branches else 400)
    many = qlga.get_backend("sparse").sample(circuit, 200_000, noise=noise)
    assert fit_p_value(counts, many / many.sum()) > 1e-3


def test_branched_shots_show_a_flip_of_any_one_qubit(jobs):
    """One error a shot, but little on each qubit, so that no flip drowns in the noise."""
    gates = [ir.ry(0.5, 0), *(ir.cx(q, q + 1) for q in range(11))]
    noise = qlga.Noise(0, 0.1, 0)

    def counts(backend, *faults, seed=0):
        circuit = qlga.lower(ir.Circuit(12, [*gates, *faults], measured=range(12)))
        return qlga.get_backend(backend).sample(circuit, 1000, noise=noise, seed=seed)

    found, guide = counts("qiskit"), counts("sparse", seed=1)
    assert {branched for _, branched in jobs} == {True}
    assert two_sample_p_value(found, counts("sparse"), guide) > 1e-3
    for qubit in range(12):
        assert two_sample_p_value(found, counts("sparse", ir.x(qubit)), guide) < 1e-6
