import numpy as np
import pytest

import qlga
from helpers import special_states
from qlga import ir
from qlga.checks import reference
from qlga.passes.variants import variant


def preparation(step, state, **options):
    return qlga.lower(step.circuit(state).stage("preparation"), **options)


@pytest.mark.parametrize("method", ["multiplexed", "generic"])
@pytest.mark.parametrize("encoding", ["binary", "superposition"])
def test_gates_prepare_the_exact_state(method, encoding):
    step = qlga.Step("d1q3", 16, encoding=encoding)
    for state in [*special_states(step), qlga.initial.pulse(step)]:
        if state.any() or encoding == "binary":
            wanted = reference.evolve(step.circuit(state).stage("preparation"))
            assert np.allclose(
                reference.evolve(preparation(step, state, preparation=method)), wanted
            )


@pytest.mark.parametrize("seed", range(20))
def test_signed_amplitudes_tables_and_their_variants(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=1 + seed % 9)
    states, qubits = rng.choice(32, len(values), replace=False), rng.permutation(6)
    blocks = [
        ir.PrepareAmplitudes(qubits[:5], states, values / np.linalg.norm(values)),
        ir.PrepareTable(qubits[:4], qubits[4:], rng.random((16, 2)) < seed / 19),
    ]
    for block in blocks:
        wanted = reference.evolve(ir.Circuit(6, [block]))
        for operations in ([block], variant(block, rng)):
            for method in ("multiplexed", "generic"):
                low = qlga.lower(ir.Circuit(6, operations), preparation=method)
                assert np.allclose(reference.evolve(low), wanted)


def test_a_random_state_costs_at_most_three_cx_a_site():
    step = qlga.Step("d1q3", 512)
    state = qlga.initial.random(step)
    assert 1400 < preparation(step, state).cx_count <= 1533
    assert preparation(step, state, preparation="generic").cx_count == 4083
    low = qlga.lower(step.circuit(state))
    sparse = qlga.get_backend("sparse")
    assert np.allclose(sparse.probabilities(low), sparse.probabilities(step.circuit(state)))


def test_structure_makes_preparation_cheaper():
    step = qlga.Step("d1q3", 512)
    block = qlga.initial.empty(step)
    block[192:320] = 1
    assert preparation(step, qlga.initial.empty(step)).cx_count == 0
    assert preparation(step, qlga.initial.full(step)).cx_count == 0
    assert preparation(step, block).cx_count <= 21
    assert preparation(step, qlga.initial.one_particle(step, 77)).cx_count <= 80
    few = qlga.Step("d1q3", 512, encoding="superposition")
    state = qlga.initial.one_particle(few, 77) | qlga.initial.one_particle(few, 300, 1)
    assert preparation(few, state).cx_count <= 12
