"""With its routing undone, a rehearsal has the same outcomes, and the same windows as before."""

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import qlga
from qlga import Noise, ir
from qlga.backend import PauliChannel, Program
from qlga.backend.runner import runner_for
from qlga.backend.session import DeviceSession
from qlga.checks.statistics import fit_p_value
from qlga.devices.rehearsal import Rehearsal

SPARSE, AER = qlga.get_backend("sparse"), qlga.get_backend("qiskit")
SEEDS = [np.random.SeedSequence(1)]


def noise_of(gate, qubits, scale=1.0, layout=None):
    line = CouplingMap.from_line(qubits, bidirectional=gate == "cz")
    made = GenericBackendV2(qubits, [gate, "rz", "sx", "x"], coupling_map=line, seed=1)
    rng = np.random.default_rng(1)
    for qubit in range(qubits):
        made.target["sx"][qubit,].error = scale * rng.uniform(0, 4e-3)
        made.target["x"][qubit,].error = made.target["sx"][qubit,].error
    for pair in made.target[gate].values():
        pair.error = scale * rng.uniform(2e-3, 8e-3)
    return Noise.from_device(made, layout=layout)


def toffolis(seed, resets):
    rng = np.random.default_rng(seed)
    gates = [ir.ry(rng.uniform(0.2, 0.8), qubit) for qubit in range(5)]
    for _ in range(2):
        a, b, c, d = rng.choice(5, 4, replace=False).tolist()
        gates += [ir.mcx([a, b], c), ir.cx(c, d)] + ([ir.reset(a)] if resets else [])
    return qlga.lower(ir.Circuit(5, gates, measured=[3, 0, 4, 1]), work_qubits=0)


@pytest.mark.parametrize("gate", ["cz", "cx", "ecr"])
def test_shots_agree_with_aers_density_matrix_of_the_routed_circuit(gate):
    """The layout leaves a wire between two of its qubits."""
    seed, layout = len(gate) + (gate == "cx"), [0, 3, 1, 5, 4]
    preparation, body = toffolis(seed, resets=False), toffolis(seed + 5, resets=True)

    def exact(scale):
        runner = runner_for(AER, body, noise_of(gate, 6, scale, layout), False)
        return next(runner.exact([preparation])).table()

    runner = runner_for(SPARSE, body, noise_of(gate, 6, 1, layout), True)
    (counts,) = next(runner.sampled([preparation], [200_000], SEEDS))
    assert fit_p_value(counts.table(), exact(1)) > 1e-4
    assert fit_p_value(counts.table(), exact(1.1)) < 1e-6


@pytest.mark.parametrize("gate", ["cz", "ecr"])
def test_no_swap_splits_a_window(gate):
    step = qlga.Step("d1q3", 8)
    circuit = qlga.lower(step.circuit(qlga.initial.random(step)), "measurement")
    patch = DeviceSession(SPARSE, noise_of(gate, 12)).patch(circuit)

    def mixing(instructions):
        loaded = SPARSE.load(Program(12, instructions, circuit.measured, True, True))
        return loaded.tape.shapes["mixes"].sum()

    undone, routed = (mixing(Rehearsal(patch, circuit, undo).instructions) for undo in (1, 0))
    assert undone == mixing(circuit.operations) < routed / 2


def test_what_is_remembered_is_used_only_for_the_same_device_and_layout():
    circuit = toffolis(0, resets=False)
    noises = [noise_of("cz", 6, scale, layout) for scale in (1, 3) for layout in (None, range(5))]

    def counts(noise):
        return tuple(SPARSE.sample(circuit, 2000, noise=noise))

    first = list(map(counts, noises))
    assert len(set(first)) == 4 and list(map(counts, noises)) == first


def test_gates_that_cancel_across_turns_that_cancel_leave_the_routing_in():
    turns = [ir.rz(0.5, 1), ir.rz(-0.5, 1)]
    gates = [ir.sx(0), ir.cx(0, 1), *turns, ir.cx(0, 1), ir.cx(0, 2)]
    circuit, noise = ir.Circuit(3, gates, measured="q"), noise_of("cz", 3, 5, [1, 0, 2])
    rehearsal = Rehearsal(DeviceSession(SPARSE, noise).patch(circuit), circuit, True)
    assert not any(isinstance(item, PauliChannel) for item in rehearsal.instructions)
    counts = SPARSE.sample(circuit, 20_000, noise=noise)
    assert fit_p_value(counts, AER.probabilities(circuit, noise=noise)) > 1e-4
