"""A device by its name or from a data sheet, and what a rehearsal on it records."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qlga
from qlga import Noise, QlgaError, ir
from qlga.backend import calibration
from qlga.backend.noise import parse_noise

STEP = qlga.Step("d1q3", 4)
STATES = qlga.initial.random(STEP, 2, members=2)
PAIR = ir.Circuit(2, [ir.cx(0, 1)], measured=[0, 1])
KEYS = {"qubits": 8, "couplings": "all", "one_qubit_error": 0, "two_qubit_error": 0.003}
KEYS |= {"readout_error": 0}


@pytest.fixture
def sheet(tmp_path):
    def write(**changes):
        lines = (f"{k} = {json.dumps(v)}\n" for k, v in (KEYS | changes).items() if v is not None)
        (tmp_path / "ions.toml").write_text("".join(lines))
        return tmp_path / "ions.toml"

    return write


def test_a_sheets_error_is_the_average_infidelity(sheet):
    chances = qlga.get_backend("qiskit").probabilities(PAIR, noise=sheet(gate="cx"))
    assert chances == pytest.approx([0.997, 0.001, 0.001, 0.001])


def test_a_sheet_lists_its_couplings_and_the_best_is_chosen(sheet):
    path = sheet(qubits=4, couplings=[[0, 1], [3, 2], [1, 2]], two_qubit_error=[0.1, 0.003, 0.2])
    noise = parse_noise("ions.toml", True, path.parent)
    assert qlga.get_backend("qiskit").probabilities(PAIR, noise=noise)[0] == pytest.approx(0.997)
    assert Noise.from_dict(json.loads(json.dumps(noise.to_dict()))) == noise
    assert str(noise).startswith("ions #") and str(noise) != str(Noise.from_device(sheet()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"readout_error": None}, "needs readout_error"),
        ({"readout_eror": 0}, "Did you mean 'readout_error'"),
        ({"format_version": 2}, "Upgrade qlga"),
        ({"qubits": 10**6}, "from 2 to"),
        ({"qubits": 300}, "from 2 to 256"),
        ({"couplings": [[0, 8]]}, "from 0 to 7"),
        ({"couplings": [[0, 1], [1, 0]]}, "once"),
        ({"couplings": [0, 1]}, "pairs such as"),
        ({"two_qubit_error": 99.7}, "two_qubit_error must be a number from 0"),
        ({"two_qubit_error": 0.997}, "two_qubit_error must be a number from 0"),
        ({"readout_error": [0.1]}, "there are 8 qubits"),
        ({"two_qubit_seconds": 1e-4}, "or none of them"),
        ({"gate": "iswap"}, "Unknown gate"),
    ],
)
def test_a_bad_sheet_is_refused(sheet, changes, message):
    with pytest.raises(QlgaError, match=f"{message}"):
        Noise.from_device(sheet(**changes))


def test_a_fully_coupled_sheet_needs_no_framework(sheet, monkeypatch):
    monkeypatch.setattr(calibration, "_ROUTERS", ())
    result = qlga.simulate(STEP, STATES[0], 1, shots=300, noise=sheet(), variants=1)
    assert np.array_equal(result.states, qlga.classical(STEP, STATES[0], 1))
    with pytest.raises(QlgaError, match="needs a router"):
        Noise.from_device(sheet(couplings="ring"))


def test_a_name_stands_for_its_stored_calibration():
    assert parse_noise("fake_manila", True) == Noise.from_device(FakeManilaV2())
    rainbow = Noise.from_device("rainbow").chip
    assert (rainbow.name, len(rainbow.qubits), rainbow.gates_per_cx) == ("rainbow", 23, 2)
    for text, hint in [("fake_manilla", "fake_manila"), ("willow", "willow_pink")]:
        with pytest.raises(QlgaError, match=hint):
            parse_noise(text, True)


class Line(GenericBackendV2):
    def __init__(self):
        super().__init__(8, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_line(8), seed=1)

    def run(self, circuits, **options):
        return AerSimulator().run(circuits, **options)


def test_a_rehearsal_records_what_the_run_sends():
    def sent(result):
        return result.device["two_qubit_gates"], result.device["shots"]

    options = {"shots": 200, "variants": 2}
    real = qlga.simulate(STEP, STATES, 2, qlga.get_backend("qiskit", device=Line()), **options)
    options["noise"] = Noise.from_device(Line())
    with ThreadPoolExecutor(2) as executor:
        spread = qlga.simulate(STEP, STATES, 2, executor=executor, **options)
    resumed = qlga.resume(qlga.simulate(STEP, STATES, 1, **options), 2)
    assert sent(real) == sent(spread) == sent(resumed) and sent(real)[1] == 800


@pytest.mark.parametrize(
    ("name", "places"), [("cz", [(3, 4), (4, 3)]), ("sx", [(3,)]), ("measure", [(3,)])]
)
def test_what_has_no_calibration_is_not_chosen(name, places):
    device = Line()
    for qubits, properties in device.target[name].items():
        properties.error = None if qubits in places else 0.2
    with pytest.raises(QlgaError, match="has 4 that work"):
        qlga.simulate(STEP, STATES[0], 1, shots=5, noise=Noise.from_device(device))


def test_a_device_with_no_calibrated_coupling_runs_but_is_not_rehearsed():
    device = Line()
    for properties in device.target["cz"].values():
        properties.error = None
    assert qlga.get_backend("qiskit", device=device).sample(PAIR, 5)[0] == 5
    with pytest.raises(QlgaError, match="no error rates for its couplings"):
        Noise.from_device(device)


def test_a_noiseless_simulator_as_a_device_gets_one_variant():
    step, backend = qlga.Step("d1q3", 32), qlga.get_backend("qiskit", device=AerSimulator())
    assert qlga.simulate(step, qlga.initial.pulse(step), 0, backend, 10).settings.variants == 1


@pytest.mark.parametrize(("gate", "gates"), [("rxx", 1), ("iswap", 2)])
def test_a_cx_counts_as_the_gates_that_make_it(gate, gates):
    device = GenericBackendV2(2, [gate, "rz", "sx", "x"], seed=1)
    (row,) = qlga.count_gates(PAIR, backends=[], device=device).where(ledger="device")
    assert (row["gate"], row["two_qubit_gates"]) == (gate, gates)
