"""What reaches a device, on local stand-ins for IBM's."""

import json

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from qiskit.providers import JobStatus
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

import qlga
from helpers import equals_classical
from qlga import QlgaError, get_backend, ir
from qlga.backend import Backend
from qlga.backend.runner import runner_for
from qlga.backend.session import DeviceSession
from qlga.checks import reference
from qlga.devices import attempts, jobs

STEP = qlga.Step("d1q3", 4)
STATE = qlga.initial.random(STEP, 2)
COINS = ir.Circuit(3, [ir.h(0), ir.h(1), ir.h(2), ir.cx(0, 2)], measured=range(3))

pytestmark = pytest.mark.filterwarnings("ignore:Qiskit backend")


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(jobs, "PAUSES", (0, 0))
    monkeypatch.setattr(attempts, "WAITS", (0, 0))


class Line(GenericBackendV2):
    """Checks and keeps what it is sent, and runs it without noise. `mishaps` befall its jobs."""

    def __init__(self, qubits=8, mishaps=(), noise_info=False):
        line = CouplingMap.from_line(qubits)
        basis = ["cz", "rz", "sx", "x"]
        super().__init__(qubits, basis, coupling_map=line, noise_info=noise_info, seed=1)
        self.sent, self.ids, self.mishaps = [], [], list(mishaps)

    def run(self, circuits, **options):
        mishap = self.mishaps.pop(0) if self.mishaps else None
        if mishap == "refused":
            raise ConnectionError("no answer")
        circuits = circuits if isinstance(circuits, list) else [circuits]
        assert all(self.target.instruction_supported(*each) for each in gates_in(circuits))
        job = AerSimulator(method="matrix_product_state").run(circuits, **options)
        self.sent.append((circuits, options["shots"], options["seed_simulator"]))
        self.ids.append(job.job_id())
        if mishap:
            job.result()

            def fail():
                del job.result
                raise TimeoutError(mishap)

            job.result = fail
            job.status = lambda: JobStatus.ERROR if mishap == "failed" else JobStatus.DONE
        return job


def gates_in(circuits):
    return {
        (item.name, tuple(circuit.find_bit(qubit).index for qubit in item.qubits))
        for circuit in circuits
        for item in circuit.data
    }


def qubits_in(circuits, name=None):
    return {q for gate, qubits in gates_in(circuits) for q in qubits if name in (None, gate)}


def sample(backend, shots, circuits=1, past=None):
    """The counts of each circuit, and the record."""
    session = DeviceSession(backend, past=past)
    seeds = np.random.SeedSequence(0).spawn(circuits)
    runner = runner_for(backend, COINS, None, shots=True, session=session)
    found = [
        each.table()
        for (each,) in runner.sampled([ir.Circuit(3)] * circuits, [shots] * circuits, seeds)
    ]
    return found, session.record()


def test_a_step_is_one_job_and_a_run_keeps_its_qubits():
    device = Line(12)
    states = np.array([qlga.initial.random(STEP, seed) for seed in range(3)])
    result = qlga.simulate(STEP, states, 2, get_backend("qiskit", device=device), 200, variants=4)
    assert np.array_equal(result.states, qlga.classical(STEP, states, 2))
    assert [(len(circuits), shots) for circuits, shots, _ in device.sent] == [(12, 50)] * 2
    circuits = device.sent[0][0] + device.sent[1][0]
    assert len(qubits_in(circuits)) == 8
    assert len({frozenset(qubits_in([each], "measure")) for each in circuits}) == 1


def test_jobs_are_split_only_by_the_devices_limits():
    class Limited(Line):
        max_shots, max_circuits = 20, 3

    device = Limited()
    counts, record = sample(get_backend("qiskit", device=device), 50, circuits=4)
    assert [each.sum() for each in counts] == [50] * 4
    assert [(len(circuits), shots) for circuits, shots, _ in device.sent] == [
        (circuits, shots) for circuits in (3, 1) for shots in (20, 20, 10)
    ]
    assert len({seed for *_, seed in device.sent}) == 6
    assert record["job_ids"] == device.ids and record["shots"] == 200 and record["routed"]
    assert [job["two_qubit_gates"] for job in record["jobs"]] == [
        [each.count_ops()["cz"] for each in circuits] for circuits, *_ in device.sent
    ]
    assert set(record["layout"]) == qubits_in(device.sent[0][0])
    assert json.loads(json.dumps(record)) == record


def test_the_layout_avoids_poor_and_dead_parts():
    device = Line(12, noise_info=True)
    for qubit in range(12):
        device.target["measure"][qubit,].error = 0.3 if qubit == 10 else 0.01
    for pair, properties in device.target["cz"].items():
        properties.error = {(1, 2): 1, (3, 4): 0.2, (7, 8): 0.2}.get(tuple(sorted(pair)), 0.01)
    assert set(sample(get_backend("qiskit", device=device), 5)[1]["layout"]) <= {4, 5, 6, 7}


