import json
import sys
from dataclasses import replace

import pytest

import qlga
from qlga import QlgaError, ir
from qlga.backend import Depolarize, registry
from qlga.conformance.circuits import random_circuit
from qlga_qiskit import QiskitBackend
from qlga_sparse import SparseBackend

STEP = qlga.Step("d1q3", 16)


def planted(fault, base=QiskitBackend):
    class Faulty(base):
        name = "faulty"

        def load(self, program):
            return super().load(fault(program))

    return Faulty()


def reversed_bits(program):
    return replace(program, measured=program.measured[::-1])


def without(unwanted):
    return lambda p: replace(p, instructions=tuple(g for g in p.instructions if not unwanted(g)))


def closed_controls(program):
    gates = (replace(g, controls=tuple((q, 1) for q in g.reads)) for g in program.instructions)
    return replace(program, instructions=tuple(gates))


def test_all_four_agree_on_one_cx_count():
    report = qlga.compare(STEP)
    assert report.agrees, report
    assert [row["backend"] for row in report] == ["sparse", "qiskit", "cirq", "pennylane"]
    assert {(row["cx"], row["wrong_bits"], row["qubits"]) for row in report} == {(35, 0, 10)}
    assert all(row["distance"] < 1e-12 and row["ms_per_step"] > 0 for row in report)


@pytest.mark.parametrize(
    "subject",
    [
        random_circuit(4),
        ir.Circuit(2, [ir.h(0), ir.cx(0, 1)]),
        qlga.lower(STEP.circuit(qlga.initial.random(STEP)), "measurement"),
        qlga.Step("fhp", 2),
        STEP.circuit(qlga.initial.random(STEP)),
    ],
)
def test_other_subjects(subject):
    assert qlga.compare(subject).agrees


@pytest.mark.parametrize(
    ("fault", "stage"),
    [
        (reversed_bits, "preparation"),
        (without(lambda gate: gate == ir.mcx([4, 5], 6)), "collision"),
        (closed_controls, "mapping"),
        (without(lambda gate: gate.target == 3), "propagation"),
    ],
)
@pytest.mark.parametrize("shots", [None, 3000])
def test_planted_faults_are_caught_and_placed(fault, stage, shots):
    report = qlga.compare(STEP, backends=["sparse", planted(fault)], shots=shots)
    assert not report.agrees
    assert [(row["status"], row["stage"]) for row in report] == [
        ("agrees", None),
        ("DIFFERS", stage),
    ]
    assert f"faulty: first differs in {stage}" in str(report)


def test_a_wrong_recount_and_a_crash_are_caught():
    class Miscounting(QiskitBackend):
        def count_cx(self, emitted):
            return super().count_cx(emitted) - 1

    report = qlga.compare(STEP, backends=[Miscounting(), planted(lambda program: 1 / 0)])
    assert [(row["status"], row["stage"]) for row in report] == [
        ("DIFFERS", "lowering"),
        ("FAILED", None),
    ]


def test_under_noise():
    tiny = qlga.Step("d1q3", 2)
    assert qlga.compare(tiny, noise="high", shots=60).agrees
    exact = qlga.compare(tiny, noise="high")
    assert [row["status"] for row in exact] == ["unsupported", "agrees", "agrees", "agrees"]


@pytest.mark.parametrize("step", [qlga.Step("d1q3", 4), STEP], ids=["density matrix", "sample"])
def test_a_backend_that_drops_its_channels_is_caught(step):
    quiet = planted(without(lambda item: isinstance(item, Depolarize)), SparseBackend)
    report = qlga.compare(step, backends=["sparse", quiet], noise="mid", shots=5000)
    assert [(row["status"], row["stage"]) for row in report] == [
        ("agrees", None),
        ("DIFFERS", "noise"),
    ]
    assert "false alarms in 0.1%" in str(report)


def test_the_command_exits_1_on_a_disagreement(cli, monkeypatch):
    assert cli("compare", "--size", 4, "--backend", "sparse,qiskit")[0] == 0
    honest = QiskitBackend.load
    monkeypatch.setattr(QiskitBackend, "load", lambda self, p: honest(self, closed_controls(p)))
    code, out, _ = cli("compare", "--size", 4, "--backend", "sparse,qiskit", "--json")
    assert (code, json.loads(out)["agrees"], json.loads(out)["rows"][1]["stage"]) == (
        1,
        False,
        "mapping",
    )


def test_a_missing_framework_is_shown_with_its_install_command(monkeypatch, cli):
    monkeypatch.setattr(registry, "_backend_class", registry._backend_class.__wrapped__)
    monkeypatch.delitem(sys.modules, "qlga_cirq", raising=False)
    monkeypatch.delitem(sys.modules, "qlga_cirq.backend", raising=False)
    monkeypatch.setitem(sys.modules, "cirq", None)
    report = qlga.compare(STEP, backends=["sparse", "cirq"])
    assert report.agrees and report.rows[1]["status"] == "not installed"
    assert "pip install cirq-core" in str(report) and "pip install cirq-core" in cli("backends")[1]
    with pytest.raises(QlgaError, match="No backend could run"):
        qlga.compare(STEP, backends=["cirq"])


def test_a_backend_that_loses_shots_fails():
    class Lossy(SparseBackend):
        def run_shots(self, *arguments):
            return super().run_shots(*arguments)[::2]

    report = qlga.compare(qlga.Step("d1q3", 2), backends=[Lossy()], noise="low", shots=200)
    assert not report.agrees and "returned 100 of 200 shots" in str(report)


def test_what_is_too_large_is_refused_at_once():
    with pytest.raises(QlgaError, match=r"46 qubits on cirq needs 4.0 PiB.*sparse"):
        qlga.compare(qlga.Step("d1q3", 1 << 40), backends=["cirq"])
    with pytest.raises(QlgaError, match="Give shots"):
        qlga.compare(STEP, noise="low")
