from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import cirq
import networkx
import numpy as np
import pennylane as qml
import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer.primitives import SamplerV2 as AerSampler

import qlga
from helpers import equals_classical
from qlga import QlgaError, get_backend, ir
from qlga.backend import Program, Start

STEP = qlga.Step("d1q3", 4)
STATE = qlga.initial.random(STEP, 2)


def generic(qubits=8):
    basis, line = ["cz", "rz", "sx", "x"], CouplingMap.from_line(qubits)
    return GenericBackendV2(qubits, basis, coupling_map=line, noise_info=False, seed=1)


class GridTarget(cirq.Device):
    def __init__(self, columns=4):
        pairs = networkx.relabel_nodes(
            networkx.grid_2d_graph(2, columns), lambda at: cirq.GridQubit(*at)
        )
        gates = cirq.CZTargetGateset()
        self._metadata = cirq.GridDeviceMetadata(
            pairs.edges, gates, compilation_target_gatesets=[gates]
        )

    @property
    def metadata(self):
        return self._metadata


class StrictSampler(cirq.Sampler):
    """Takes only CZ between neighbours, and at most 200 shots a job."""

    def __init__(self):
        self.jobs, self._simulator = [], cirq.Simulator(seed=1)

    def run_sweep(self, program, params, repetitions=1):
        for op in program.all_operations():
            if len(op.qubits) > 1 and not cirq.is_measurement(op):
                assert op.gate == cirq.CZ and op.qubits[0].is_adjacent(op.qubits[1])
        self.jobs.append(repetitions)
        return self._simulator.run_sweep(program, params, repetitions)


DEVICES = {
    "BackendV2": lambda: get_backend("qiskit", device=generic(), max_shots=200),
    "noisy BackendV2": lambda: get_backend("qiskit", device=GenericBackendV2(8, seed=1)),
    "SamplerV2": lambda: get_backend("qiskit", device=StatevectorSampler(seed=1)),
    "SamplerV2 of a device": lambda: get_backend(
        "qiskit", device=BackendSamplerV2(backend=generic(), options={"seed_simulator": 1})
    ),
    "cirq": lambda: get_backend("cirq", device=cirq.DensityMatrixSimulator(seed=1)),
    "lightning": lambda: get_backend(
        "pennylane", device=qml.device("lightning.qubit", wires=8, seed=1), max_shots=200
    ),
    "named wires on a line": lambda: get_backend(
        "pennylane",
        device=qml.device("default.qubit", wires=list("abcdefgh"), seed=1),
        coupling=networkx.path_graph("abcdefgh").edges,
    ),
}


@pytest.mark.parametrize("name", DEVICES)
def test_a_run_on_a_users_device(name):
    assert equals_classical(STEP, STATE, 2, DEVICES[name](), shots=450, variants=2)


def test_basis_coupling_and_job_limit_are_honoured():
    sampler = StrictSampler()
    backend = get_backend("cirq", device=sampler, target=GridTarget(), max_shots=200)
    assert equals_classical(STEP, STATE, 1, backend, shots=450, variants=1)
    assert sampler.jobs == [200, 200, 50]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("qiskit", {"device": generic(6)}),
        ("cirq", {"device": StrictSampler(), "target": GridTarget(3)}),
        ("pennylane", {"device": qml.device("lightning.qubit", wires=6)}),
    ],
)
def test_too_few_qubits(name, options):
    with pytest.raises(QlgaError, match="needs 8 qubits, and the device has 6"):
        qlga.simulate(STEP, STATE, 1, get_backend(name, **options), shots=10)


def test_a_device_is_never_swapped_for_a_simulator():
    backend = DEVICES["SamplerV2"]()
    with pytest.raises(QlgaError, match="Ask for shots"):
        qlga.simulate(STEP, STATE, 1, backend)
    with pytest.raises(QlgaError, match="own noise"):
        qlga.simulate(STEP, STATE, 1, backend, shots=10, noise="low")
    with pytest.raises(QlgaError, match="with a device"):
        qlga.resume(qlga.simulate(STEP, STATE, 1, backend, shots=10, variants=1), 2)
    with pytest.raises(QlgaError, match="BackendV2 or SamplerV2"):
        get_backend("qiskit", device="ibm")


