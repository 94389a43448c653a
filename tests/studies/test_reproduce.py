from dataclasses import replace

import numpy as np
import pytest

import qlga
from qlga.studies import paper


def test_the_full_run_has_the_papers_settings():
    curves = list(paper._curves(quick=False))
    settings = {(c.experiment, c.noise, c.shots, c.sites, c.times[-1]) for c in curves}
    assert settings == {
        ("waves", "none", None, 512, 896),
        *(("noise", *row, 32, 48) for row in [("none", 350), ("low", 800), ("mid", 3000)]),
        ("noise", "high", 100_000, 32, 48),
        *(("shots", "low", shots, 32, 48) for shots in (200, 400, 600)),
    }
    assert {c.members for c in curves if c.noise != "high"} == {15}


def test_figures_and_data_after_an_interruption(tmp_path, monkeypatch):
    def shortened(curve):
        times = curve.times if curve.experiment == "waves" else (0, 1)
        return replace(curve, members=2 if curve.noise == "none" else 1, times=times)

    curves = [shortened(curve) for curve in paper._curves(quick=True)]
    monkeypatch.setattr(paper, "_curves", lambda quick: curves)
    monkeypatch.setattr(paper, "_sizes", lambda quick, seed: [(2, 8, seed), (6, 0, seed)])
    seen = []

    def stop_once(done, total):
        seen.append(done)
        if seen == [0, 1, 2, 3]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qlga.reproduce(tmp_path, quick=True, progress=stop_once)
    summary = qlga.reproduce(tmp_path, quick=True, progress=stop_once)
    assert seen[4] == 3 and len(summary) == len(curves) and len(list(tmp_path.glob("*.png"))) == 6

    waves = qlga.read_table(tmp_path / "waves.csv")
    assert all(row["quantum_mass"] == row["classical_mass"] for row in waves)
    mass = np.array([row["quantum_mass"] for row in waves.where(time=560, encoding="binary")])
    assert min(mass[:8].max(), mass[8:].max()) > 3 * mass[7:9].max(), "two waves, apart"
    assert all(row["wrong_bits"] for row in summary.where(noise="high", way="paper"))
    counts = qlga.read_table(tmp_path / "counts.csv").where(n=6, stage="total")
    assert [(row["cx"], row["paper_shift_cx"]) for row in counts][:2] == [(45, 149), (95, 149)]
