from pathlib import Path

import numpy as np
import pytest

import qlga

STEP = qlga.Step("d1q3", 16)


def test_a_qasm_file_is_lowered_and_converted(cli):
    assert cli("export", "--size", 16, "--structured", "--out", "step.qasm")[0] == 0
    assert qlga.read_circuit("step.qasm").registers.keys() >= {"l"}
    code, out, _ = cli("export", "step.qasm", "--keep", "unitary", "--format", "qasm2")
    assert code == 0 and qlga.read_circuit(out).cx_count > 0
    assert qlga.verify(out, STEP.circuit()).agrees


def test_the_flags_reach_the_circuit(cli):
    def exported(*flags):
        return cli("export", "--size", 16, "--format", "qasm3", *flags)[1]

    reused = qlga.lower(STEP.circuit(), "measurement", reuse=True)
    assert exported("--keep", "measurement", "--reuse") == qlga.emit(reused, "qasm3")
    looked_up = qlga.lower(STEP.circuit(qlga.initial.random(STEP)), preparation="lookup")
    assert exported("--initial", "random", "--preparation", "lookup") == qlga.emit(
        looked_up, "qasm3"
    )
    tiles = qlga.Step("d1q3", 16, encoding="tiles", tile=4, steps_per_circuit=2).circuit()
    flags = ("--encoding", "tiles", "--tile", 4, "--steps-per-circuit", 2, "--structured")
    assert exported(*flags) == qlga.emit(tiles, "qasm3", structured=True)


def test_what_an_export_changes_or_leaves_out_is_told(cli):
    Path("mid.qasm").write_text("qubit q; bit c = measure q; reset q;")
    for form in ("text", "qasm2"):
        assert cli("export", "mid.qasm", "--format", form)[2].count("deferred form") == 1
    step = qlga.Step("hpp", (4, 4), mirror={"y": np.eye(4)})
    qlga.simulate(step, qlga.initial.random(step), 0).save("run.npz")
    assert "keeps no mirrors" in cli("export", "run.npz", "--out", "run.csv")[2]
    assert cli("export", "run.npz", "--out", "run.vts")[0] == 0
    assert "mirror_y" in Path("run.vts").read_text()
    qlga.estimate(qlga.Step("d1q3", 2, encoding="tiles"), 1.0, 4).save("mean.npz")
    code, _, errors = cli("export", "mean.npz", "--out", "mean.csv")
    assert code == 2 and "is an estimate" in errors


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["bad.qasm"], "bad.qasm: line 2: Unknown gate"),
        (["absent.qasm"], "no file"),
        (["bad.qasm", "--size", 8], "Leave out --size"),
        (["--structured", "--out", "step.png"], "writes QASM 3"),
        (["--preparation", "lookup"], "Add --initial"),
        (["--reuse"], "measurement"),
    ],
)
def test_what_cannot_work_is_refused(cli, flags, cause):
    Path("bad.qasm").write_text("qubit q;\nwrong q;")
    code, out, errors = cli("export", *flags)
    assert (code, out) == (2, "") and cause in errors