@pytest.mark.parametrize("name", ["SamplerV2", "SamplerV2 of a device"])
def test_a_seeded_sampler_does_not_repeat_its_jobs(name):
    sampler = DEVICES[name]().device
    coins = qlga.ir.Circuit(3, [qlga.ir.h(q) for q in range(3)], measured=range(3))
    backend = get_backend("qiskit", device=sampler, max_shots=4)
    assert backend.sample(coins, 80).min() > 0
    assert getattr(sampler, "seed", None) == 1 or sampler.options.seed_simulator == 1
    with ThreadPoolExecutor(1) as executor, pytest.raises(QlgaError, match="repeat its shots"):
        qlga.simulate(STEP, STATE, 1, backend, shots=10, executor=executor)


def test_a_device_in_pieces_uses_a_piece_that_is_large_enough():
    class Island(cirq.Device):
        metadata = cirq.DeviceMetadata(
            cirq.LineQubit.range(9), networkx.path_graph(cirq.LineQubit.range(1, 9))
        )

    Island.metadata.nx_graph.add_node(cirq.LineQubit(0))
    wires = qml.device("default.qubit", wires=10)
    for name, options in [
        ("cirq", {"device": cirq.Simulator(), "target": Island()}),
        ("pennylane", {"device": wires, "coupling": [(0, 1), *pairwise(range(2, 10))]}),
    ]:
        backend = get_backend(name, **options)
        assert equals_classical(STEP, STATE, 1, backend, shots=200, variants=1)
        with pytest.raises(QlgaError, match="has 8 that work and are coupled together"):
            backend.sample(qlga.ir.Circuit(9, measured=[0]), 5)
        backend = get_backend(name, **options, layout=backend.driver.chip.qubits[:8])
        with pytest.raises(QlgaError, match="within one piece"):
            qlga.simulate(STEP, STATE, 1, backend, shots=5)


@pytest.mark.parametrize(
    ("name", "device"),
    [
        ("qiskit", lambda: StatevectorSampler(seed=1)),
        ("qiskit", lambda: AerSampler(seed=1)),
        ("cirq", lambda: cirq.Simulator(seed=1)),
        ("pennylane", lambda: qml.device("default.qubit", seed=1)),
    ],
)
def test_a_simulated_device_takes_its_randomness_from_the_seed(name, device):
    coins = qlga.ir.Circuit(3, [qlga.ir.h(q) for q in range(3)], measured=range(3))
    backend = get_backend(name, device=device(), max_shots=25)
    first, again, other = (backend.sample(coins, 100, seed=seed).tolist() for seed in (1, 1, 2))
    assert first == again != other and any(count % 4 for count in first)
    assert "unrouted" in qlga.simulate(STEP, STATE, 0, backend, shots=1).method


@pytest.mark.parametrize("name", ["BackendV2", "cirq", "named wires on a line"])
def test_bits_keep_their_order_and_resets_work(name):
    gates = [ir.x(0), ir.cx(0, 3), ir.cx(3, 1), ir.reset(3), ir.mcx([0, 1], 4), ir.x(2), ir.x(2)]
    circuit = ir.Circuit(5, gates, measured=[3, 4, 2, 0, 1])
    backend = DEVICES[name]()
    assert backend.sample_bits(circuit, 3).tolist() == [[0, 1, 0, 1, 1]] * 3


def test_a_released_caller_of_run_shots_still_reaches_the_device():
    sampler = StrictSampler()
    backend = get_backend("cirq", device=sampler, target=GridTarget())
    loaded = backend.load(Program(2, (ir.cx(0, 1),), (1,), sampled=True))
    found = backend.run_shots(loaded, Start(2, None, (ir.x(0),)), 4, np.random.default_rng(0))
    assert found.tolist() == [1] * 4 and sampler.jobs == [4]


def test_a_cirq_sampler_gets_one_batch_or_else_repeats_only_what_failed(monkeypatch):
    monkeypatch.setattr("qlga.devices.jobs.PAUSES", (0, 0))
    calls = []

    class Faltering(cirq.Simulator):
        def run_sweep(self, program, params, repetitions=1):
            calls.append(program)
            if len(calls) == 3:
                raise ConnectionError
            return super().run_sweep(program, params, repetitions)

    class Batching(cirq.Simulator):
        def run_batch(self, programs, params_list=None, repetitions=1):
            calls.append(len(programs))
            return super().run_batch(programs, params_list, repetitions)

    for sampler in (Faltering(), Batching()):
        backend = get_backend("cirq", device=sampler)
        assert equals_classical(STEP, STATE, 1, backend, shots=200, variants=4)
    assert calls[2] is calls[3] and calls[5:] == [4]
