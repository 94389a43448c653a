import json
import shlex

import numpy as np
import pytest

import qlga

RING = "probe --size 8 --occupancy 0.2 --occupancy-box 2:2^2=0.9 "


def found(cli, line):
    code, out, errors = cli(*shlex.split(line), "--json")
    assert code == 0, errors
    return json.loads(out)["rows"]


def test_each_question_is_the_librarys(cli):
    step, start = qlga.Step("d1q3", 8, encoding="tiles"), qlga.Boxes(0.2, [(2, 4, 0.9)])
    mass = qlga.Probe.mass(step, start, 3, 6)
    assert found(cli, RING + "--mass 3:3*2^1")[0]["value"] == mass.run().value
    assert found(cli, RING + "--weights-box 3:6=1,1,2")[0]["value"] == mass.run().value
    (row,) = found(cli, RING + "--mass 3:6 --error 0.2 --method amplitude --seed 3")
    assert row == vars(mass.run(0.2, "amplitude", seed=3))
    assert found(cli, RING + "--mass 3:6 --error 0.1 --resources") == mass.resources(0.1).rows

    np.save("walls.npy", walls := np.isin(np.arange(8), [1, 4]))
    np.save("one.npy", one := np.arange(8) == 4)
    drag = qlga.Probe.drag(qlga.Step("d1q3", 8, encoding="tiles", solid=walls), start, on=one)
    (row,) = found(cli, RING + "--solid walls.npy --drag x --on one.npy")
    assert row["value"] == drag.run().value > 0


def test_it_saves_the_answer_or_the_circuit(cli):
    assert cli(*shlex.split(RING + "--mass 3:6 --out mass.csv"))[0] == 0
    code, out, _ = cli(*shlex.split(RING + "--mass 3:6 --out mass.qasm"))
    assert code == 0 and "12.0 at 1" in out
    chance = qlga.get_backend("sparse").probabilities(qlga.read_circuit("mass.qasm"))[1]
    assert qlga.read_table("mass.csv").rows[0]["value"] == pytest.approx(12 * chance)


@pytest.mark.parametrize(
    "flags, message",
    [
        ("", "one of --mass"),
        ("--mass 1:2 --weights 1", "one of --mass"),
        ("--mass 3", "--mass: Write a box"),
        ("--mass 3:9", "stop"),
        ("--weights-box 1:2", "START:STOP=VALUE"),
        ("--drag y", "axis for --drag"),
        ("--mass 1:2 --on one.npy", "Leave out --on"),
        ("--mass 1:2 --resources", "Give --error"),
        ("--mass 1:2 --method amplitude", "Leave out --method"),
        ("--mass 1:2 --error 1 --resources --seed 1", "Leave out --seed"),
        ("--mass 1:2 --error 1 --machine x", "Leave out --machine"),
        ("--mass 1:2 --error 1 --out a.qasm", "Leave out --error"),
    ],
)
def test_bad_flags_are_refused(cli, flags, message):
    code, _, errors = cli(*shlex.split(RING + flags))
    assert code == 2 and message in errors