def test_a_layout_can_be_fixed_and_is_kept_on_resuming():
    device = Line()
    _, record = sample(get_backend("qiskit", device=device, layout=[7, 3, 5]), 5)
    assert record["layout"] == [7, 3, 5] and qubits_in(device.sent[0][0]) <= {3, 4, 5, 6, 7}
    _, later = sample(get_backend("qiskit", device=device), 5, past=record)
    assert later["layout"] == [7, 3, 5] and later["job_ids"] == device.ids
    with pytest.raises(QlgaError, match="cannot go on with the layout"):
        sample(get_backend("qiskit", device=Line(4)), 5, past=record)
    for layout, message in [
        ([0, 1], "has 2 qubits, and the circuit needs 3"),
        ([], "has 0 qubits"),
        ([0, 1, 1], "twice"),
        ([0, 1, 8], "no qubit of"),
        (3, "must be a list"),
    ]:
        with pytest.raises(QlgaError, match=message):
            sample(get_backend("qiskit", device=device, layout=layout), 5)
    with pytest.raises(QlgaError, match="takes no layout"):
        get_backend("qiskit", device=AerSampler(), layout=[0, 1, 2])


@pytest.mark.parametrize(
    ("mishaps", "sent"), [(["refused"] * 2, 1), (["failed"] * 2, 3), (["out of reach"], 1)]
)
def test_a_job_is_sent_again_only_if_it_failed(mishaps, sent):
    device = Line(mishaps=mishaps)
    counts, record = sample(get_backend("qiskit", device=device), 50)
    assert np.array_equal(counts, sample(get_backend("qiskit", device=Line()), 50)[0])
    assert len(device.sent) == len(record["job_ids"]) == sent and record["shots"] == 50


def test_retries_are_bounded_and_spare_the_finished_jobs():
    device = Line(mishaps=[None] + ["failed"] * 9)
    with pytest.raises(QlgaError, match=r"failed 3 times \(TimeoutError"):
        sample(get_backend("qiskit", device=device, max_shots=30), 50)
    assert [shots for _, shots, _ in device.sent] == [30, 20, 20, 20]


def test_outcomes_wider_than_a_word():
    gates = [ir.x(0), ir.x(35), *(ir.cx(q, q + 1) for q in range(69))]
    wide = ir.Circuit(70, gates, measured=range(70))
    bits = get_backend("qiskit", device=Line(70)).sample_bits(wide, 2)
    assert bits.tolist() == [[1] * 35 + [0] * 35] * 2


def test_a_small_rotation_reaches_the_device():
    device = Line()
    gates = [ir.h(0), ir.ry(1, 1), ir.cx(0, 1), ir.ry(5e-5, 1), ir.cx(0, 1)]
    get_backend("qiskit", device=device).sample(ir.Circuit(2, gates, measured=[0, 1]), 1)
    assert device.sent[0][0][0].count_ops()["cz"] == 2


def test_aers_sampler_is_routed_for_the_device_that_it_wraps():
    sampler = AerSampler.from_backend(Line(noise_info=True))
    backend, sent, run = get_backend("qiskit", device=sampler), [], sampler.run
    sampler.run = lambda circuits, shots: sent.extend(circuits) or run(circuits, shots=shots)
    assert "unrouted" not in qlga.simulate(STEP, STATE, 1, backend, 10, variants=1).method
    assert all(Line().target.instruction_supported(*each) for each in gates_in(sent)) and sent


def test_an_ibm_backend_is_reached_through_the_runtimes_sampler(monkeypatch):
    local, sampler = Line(), runtime.SamplerV2

    class Offline(runtime.IBMBackend):
        name, target, configuration = "offline", local.target, dict

        def __init__(self):
            pass

        def __getattr__(self, name):
            raise AttributeError(name)

    monkeypatch.setattr(runtime, "SamplerV2", lambda mode: sampler(mode=local))
    (counts,), record = sample(get_backend("qiskit", device=Offline()), 50)
    assert counts.sum() == 50 and record["name"] == "offline"
    assert record["versions"]["qiskit-ibm-runtime"] == runtime.__version__


def test_twirlings_surplus_shots_are_used():
    sampler = runtime.SamplerV2(mode=Line())
    sampler.options.twirling.enable_gates = True
    (counts,), record = sample(get_backend("qiskit", device=sampler), 1000)
    assert counts.sum() == record["shots"] == 1024


def test_the_runtimes_seed_does_not_repeat_a_job():
    sampler = runtime.SamplerV2(mode=Line())
    sampler.options.simulator.seed_simulator = 3
    backend = get_backend("qiskit", device=sampler, max_shots=20)
    assert (backend.sample(COINS, 100) % 5).any()
    assert sampler.options.simulator.seed_simulator == 3


def test_a_backend_with_only_run_shots_still_drives_its_device():
    class Released(Backend):
        name, device, calls = "released", "a box", 0

        def load(self, program):
            return program

        def run(self, loaded, starts):
            raise AssertionError

        def run_shots(self, loaded, start, shots, rng):
            self.calls += 1
            if self.calls == 1:
                raise ConnectionError
            gates = start.instructions + loaded.instructions
            circuit = ir.Circuit(loaded.num_qubits, gates, measured=loaded.measured)
            chances = reference.distribution(circuit)
            return rng.choice(len(chances), shots + 3, p=chances)

    assert equals_classical(STEP, STATE, 1, Released(), shots=200, variants=2)
    _, record = sample(Released(), 10)
    assert (record["name"], record["shots"], record["routed"]) == ("a box", 13, None)
