from functools import partial

import numpy as np
import pytest
from PIL import Image

import qlga
from qlga import QlgaError
from qlga.files.lattice_files import read_start

STEP = qlga.Step("d1q3", 4)
CLEAN = "x,c0,c1,c2\n0,1,0,0\n1,0,1,1\n2,0,0,0\n3,1,1,0\n"
STATE = [[1, 0, 0], [0, 1, 1], [0, 0, 0], [1, 1, 0]]

AS_PEOPLE_SAVE_IT = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": ("sep=;\n" + CLEAN.replace(",", ";").replace(";1\n", ";1,0\n")).encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "header": CLEAN.replace("x,c0,c1,c2", ' X , C0,"Channel 1",c_2 ,').encode(),
    "title": ("Café, run 3\n,,,\n" + CLEAN).encode("cp1252"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "spellings": b"x,c0,c1,c2\n0.0,1.0,0.00,FALSE\n1,0,TRUE, true\n2,0,0,0\n3,1e0,1,0",
    "savetxt": ("# " + CLEAN.replace(",", " ")).encode(),
    "savetxt with commas": CLEAN.replace("x,c0,c1,c2", "# x c0 c1 c2").encode(),
    "savetxt with spaces": CLEAN.replace(",", " ").replace("x c0 c1 c2", "#x, c0, c1, c2").encode(),
    "a remark that names columns": ("# columns: c2 c1 c0 x\n" + CLEAN).encode(),
    "pandas": CLEAN[1:].encode(),
    "pandas twice": ("Unnamed: 0" + CLEAN[1:]).encode(),
    "pandas without names": CLEAN.replace("x,c0,c1,c2", ",0,1,2").encode(),
    "pandas without an index": b"c0,c1,c2\n1,0,0\n0,1,1\n0,0,0\n1,1,0\n",
    "a grid": b"1 0 0\n0 1 1\n0 0 0\n1 1 0\n",
    "joined": CLEAN.replace("2,0,0,0", "x,c0,c1,c2\n2,0,0,0").encode(),
    "any order": b"c2,note,x,c1,c0\n0,a,3,1,1\n1,b,1,1,0\n0,,0,0,1\n0,d,2,0,0\n",
}


@pytest.mark.parametrize("name", AS_PEOPLE_SAVE_IT)
def test_csv_as_people_save_it(name, tmp_path):
    path = tmp_path / "state.CSV"
    path.write_bytes(AS_PEOPLE_SAVE_IT[name])
    assert qlga.read_state(path, STEP).tolist() == qlga.read_state(path).tolist() == STATE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2,0,0,0", "1,0,0,0", "row 4: the site x=1 is repeated from row 3"),
        ("2,0,0,0", "2,0,,0", "row 4: the cell in column c1 is empty"),
        ("2,0,0,0", "2,0,0", "row 4: the cell in column c2 is empty"),
        ("2,0,0,0", "2,2,0,0", "row 4: the cell in column c0 holds '2'"),
        ("2,0,0,0", "2,0.5,0,0", "row 4: .* holds '0.5'"),
        ("2,0,0,0", "#N/A,0,0,0", "row 4: .* holds '#N/A'"),
        ("2,0,0,0", "2,0,0,0,1", "row 4: there are more cells"),
        ("2,0,0,0", "4,0,0,0", "row 4: .* from 0 to 3"),
        ("2,0,0,0\n", "", "no row for the site x=2"),
        ("3,1,1,0\n", "", "no row for the site x=3"),
        ("2,0,0,0", '2,0,0,0,"', "row 4: a quotation mark is left open"),
        ("c1", "c0", "c0 is repeated"),
        ("c0", "c3", "c0 is missing"),
        ("c2", "y", "needs the columns x,"),
        ("c2", "note", r"needs \(4, 3\)"),
        ("x,c0,c1,c2\n", "", "no header"),
    ],
)
def test_ambiguous_csv_names_the_row_and_cause(old, new, message, tmp_path):
    path = tmp_path / "state.csv"
    path.write_text(CLEAN.replace(old, new))
    with pytest.raises(QlgaError, match=message):
        qlga.read_state(path, STEP)


