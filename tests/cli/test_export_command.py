from pathlib import Path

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
