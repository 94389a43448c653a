import logging

import numpy as np
import pytest
from distributed import Client, LocalCluster

import qlga
from qlga import QlgaError, observables
from qlga.support import progress

STEP = qlga.Step("d1q3", 8)
STATES = qlga.initial.random(STEP, members=2)


def test_finished_steps_outlive_the_dask_scheduler():
    cluster = LocalCluster(
        1, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
    )

    def vanish(done, total):
        if done == 3:
            cluster.close()

    with cluster, Client(cluster.scheduler_address, timeout=1, set_as_default=False) as client:
        assert client.scheduler_info()["workers"]
        with pytest.raises(QlgaError, match="workers stopped") as caught:
            qlga.simulate(
                STEP, STATES, 500, executor=client.get_executor(pure=False), progress=vanish
            )
    assert caught.value.result.steps >= 3
    assert np.array_equal(
        qlga.resume(caught.value.result, 9).states, qlga.classical(STEP, STATES, 9)
    )


@pytest.mark.parametrize(
    "step", [STEP, qlga.Step("d1q3", 48, encoding="tiles", tile=24, steps_per_circuit=2)], ids=str
)
@pytest.mark.parametrize("options", [{}, {"noise": "mid", "variants": 3}])
def test_kept_counts_decode_again_after_saving_and_resuming(step, options, tmp_path):
    states = qlga.initial.random(step, members=2)
    qlga.simulate(step, states, 2, shots=900, keep_counts=True, **options).save(tmp_path / "a.npz")
    result = qlga.resume(qlga.load(tmp_path / "a.npz"), 4)
    for member, state in enumerate(states):
        totals = {
            "mass": observables.mass(step, state),
            "momentum": observables.momentum(step, state),
        }
        for when in result.measured_times:
            counts = result.counts_at(when, member)
            assert (counts.sum() if counts.ndim == 1 else len(counts)) == 900
            assert np.array_equal(
                qlga.decode(step, counts, **totals), result.state_at(when)[member]
            )
    with pytest.raises(QlgaError, match="ended at time 0"):
        result.counts_at(0)


def test_counts_are_kept_only_on_request_and_with_shots():
    with pytest.raises(QlgaError, match="keep_counts=True"):
        qlga.simulate(STEP, STATES, 1, shots=9).counts_at()
    with pytest.raises(QlgaError, match="needs shots"):
        qlga.simulate(STEP, STATES, 1, keep_counts=True)


def test_long_work_says_so_once(caplog, monkeypatch):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "_WATCH_SECONDS", 0)
    with caplog.at_level(logging.WARNING, "qlga"):
        with pytest.raises(qlga.Interrupted):
            qlga.simulate(STEP, STATES, 10**6, every=None, progress=stop)
        assert caplog.text.count("The run will take about") == 1
        monkeypatch.setattr(progress, "_PATIENT_SECONDS", 0)
        with progress.Pace("This", 4, "") as pace:
            pace._alarm.join()
    assert "This will take a while" in caplog.text


def test_an_estimate_says_when_its_errors_are_too_small(caplog):
    step = qlga.Step("d1q3", 16, encoding="tiles", tile=1)
    qlga.estimate(step, 0.05, shots=1e4)
    assert "too small" not in caplog.text
    qlga.estimate(step, 0.05, shots=64)
    assert "With 4 shots a tile" in caplog.text
