import numpy as np
import pytest

import qlga


@pytest.mark.parametrize("members", [None, 2])
def test_an_export_brings_its_solids_along(cli, caplog, members):
    step = qlga.Step("hpp", (6, 4), solid=np.eye(6, 4))
    start = qlga.initial.random(step, members=members)
    qlga.export(qlga.simulate(step, start, 2), "two.csv")
    truth = qlga.simulate(step, start, 8).state_at()
    for more in ([], ["--solid", "two.csv"], ["--size", "6x4"]):
        flags = ["--model", "hpp", "--steps", 6, "--out", "on.npz", "--overwrite", *more]
        code, _, errors = cli("run", "--initial", "two.csv", *flags)
        assert code == 0 and errors.count("4 of 24 sites are solid") == 1
        assert np.array_equal(qlga.load("on.npz").state_at(), truth)
    (row,) = qlga.sweep({"model": "hpp", "initial": "two.csv"}, "study")
    assert (row["status"], row["solid"], row["qubits"]) == ("done", "two.csv", 13)
    qlga.read_state("two.csv", qlga.Step("hpp", (6, 4)))
    assert "this step has none" in caplog.text
