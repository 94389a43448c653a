import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import qlga
from qlga import QlgaError, emit, ir, read_counts
from qlga.checks import reference
from qlga.checks.statistics import fit_p_value

SHOTS = 300
# No reordering of its bits leaves its distribution as it is.
LOPSIDED = ir.Circuit({"z": 2, "a": 3}, [ir.x(3), ir.ry(1, 0), ir.x(4)], measured=[3, 0, 1, 4, 2])


def from_qiskit(circuit):
    result = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=1, memory=True).result()
    plain = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=1).result()
    counts = result.get_counts()
    yield from (result, plain, counts, counts.int_outcomes(), counts.hex_outcomes(), dict(counts))
    yield result.get_memory()
    sampled = StatevectorSampler(seed=1).run([circuit], shots=SHOTS).result()
    bits = sampled[0].join_data()
    yield from (sampled, sampled[0], sampled[0].data, bits, bits.get_counts())
    yield from (bits.get_int_counts(), bits.get_bitstrings())


def from_cirq(circuit):
    simulator = cirq.Simulator(seed=1)
    result = simulator.run(circuit, repetitions=SHOTS)
    yield from (result, [result], result.measurements, result.records, result.measurements["m"])
    yield from (result.histogram(key="m"), result.histogram(key="m", fold_func=tuple), result.data)
    yield from (result.multi_measurement_histogram(keys=["m"]), cirq.get_state_histogram(result))


def from_pennylane(tape):
    wires, device = tape.measurements[0].wires, qml.device("default.qubit", seed=1)
    for readout in (
        qml.sample,
        qml.counts,
        lambda wires: qml.counts(wires=wires, all_outcomes=True),
    ):
        batch = qml.execute([tape.copy(measurements=[readout(wires=wires)], shots=SHOTS)], device)
        yield from (batch, batch[0])


FORMS = {"qiskit": from_qiskit, "cirq": from_cirq, "pennylane": from_pennylane}


@pytest.mark.parametrize("structured", [False, True])
@pytest.mark.parametrize("circuit", [LOPSIDED, LOPSIDED.measure(0)])
def test_every_form_of_shots_becomes_our_table(framework, structured, circuit):
    wanted = reference.distribution(circuit)
    for raw in FORMS[framework](emit(circuit, framework, structured=structured)):
        counts = read_counts(raw, circuit, framework)
        assert (counts.dtype, counts.sum()) == (np.int64, SHOTS), raw
        assert not counts[wanted == 0].any() and fit_p_value(counts, wanted) > 1e-4, raw


def with_unset_bits():
    gaps = QuantumCircuit(2, 3)
    gaps.x(0)
    gaps.measure([0, 1], [1, 2])
    unused = QuantumCircuit(2, 2)
    unused.x(0)
    unused.measure_all()
    last = QuantumCircuit(QuantumRegister(2), ClassicalRegister(3), ClassicalRegister(1))
    last.x(1)
    last.measure([1, 0], [0, 2])
    return gaps, unused, last


@pytest.mark.parametrize("circuit", with_unset_bits())
def test_classical_bits_that_are_never_set_are_left_out(circuit):
    read = qlga.read_circuit(circuit)
    forms = (read, qlga.lower(read), qlga.read_circuit(qasm3.dumps(circuit)))
    backend = qlga.get_backend("qiskit")
    for raw in from_qiskit(circuit):
        assert read_counts(raw, circuit, backend).tolist() == [0, SHOTS, 0, 0], raw
    for structured, given in zip((False, True, False), forms, strict=True):
        run = emit(given, backend, structured=structured)
        raw = StatevectorSampler().run([run], shots=1).result()[0].join_data().get_int_counts()
        assert read_counts(raw, circuit, backend).tolist() == [0, 1, 0, 0]
        assert read_counts(raw, given, backend).tolist() == [0, 1, 0, 0]
    for target in ("qasm2", "qasm3"):
        assert qlga.read_circuit(emit(read, target)).classical_bits == read.classical_bits
    assert read.measure(0).classical_bits == (1, range(1))


