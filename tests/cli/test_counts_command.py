import json


def test_counts_over_a_range(cli):
    arguments = ["counts", "--size", "64..256,2^40", "--backend", "none"]
    rows = json.loads(cli(*arguments, "--json")[1])["rows"]
    totals = [
        (row["n"], row["cx"], row["paper_shift_cx"]) for row in rows if row["stage"] == "total"
    ]
    assert totals == [(6, 45, 149), (7, 50, 164), (8, 55, 179), (40, 215, 659)]
