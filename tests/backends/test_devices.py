from concurrent.futures import ThreadPoolExecutor

import cirq
import networkx
import pennylane as qml
import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import qlga
from helpers import equals_classical
from qlga import QlgaError, get_backend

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
    assert equals_classical(STEP, STATE, 2, DEVICES[name](), shots=450)


def test_basis_coupling_and_job_limit_are_honoured():
    sampler = StrictSampler()
    backend = get_backend("cirq", device=sampler, target=GridTarget(), max_shots=200)
    assert equals_classical(STEP, STATE, 1, backend, shots=450)
    assert sampler.jobs == [200, 200, 50]


def test_a_devices_own_limit_and_target_are_honoured():
    jobs = []

    class Limited(GenericBackendV2):
        max_shots = 200

        def run(self, circuit, **options):
            for item in circuit.data:
                wires = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
                assert self.target.instruction_supported(item.name, wires)
            jobs.append((options["shots"], options["seed_simulator"]))
            return super().run(circuit, **options)

    device = Limited(8, coupling_map=CouplingMap.from_ring(8), noise_info=False)
    assert equals_classical(STEP, STATE, 1, get_backend("qiskit", device=device), shots=450)
    assert [shots for shots, _ in jobs] == [200, 200, 50] and len({seed for _, seed in jobs}) == 3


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
        qlga.resume(qlga.simulate(STEP, STATE, 1, backend, shots=10), 2)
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
