import os
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import qlga
from qlga import QlgaError
from qlga.plots import canvas
from qlga.runs import archive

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


@pytest.mark.parametrize("suffix", [".pdf", ".svg", ".png"])
def test_a_picture_on_a_full_disk(suffix, tmp_path):
    resource = pytest.importorskip("resource")
    figure, limits = qlga.plot(qlga.ir.Circuit(1)), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        with pytest.raises(QlgaError, match="Cannot write"):
            canvas.save(figure, tmp_path / f"a{suffix}", overwrite=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def uses_of_a_name():
    result = qlga.simulate(STEP, STATES, 0)
    return [
        (qlga.read_state, ".npy"),
        (qlga.read_state, ".csv"),
        (qlga.read_mask, ".png"),
        (qlga.read_model, ".toml"),
        (qlga.read_table, ".csv"),
        (qlga.read_circuit, ".qasm"),
        (qlga.load, ".npz"),
        (result.save, ".npz"),
        (qlga.Table([]).save, ".csv"),
        (partial(qlga.export, result), ".pvd"),
    ]


def test_a_name_that_is_too_long(tmp_path):
    for use, suffix in uses_of_a_name():
        with pytest.raises(QlgaError, match="Use a shorter name"):
            use(tmp_path / f"{'n' * 300}{suffix}")
    with pytest.raises(QlgaError, match="too long"):  # only its frames' folder is
        use(tmp_path / f"{'n' * 250}.pvd")
    qlga.simulate(STEP, STATES, 0).save(tmp_path / f"a.{'n' * 250}")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_folder_that_cannot_be_entered(tmp_path):
    uses, user = uses_of_a_name(), os.geteuid()
    for use, suffix in uses[:7]:  # so that nothing is left to import
        with pytest.raises(QlgaError, match="no file"):
            use(tmp_path / f"a{suffix}")
    (tmp_path / "shut").mkdir(mode=0)
    os.seteuid(user or 65534)  # root may enter any folder
    try:
        for use, suffix in uses:
            with pytest.raises(QlgaError, match="Check the permissions"):
                use(tmp_path / "shut" / f"a{suffix}")
    finally:
        os.seteuid(user)
        (tmp_path / "shut").chmod(0o700)


def misreadings(path, read, places):
    """The flipped bits that give other contents. Any error but a `QlgaError` escapes."""
    data, wanted = path.read_bytes(), read(path)
    for place in places:
        damaged = bytearray(data)
        damaged[place // 8] ^= 1 << place % 8
        path.write_bytes(damaged)
        with suppress(QlgaError):
            if read(path) != wanted:
                yield place


def contents(path):
    header, arrays = archive.read(path)
    return header, {name: (array.dtype, array.tolist()) for name, array in arrays.items()}


@pytest.mark.parametrize("hurried", [False, True])
def test_an_archive_with_one_flipped_bit_is_refused_or_whole(hurried, tmp_path):
    path, arrays = tmp_path / "a.npz", {"mean": np.arange(600.0), "solid": np.ones(2, bool)}
    archive.write(path, {"kind": "any"}, arrays, overwrite=False, hurried=hurried)
    bits = 8 * path.stat().st_size
    places = [*range(0, bits, 97), *range(bits - 2200, bits, 5)]  # its directory comes last
    assert not list(misreadings(path, contents, places))
