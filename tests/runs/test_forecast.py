from types import SimpleNamespace

import pytest

from qlga.runs import loop
from qlga.support.progress import Pace


@pytest.mark.parametrize(("each", "forecast"), [(1e-4, None), (0.06, "about 20 minutes")])
def test_the_workers_start_is_no_part_of_the_forecast(each, forecast, monkeypatch, caplog):
    clock = [0.0]
    monkeypatch.setattr(loop, "time", SimpleNamespace(perf_counter=lambda: clock[0]))

    def rounds():
        for number in range(14):
            clock[0] += each * 2**number + (3.6 if number < 2 else 0)  # two workers start
            yield [None] * 2**number

    assert len(list(loop._forecasting(rounds(), 20_000, Pace("The run", 20_000, "")))) == 14
    assert forecast in caplog.text if forecast else not caplog.text
