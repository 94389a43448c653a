import logging

import numpy as np
import pytest

import qlga
from qlga.runs.settings import resolve
from qlga.runs.stepper import Stepper


@pytest.mark.parametrize("noise", [None, "low"])
def test_members_and_times_give_independent_shots(backend, noise):
    step, chosen = qlga.Step(qlga.Model("drift", [1, -1]), 8), qlga.get_backend(backend)
    stepper = Stepper(step, chosen, resolve(step, chosen, shots=32, noise=noise, work_qubits=0))
    ((_, full),) = stepper.blocks([(0, qlga.initial.full(step))], 0)
    found = [stepper.tally(member, full, time)[0] for time in (0, 1) for member in (0, 1)]
    gaps = [((a - b) ** 2).sum() / 64 for k, a in enumerate(found) for b in found[:k]]
    assert min(gaps) > 0.2 and 0.6 < np.mean(gaps) < 1.4


@pytest.mark.parametrize("name", ["sparse", "cirq"])
def test_a_slow_run_is_announced_before_it_starts(name, caplog, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    step = qlga.Step("d1q3", 4)
    monkeypatch.setattr(Stepper, "turn", stop)
    with caplog.at_level(logging.WARNING, "qlga"), pytest.raises(qlga.Interrupted):
        qlga.simulate(step, qlga.initial.random(step), 1, name, 10**12, "high")
    assert f"1,000,000,000,000 noisy shots on {name} will take about" in caplog.text


def test_simulate_records_its_method_and_takes_the_cheapest_lowering():
    step = qlga.Step("d1q3", 2)
    result = qlga.simulate(step, qlga.initial.random(step), 1, "pennylane", 300, "low")
    assert (result.settings.keep, result.settings.preparation) == ("measurement", "multiplexed")
    assert "drawn Pauli" in result.method


def test_a_table_takes_no_more_work_qubits_than_will_run(caplog):
    step = qlga.Step("fhp3", 2)
    state, cheapest = qlga.initial.random(step), qlga.lower(step.circuit(), "measurement")
    assert cheapest.num_qubits > 40
    assert qlga.simulate(step, state, 0, keep="measurement").settings.work_qubits is None
    assert qlga.simulate(step, state, 0, "cirq", keep="measurement").settings.work_qubits == 10
    assert "work_qubits=10" in caplog.text
    with pytest.raises(qlga.QlgaError, match="largest that fits"):
        qlga.simulate(step, state, 0, "cirq", keep="measurement", work_qubits=60)