def test_one_registers_numbers_are_read_unless_they_could_be_the_whole_outcomes():
    gaps, unused, _ = with_unset_bits()
    bits = StatevectorSampler().run([unused], shots=5).result()[0].data.meas
    for raw in (bits, bits.get_counts(), bits.get_int_counts()):
        assert read_counts(raw, unused, "qiskit").tolist() == [0, 5, 0, 0]
    one_unused = QuantumCircuit(2, 1)
    one_unused.measure_all()
    with pytest.raises(QlgaError, match="may or may not"):
        read_counts({2: 5}, one_unused, "qiskit")
    for impossible in ({"001": 1}, {1: 1}):
        with pytest.raises(QlgaError, match="no outcome"):
            read_counts(impossible, gaps, "qiskit")


def test_probabilities_stay_probabilities():
    state = Statevector(emit(LOPSIDED.measure(), "qiskit"))
    vector = cirq.final_state_vector(
        emit(LOPSIDED.measure(), "cirq"), qubit_order=[*map(cirq.LineQubit, LOPSIDED.measured)]
    )
    for framework, raw in (
        ("qiskit", state.probabilities(LOPSIDED.measured)),
        ("qiskit", state.probabilities_dict(LOPSIDED.measured)),
        ("cirq", np.abs(vector) ** 2),
        ("pennylane", qml.execute([emit(LOPSIDED, "pennylane")], qml.device("default.qubit"))),
    ):
        found = read_counts(raw, LOPSIDED, framework)
        assert found.dtype == float and np.allclose(found, reference.distribution(LOPSIDED))


def test_pennylanes_probabilities_decode_to_the_next_state():
    step = qlga.Step("d1q3", 8)
    circuit = step.circuit(state := qlga.initial.random(step))
    (raw,) = qml.execute([emit(circuit, "pennylane")], qml.device("default.qubit"))
    decoded = qlga.decode(step, read_counts(raw, circuit, "pennylane"), "vote")
    assert np.array_equal(decoded, qlga.classical(step, state, 1)[1])


def test_wide_outcomes_become_rows_of_bits():
    circuit, row = ir.Circuit(70, measured=range(70)), [1, 1] + [0] * 67 + [0]
    word = "".join(map(str, row))
    for framework, raw in (
        ("qiskit", {word[::-1]: 2}),
        ("qiskit", {"0x3": 2}),
        ("cirq", {int(word, 2): 2}),
        ("pennylane", np.array([row, row])),
    ):
        rows = read_counts(raw, circuit, framework)
        assert rows.dtype == np.uint8 and rows.tolist() == [row, row]


@pytest.mark.parametrize(
    ("framework", "raw", "cause"),
    [
        ("qiskit", {"0101": 3}, "no outcome"),
        ("qiskit", {32: 3}, "no outcome"),
        ("qiskit", {-1: 3}, "no outcome"),
        ("qiskit", {"00001": 3, 1: 2}, "only once"),
        ("qiskit", {}, "some outcomes"),
        ("qiskit", {1: -3, 2: 5}, "not negative"),
        ("qiskit", {1: 0.3}, "add up to 1"),
        ("qiskit", np.ones((4, 5), bool), "either order"),
        ("qiskit", None, "NoneType"),
        ("qiskit", cirq.ResultDict(measurements={"m": np.ones((2, 5))}), "from cirq"),
        ("cirq", np.ones(32, int), "might be shots"),
        ("cirq", np.ones((3, 2, 5), int), "row of 5 bits"),
        ("pennylane", np.ones((3, 4), int), "row of 5 bits"),
        ("pennylane", -np.ones((3, 5)), "only 0 and 1"),
        ("pennylane", {1: 3}, "no outcome"),
        ("pennylane", np.full(16, 1 / 16), r"2\^5 probabilities"),
        ("pennylane", np.full(32, np.nan), "add up to 1"),
        ("pennylane", (np.ones(32) / 32,) * 2, "2 results"),
        ("sparse", np.ones(32) / 32, "cannot read"),
    ],
)
def test_what_does_not_fit_or_is_ambiguous_is_refused(framework, raw, cause):
    with pytest.raises(QlgaError, match=cause):
        read_counts(raw, LOPSIDED, framework)


def test_the_results_of_several_circuits_are_refused():
    pair = [emit(LOPSIDED, "qiskit")] * 2
    for job in (AerSimulator().run(pair, shots=2), StatevectorSampler().run(pair, shots=2)):
        with pytest.raises(QlgaError, match="2 circuits"):
            read_counts(job.result(), LOPSIDED, "qiskit")
