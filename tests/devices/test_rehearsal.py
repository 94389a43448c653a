"""A device's noise, against Aer's own model of the device on the circuits that are sent to it."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import cirq
import networkx
import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from scipy import stats

import qlga
from qlga import Noise, QlgaError, get_backend, ir
from qlga.backend.runner import runner_for
from qlga.backend.session import DeviceSession

STEP = qlga.Step("d1q3", 4)
STATE = qlga.initial.random(STEP, 2)


class Kept(GenericBackendV2):
    def run(self, circuit, **options):
        self.sent = circuit
        return AerSimulator().run(circuit, **options)


@cache
def device(gate="cz"):
    """A line whose rates differ widely from qubit to qubit."""
    line = CouplingMap.from_line(10, bidirectional=gate == "cz")
    made, rng = (
        Kept(10, [gate, "rz", "sx", "x"], coupling_map=line, seed=1),
        np.random.default_rng(1),
    )
    for qubit in range(10):
        made.target["sx"][qubit,].error = made.target["x"][qubit,].error = rng.uniform(1e-4, 2e-3)
        made.target["rz"][qubit,].error = 0
        made.target["measure"][qubit,].error = rng.uniform(0.002, 0.06)
    for pair in made.target[gate].values():
        pair.error = rng.uniform(5e-4, 6e-3)
    return made


def aers_chances(made):
    """Aer's density matrix of what the device was last sent, and then Aer's readout errors."""
    sent, read = made.sent.copy_empty_like(), {}
    for item in made.sent.data:
        if item.name == "measure":
            read[sent.find_bit(item.clbits[0]).index] = sent.find_bit(item.qubits[0]).index
        else:
            sent.append(item)
    qubits = [read[bit] for bit in range(len(read))]
    sent.save_probabilities(qubits)
    model = NoiseModel.from_backend(made, thermal_relaxation=False)
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    chances = simulator.run(sent, shots=1).result().data()["probabilities"]
    confusion = np.ones((1, 1))
    for qubit in qubits:
        confusion = np.kron(model._local_readout_errors[qubit,].probabilities, confusion)
    return chances @ confusion


@pytest.mark.parametrize(("sites", "shots"), [(4, 30_000), (8, 12_000)])
def test_counts_agree_with_aers_and_would_not_with_other_rates(sites, shots):
    step, noise = qlga.Step("d1q3", sites), Noise.from_device(device())
    circuit = qlga.lower(step.circuit(qlga.initial.random(step, 2)), "measurement", work_qubits=0)
    get_backend("qiskit", device=device()).sample(circuit, 1)
    expected = aers_chances(device()) * shots

    def p_value(**rates):
        changed = replace(noise, chip=replace(noise.chip, **rates), layout=layout)
        counts = get_backend("sparse").sample(circuit, shots, noise=changed, seed=1)
        return stats.chisquare(counts, expected).pvalue

    chip, link = noise.chip, DeviceSession(get_backend("sparse"), noise)
    layout = link.patch(circuit).qubits
    assert p_value() > 1e-3
    assert p_value(couplings=[(a, b, 1.5 * rate) for a, b, rate in chip.couplings]) < 1e-4
    if sites == 4:
        assert p_value(one_qubit=[2 * rate for rate in chip.one_qubit]) < 1e-4
        assert p_value(readout=[noise.readout] * 10) < 1e-4


@pytest.mark.parametrize("gate", ["cz", "cx", "ecr"])
def test_a_run_rehearses_the_circuit_that_the_device_gets(gate):
    """Here the preparation is routed apart from the body, and their pulses merge at the join."""
    made, circuit = device(gate), STEP.circuit(STATE)
    body, preparation = qlga.lower(STEP.circuit(), "measurement"), circuit.stage("preparation")
    request = [qlga.lower(preparation, work_qubits=0)], [1], [np.random.SeedSequence(1)]
    next(runner_for(get_backend("qiskit", device=made), body, None, True).sampled(*request))
    runner = runner_for(get_backend("qiskit"), body, Noise.from_device(made), False)
    assert np.allclose(next(runner.exact(request[0])).table(), aers_chances(made), atol=1e-10)


def test_simulate_and_plan_shots_take_it(tmp_path):
    noise = Noise.from_device(device())
    shots = qlga.plan_shots(STEP, 2, state=STATE, noise=noise, variants=2)
    assert shots > qlga.plan_shots(STEP, 2, state=STATE)
    states = np.array([STATE, qlga.initial.random(STEP, 3)])
    options = {"shots": shots, "noise": noise, "variants": 2}
    whole = qlga.simulate(STEP, states, 2, **options)
    assert np.array_equal(whole.states, qlga.classical(STEP, states, 2))
    with ThreadPoolExecutor(2) as executor:
        qlga.simulate(STEP, states, 1, executor=executor, **options).save(tmp_path / "half.npz")
    resumed = qlga.resume(qlga.load(tmp_path / "half.npz"), 2)
    assert resumed.settings.noise == noise and np.array_equal(resumed.margin, whole.margin)


def test_an_ideal_preparation_has_fewer_faults():
    sparse, circuit = get_backend("sparse"), STEP.circuit(STATE)
    right = sparse.probabilities(circuit) > 1e-9

    def wrong(noisy, preparation):
        low = qlga.lower(circuit, "measurement", preparation=preparation)
        noise = Noise.from_device(device(), noisy_preparation=noisy)
        return sparse.sample(low, 10_000, noise=noise)[~right].sum()

    native, ideal = wrong(False, "native"), wrong(False, "multiplexed")
    assert ideal == pytest.approx(native, rel=0.1) and 1.1 * ideal < wrong(True, "multiplexed")


def test_it_is_plain_data():
    made = device()
    noise = Noise.from_device(made, layout=range(9, 1, -1))
    for copy in (
        Noise.from_dict(json.loads(json.dumps(noise.to_dict()))),
        pickle.loads(pickle.dumps(noise)),
    ):
        assert copy == noise and hash(copy) == hash(noise) and str(copy) == str(noise)
    plain = Noise.from_device(made)
    assert str(plain) != str(noise)
    assert plain == Noise.from_device(BackendSamplerV2(backend=made))
    assert plain == Noise.from_device(get_backend("qiskit", device=made))
    assert Noise.from_device(made.target).chip.couplings == plain.chip.couplings
    errors = [each.error for each in made.target["cz"].values()]
    assert plain.two_qubit == pytest.approx(np.median(errors) * 4 / 3)
    assert Noise.level("low").to_dict() == {
        "one_qubit": 1e-5,
        "two_qubit": 1e-4,
        "readout": 1e-4,
        "noisy_preparation": True,
    }


class Row(cirq.Device):
    qubits = cirq.LineQubit.range(4)
    metadata = cirq.DeviceMetadata(qubits, networkx.path_graph(qubits))


class Calibration(cirq.NoiseModel):
    def noisy_operation(self, op):
        weight = 1 + min(qubit.x for qubit in op.qubits)
        if cirq.is_measurement(op):
            return [cirq.amplitude_damp(0.02 * weight).on_each(op.qubits), op]
        chance = (0.003 if len(op.qubits) == 1 else 0.015) * weight
        return [op, cirq.depolarize(chance, len(op.qubits)).on(*op.qubits)]


def test_a_cirq_devices_rates_come_from_its_noise_model():
    noise = Noise.from_device(Row(), calibration=Calibration())
    assert noise.chip.one_qubit == pytest.approx([0.004, 0.008, 0.012, 0.016])
    assert noise.chip.readout == pytest.approx([0.01, 0.02, 0.03, 0.04])
    assert [r for a, b, r in noise.chip.couplings if a < b] == pytest.approx([0.016, 0.032, 0.048])
    pair = qlga.lower(ir.Circuit(2, [ir.cx(0, 1)], measured=[0, 1]))
    best, worst = (
        get_backend("cirq").probabilities(pair, noise=each)[0]
        for each in (
            noise,
            Noise.from_device(Row(), calibration=Calibration(), layout=Row.qubits[2:]),
        )
    )
    assert 0.94 < best < 0.96 and 0.87 < worst < 0.9


def test_what_has_no_couplings_or_no_rates_is_refused():
    for thing, message in [
        (StatevectorSampler(), "no couplings"),
        (AerSimulator(), "no couplings"),
        ("ibm_boston", "no couplings"),
        (GenericBackendV2(3, noise_info=False), "no error rates"),
        (Row(), "calibration="),
    ]:
        with pytest.raises(QlgaError, match=message):
            Noise.from_device(thing)
    with pytest.raises(QlgaError, match="no error for CNOT"):
        Noise.from_device(Row(), calibration=cirq.NO_NOISE)
    with pytest.raises(QlgaError, match="the device has 10"):
        qlga.plan_shots(qlga.Step("d1q3", 32), 1, noise=Noise.from_device(device()))


def test_a_coupling_that_cirqs_noise_properties_leave_out_is_not_used():
    class Properties(cirq.devices.NoiseProperties):
        def __init__(self):
            self.gate_pauli_errors = {cirq.OpIdentifier(cirq.CXPowGate, *Row.qubits[2:]): 0.01}

        def build_noise_models(self):
            return [Calibration()]

    rates = Noise.from_device(Row(), calibration=Properties()).chip.couplings
    assert [rate == 1 for a, b, rate in rates if a < b] == [True, True, False]
