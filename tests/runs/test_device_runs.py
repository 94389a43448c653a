import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import qlga
from qlga.devices import jobs
from qlga.runs.settings import resolve

STEP = qlga.Step("d1q3", 4)
STATES = qlga.initial.random(STEP, members=3)


class Flaky(GenericBackendV2):
    def __init__(self, working=99):
        super().__init__(10, coupling_map=CouplingMap.from_ring(10), noise_info=False, seed=1)
        self.sent, self.working = [], working

    def run(self, circuits, **options):
        if len(self.sent) >= self.working:
            raise ConnectionError("The queue is closed.")
        self.sent.append(circuits)
        return super().run(circuits, **options)


def test_a_step_is_one_job_and_a_failed_run_resumes_on_the_same_qubits(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "PAUSES", (0, 0))
    device, again = Flaky(working=2), Flaky()
    with pytest.raises(qlga.QlgaError, match="queue is closed") as caught:
        backend = qlga.get_backend("qiskit", device=device)
        qlga.simulate(STEP, STATES, 3, backend, shots=400, variants=4, keep_counts=True)
    assert [len(job) for job in device.sent] == [12, 12]
    caught.value.result.save(tmp_path / "run.npz")
    past = qlga.load(tmp_path / "run.npz")
    result = qlga.resume(past, backend=qlga.get_backend("qiskit", device=again))
    assert np.array_equal(result.states, qlga.classical(STEP, STATES, 3))
    record, sent = result.device, [c for job in device.sent + again.sent for c in job]
    assert (record["name"], record["layout"]) == (device.name, past.device["layout"])
    assert (len(set(record["job_ids"])), record["shots"]) == (3, 3 * 3 * 400)
    assert record["two_qubit_gates"] == max(c.count_ops()["cx"] for c in sent)
    assert result.counts_at(1, member=2).sum() == 400 and "3 job(s)" in str(result)


def test_a_device_gets_variants_as_simulated_noise_does():
    backend = qlga.get_backend("qiskit", device=GenericBackendV2(20, seed=1))
    found = [resolve(qlga.Step("d1q3", n), backend, shots=999).variants for n in (4, 128)]
    assert found == [1, 32]


def test_a_rehearsal_is_stored_whole(tmp_path):
    noise = qlga.Noise.from_device(GenericBackendV2(8, seed=1))
    qlga.simulate(STEP, STATES, 1, shots=500, noise=noise).save(tmp_path / "run.npz")
    past = qlga.load(tmp_path / "run.npz")
    assert past.settings.noise == noise and past.device["rehearsal"]
    unbroken = qlga.simulate(STEP, STATES, 2, shots=500, noise=noise)
    assert np.array_equal(qlga.resume(past, 2).margin, unbroken.margin)