def test_limits_are_checked_before_reading(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(300 << 20)
    with pytest.raises(QlgaError, match="limit of 256 MiB"):
        qlga.read_state(tmp_path / "big.csv")
    (tmp_path / "far.csv").write_text("x,y,c0\n999999999999,999999999999,1\n")
    with pytest.raises(QlgaError, match="no row for the site x=0, y=0"):
        qlga.read_state(tmp_path / "far.csv")


def test_npy(tmp_path):
    path = tmp_path / "state.npy"
    for kind in (bool, float, ">i4"):
        np.save(path, np.asfortranarray(STATE, kind))
        assert qlga.read_state(path, STEP).tolist() == STATE
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(QlgaError, match="not a whole"):
        qlga.read_state(path)
    np.save(path, np.array([{}]))
    with pytest.raises(QlgaError, match="not a whole"):
        qlga.read_state(path)


@pytest.mark.parametrize("mode", ["1", "L", "RGB", "RGBA", "I;16"])
def test_an_image_is_a_mask_with_y_upwards(mode, tmp_path):
    white = {"RGBA": (0, 0, 0, 0), "I;16": 65535}.get(mode, "white")
    image = Image.new(mode, (4, 2), white)
    image.putpixel((3, 0), {"RGB": (9, 9, 9), "RGBA": (0, 0, 0, 255), "I;16": 3000}.get(mode, 0))
    image.save(tmp_path / "mask.png")
    assert np.argwhere(qlga.read_mask(tmp_path / "mask.png")).tolist() == [[3, 1]]
    with pytest.raises(QlgaError, match=r"mask.png.*\(4, 4\)"):
        qlga.read_mask(tmp_path / "mask.png", qlga.Step("hpp", 4))


def test_exported_csv_reads_back(tmp_path):
    step = qlga.Step("hpp", (4, 2), solid=np.eye(4, 2))
    for members in (3, None):
        result = qlga.simulate(step, qlga.initial.random(step, members=members), 2)
        qlga.export(result, tmp_path / "one.csv", time=1, overwrite=True)
        assert np.array_equal(qlga.read_state(tmp_path / "one.csv", step), result.state_at(1))
    assert np.array_equal(qlga.read_mask(tmp_path / "one.csv", step), step.solid)
    qlga.export(result, tmp_path / "all.csv")
    rows = np.loadtxt(tmp_path / "all.csv", delimiter=",", skiprows=1)
    assert np.array_equal(rows[:, 3:7].reshape(result.states.shape), result.states)


def test_a_model_file(tmp_path):
    path = tmp_path / "d1q3.toml"
    text = "velocities = [1, -1, 0]\r\nmasses = [1, 1, 2]\r\n"
    text += '[collisions]\r\n110 = "001"\r\n001 = "110"\r\n'
    path.write_bytes(text.encode("utf-16"))
    assert qlga.read_model(path) == STEP.model
    for old, new, message in [
        ("masses", "mases", "Did you mean 'masses'"),
        ('"001"', "1", "string of 3 zeros and ones"),
        ("[1, 1, 2]", "[1, 1, 2", "not valid TOML"),
        ("masses", "format_version = 2\nmasses", "Upgrade"),
    ]:
        path.write_text(text.replace(old, new), newline="")
        with pytest.raises(QlgaError, match=message):
            qlga.read_model(path)


@pytest.mark.parametrize("name", ["rows.csv", "rows.json"])
def test_tables_read_back_and_their_text_stays_text(name, tmp_path):
    rows = [
        {"model": "=1+1", "size": "32", "cx": -4, "flag": True, "error": 'a,"b"\nc', "gap": None}
    ]
    qlga.Table(rows).save(tmp_path / name)
    assert qlga.read_table(tmp_path / name).rows == rows
    assert qlga.Table(rows).to_csv().splitlines()[1].startswith("'=1+1,32,-4,")


def test_a_table_that_a_spreadsheet_saved_again(tmp_path):
    path = tmp_path / "results.csv"
    text = "sep=;\r\nWrong Bits; Backend;format_version;\r\n1,5; cirq;1;\r\n;;;\r\n"
    path.write_bytes(text.encode("utf-16"))
    assert qlga.read_table(path).rows == [{"wrong_bits": 1.5, "backend": "cirq"}]
    for broken, message in [
        (text.replace("1,5", "#REF!"), "row 1: wrong_bits"),
        (text[:-14], "whole"),
    ]:
        path.write_text(broken, newline="")
        with pytest.raises(QlgaError, match=message):
            qlga.read_table(path)


@pytest.mark.parametrize("options", [{}, {"fmt": "%.3f", "delimiter": ","}, {"fmt": "%d"}])
def test_savetxt_past_a_thousand_rows(options, tmp_path):
    state = np.random.default_rng(0).integers(0, 2, (1001, 3))
    rows = np.column_stack([np.arange(1001), state])
    np.savetxt(tmp_path / "a.txt", rows, header="x c0 c1 c2", **options)
    assert np.array_equal(qlga.read_state(tmp_path / "a.txt"), state)


@pytest.mark.parametrize("sites", [1001, 1200])
@pytest.mark.parametrize("mark", [",", ".", "\N{NARROW NO-BREAK SPACE}"])
def test_sites_with_thousands_separators(sites, mark, tmp_path):
    rows = (f"{x:,};{int(x == 1000)}".replace(",", mark) for x in range(sites))
    (tmp_path / "a.csv").write_text("x;solid\n" + "\n".join(rows), encoding="utf-8")
    assert np.flatnonzero(qlga.read_mask(tmp_path / "a.csv")).tolist() == [1000]


def test_a_states_time(tmp_path, caplog):
    def read(*rows, delimiter=","):
        lines = ["time x c0", *rows]
        (tmp_path / "a.csv").write_text("\n".join(lines).replace(" ", delimiter))
        state, time, _ = read_start(tmp_path / "a.csv")
        return state.ravel().tolist(), time

    assert read("7 0 1", "7 1 0") == ([1, 0], 7) and not caplog.text
    assert read("9 0 0", "9 1 1", "7 0 1", "7 1 0") == ([0, 1], 9)
    assert "times 7 to 9" in caplog.text
    assert read("12:30 0 1", "12:31 1 0") == read("5 0 1", "4 1 0") == ([1, 0], None)
    assert read('"2,000" 0 1', '"2,000" 1 0') == ([1, 0], 2000)
    with pytest.raises(QlgaError, match=r"row 2: .* may mean 2 or 2000"):
        read("2.000 0 1", "2.000 1 0", delimiter=";")
    with pytest.raises(QlgaError, match="no row for the site x=1"):
        read("7 0 1", "7 1 0", "9 0 1")


@pytest.mark.parametrize(
    ("cells", "shots", "wrong"),
    [
        ('"2,000",0.25\n300,1.125', [2000, 300], [0.25, 1.125]),
        ('"2,000","1,125"\n"4,000",0.5', [2000, 4000], [1125, 0.5]),
        ('"2,000",3\n"1,000,000",4', [2000, 10**6], [3, 4]),
        ("2.000;0,25\n4.000;1,125", [2000, 4000], [0.25, 1.125]),
        ("2 000;1.234,5\n2,00E+03;1,125", [2000, 2000], [1234.5, 1.125]),
        ("2000,000;0,250\n300,000;1,125", [2000, 300], [0.25, 1.125]),
        ('"2,000.00",1.125\n300.00,2.125', [2000, 300], [1.125, 2.125]),
        ("300;2\n2,400;1,125", None, None),
        ("2.000;2\n4.000;1", None, None),
    ],
)
def test_a_tables_own_evidence_says_what_a_comma_means(cells, shots, wrong, tmp_path):
    mark = ";" if ";" in cells else ","
    lines = [f"shots_used{mark}wrong_bits{mark}format_version"]
    (tmp_path / "a.csv").write_text("\n".join(lines + [f"{c}{mark}1" for c in cells.split("\n")]))
    if shots is None:
        with pytest.raises(QlgaError, match=r"data row \d: \w+ holds .* may mean"):
            qlga.read_table(tmp_path / "a.csv")
    else:
        rows = qlga.read_table(tmp_path / "a.csv").rows
        assert [list(row.values()) for row in rows] == list(
            map(list, zip(shots, wrong, strict=True))
        )


def test_text_that_starts_like_a_formula_or_its_guard_reads_back(tmp_path):
    texts = ["=1", "'=1", "''=1", "'plain", "-", "@a", "+1", "'"]
    rows = [{"model": text, "=note": text} for text in texts]
    qlga.Table(rows).save(tmp_path / "a.csv")
    assert qlga.read_table(tmp_path / "a.csv").rows == rows
    cells = (tmp_path / "a.csv").read_text().replace("\n", ",").split(",")
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize("path", [None, 3, b"a.csv", ["a.csv"], "", np.eye(2)], ids=range(6))
def test_anything_but_a_path_is_refused(path):
    result = qlga.simulate(STEP, STATE, 0)
    readers = [qlga.read_state, qlga.read_mask, qlga.read_model, qlga.read_table, qlga.load]
    writers = [
        result.save,
        qlga.Table([]).save,
        partial(qlga.export, result),
        partial(qlga.sweep, {}),
    ]
    for call in (*readers, *writers, partial(qlga.sweep, out="out")):
        with pytest.raises(QlgaError, match="a file's name"):
            call(path)


def test_a_size_with_a_thousands_separator_is_still_a_size(tmp_path):
    (tmp_path / "a.csv").write_text("size;format_version\n2.000;1\n32;1\n4x4;1\n")
    assert [row["size"] for row in qlga.read_table(tmp_path / "a.csv")] == ["2000", "32", "4x4"]


LABELS = [
    "007",
    "True",
    "false",
    "1e3",
    "1,5",
    "nan",
    "-inf",
    "'007",
    "1 000",
    "\uff11",
    "12",
    "0.10",
]


def test_the_labels_in_our_own_columns_stay_text(tmp_path):
    rows = [{"stage": label, "backend": label, "cx": 7} for label in LABELS]
    qlga.Table(rows).save(tmp_path / "a.csv")
    assert qlga.read_table(tmp_path / "a.csv").rows == rows
    assert "\n007,007,7," in (tmp_path / "a.csv").read_text()
    (tmp_path / "a.csv").write_text("backend,format_version\n cirq ,1\n' a ,1")
    assert qlga.read_table(tmp_path / "a.csv").rows == [{"backend": "cirq"}, {"backend": " a "}]


def test_a_table_in_the_code_page_of_windows(tmp_path, caplog):
    rows = [{"model": "Müller’s gas – €", "wrong_bits": 1.5}]  # noqa: RUF001
    (tmp_path / "a.csv").write_bytes(qlga.Table(rows).to_csv().encode("cp1252"))
    assert qlga.read_table(tmp_path / "a.csv").rows == rows
    assert "line 2: this is not UTF-8" in caplog.text
