import numpy as np
import pytest

import qlga
from qlga import QlgaError

STEP = qlga.Step("d1q3", 4)
STATES = qlga.initial.random(STEP)


def test_saving_never_costs_the_old_file(tmp_path, monkeypatch):
    path, result = tmp_path / "run.npz", qlga.simulate(STEP, STATES, 1)
    path.write_text("mine")
    with pytest.raises(QlgaError, match="already exists"):
        result.save(path)

    def disk_full(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", disk_full)
    with pytest.raises(QlgaError, match="No space"):
        result.save(path, overwrite=True)
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["mine"]
