import json
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from markdown_it import MarkdownIt

import qlga

TEXT = r"<b>a|b</b> *c* _d_ `e` [f](g) &amp; $x$ \ 50% #1 {~^}"
TABLE = qlga.Table([{"my_name": TEXT, "cx": np.int64(7), "gap": None}, {"cx": np.float32(0.5)}])


@pytest.mark.parametrize(
    "page",
    [TABLE._repr_html_(), MarkdownIt().enable("table").render(TABLE.to_markdown())],
    ids=[1, 2],
)
def test_html_and_markdown_are_tables_in_which_text_stays_text(page):
    rows = [[cell.text for cell in row] for row in ET.fromstring(page).iter("tr")]
    assert rows == [["my_name", "cx"], [TEXT, "7"], ["-", "0.5"]]


def test_latex_escapes_every_special_sign(tmp_path):
    qlga.Table([{"a_b": r"[5% & $\x{}#~^", "n": 3}]).save(tmp_path / "a.tex")
    assert (tmp_path / "a.tex").read_text().splitlines() == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"a\_b & n \\",
        r"\hline",
        r"{[}5\% \& \$\textbackslash{}x\{\}\#\textasciitilde{}\textasciicircum{} & 3 \\",
        r"\hline",
        r"\end{tabular}",
    ]


def test_pandas_and_json_get_every_column():
    assert TABLE.to_pandas()["cx"].tolist() == [7, 0.5]
    assert list(TABLE.to_pandas()) == list(json.loads(TABLE.to_json())["rows"][0]) == TABLE.columns
    with pytest.raises(qlga.QlgaError, match="list of dicts"):
        qlga.Table(TABLE.to_pandas())


def test_text_that_looks_like_a_number_or_a_truth_comes_back_as_text(tmp_path):
    labels = ["007", "True", "1e3", "1,5", "nan", "'007", " 12", 7, 0.5, True, "plain"]
    rows = [{"label": label, "size": "32"} for label in labels]
    qlga.Table(rows).save(tmp_path / "a.csv")
    assert repr(qlga.read_table(tmp_path / "a.csv").rows) == repr(rows)
