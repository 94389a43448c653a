import json

import qlga

ALONE = ("--backend", "none")


def rows(cli, *arguments):
    return json.loads(cli("counts", *arguments, *ALONE, "--json")[1])["rows"]


def test_counts_over_a_range(cli):
    totals = [row for row in rows(cli, "--size", "64..256,2^40") if row["stage"] == "total"]
    assert [(row["n"], row["paper_shift_cx"]) for row in totals] == [
        (6, 149),
        (7, 164),
        (8, 179),
        (40, 659),
    ]
    assert all(row["cx"] <= 5 * row["n"] + 15 for row in totals)


def test_totals_of_several_models_take_the_sizes_that_fit(cli):
    found = rows(cli, "--model", "d1q3,hpp", "--model", "d3q6", "--size", "2,4x2", "--totals")
    assert {row["stage"] for row in found} == {"total", "total with preparation"}
    assert list(dict.fromkeys((row["model"], row["size"]) for row in found)) == [
        ("d1q3", "2"),
        ("hpp", "2x2"),
        ("hpp", "4x2"),
        ("d3q6", "2x2x2"),
    ]
    assert cli("counts", "--model", "d1q3", "--size", "8,4x4", *ALONE)[0] == 2


def test_a_qasm_file_alone_or_beside_a_step(cli, tmp_path):
    path = tmp_path / "my_step.qasm"
    path.write_text(qlga.emit(qlga.Step("d1q3", 4).circuit(), "qasm3"))
    assert [row["circuit"] for row in rows(cli, str(path), "--totals")] == [str(path)]
    assert [row["model"] for row in rows(cli, str(path), "--totals", "--size", "4")][:2] == [
        None,
        "d1q3",
    ]
    assert r"my\_step.qasm &" in cli("counts", str(path), *ALONE, "--format", "latex")[1]
    cli("counts", str(path), *ALONE, "--out", str(tmp_path / "counts.md"))
    assert "| total |" in (tmp_path / "counts.md").read_text()


def test_tiles(cli):
    tiles = ("--encoding", "tiles", "--tile", "4", "--steps-per-circuit", "2")
    whole = rows(cli, "--size", "16", *tiles)[-1]
    assert (whole["tile"], whole["steps_per_circuit"], whole["qubits"]) == ("4", 2, 26)
