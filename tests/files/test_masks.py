import logging

import numpy as np
import pandas as pd
import pytest
from PIL import Image, TiffImagePlugin

import qlga
from qlga import QlgaError

MASK = np.zeros((8, 6), bool)
MASK[1:4, :2] = True
DRAWN = MASK.T[::-1]
ORANGE, WHITE, BLACK = (255, 165, 0), (255, 255, 255), (0, 0, 0)


def painted(solid, fluid, kind=np.uint8):
    return np.array([fluid, solid], kind)[DRAWN.astype(int)]


def read(pixels, path, **options):
    Image.fromarray(pixels).save(path, **options)
    return qlga.read_mask(path)


@pytest.mark.parametrize(
    ("solid", "fluid", "kind", "suffix"),
    [
        (0, 1, np.float32, "tif"),
        (-3.5, -1, np.float32, "tif"),
        (0, 1, np.uint8, "png"),
        (200, 255, np.uint8, "pgm"),
        (0, 4095, np.uint16, "png"),
        (70_000, 90_000, np.int32, "tif"),
        (ORANGE, WHITE, np.uint8, "png"),
        ((255, 255, 0), WHITE, np.uint8, "gif"),
        (BLACK, (0, 0, 128), np.uint8, "bmp"),
        ((*WHITE, 255), (*BLACK, 0), np.uint8, "png"),
        ((*ORANGE, 60), (*WHITE, 255), np.uint8, "png"),
        ((0, 255), (0, 0), np.uint8, "png"),
    ],
)
def test_the_darker_of_two_tones_is_solid(solid, fluid, kind, suffix, tmp_path, caplog):
    caplog.set_level(logging.INFO, "qlga")
    assert np.array_equal(read(painted(solid, fluid, kind), tmp_path / f"a.{suffix}"), MASK)
    assert [message.split(": ")[1] for message in caplog.messages] == ["6 of 48 sites are solid."]


def test_a_blurred_image_is_read_against_its_own_range(tmp_path, caplog):
    large = painted(ORANGE, WHITE).repeat(8, 0).repeat(8, 1)
    mask = read(large, tmp_path / "a.jpg", quality=70)
    assert np.array_equal(mask, MASK.repeat(8, 0).repeat(8, 1))
    grey = painted(0.1, 0.3, np.float32)
    grey[0, 0] = 0.25
    assert np.array_equal(read(grey, tmp_path / "a.tif"), MASK)
    assert "1 pixels lie between" in caplog.text


def test_an_image_of_one_tone(tmp_path, caplog):
    assert not read(painted(1, 1, np.float32), tmp_path / "a.tif").any()
    assert not read(painted(WHITE, WHITE), tmp_path / "a.png").any()
    assert read(painted(0, 0), tmp_path / "a.png").all()
    assert "0 of 48" in caplog.text and "48 of 48" in caplog.text


def test_an_image_that_could_mean_two_things_is_refused(tmp_path):
    walled = painted(ORANGE, WHITE)
    walled[0] = BLACK
    pages = {"save_all": True, "append_images": [Image.new("L", (8, 6))]}
    for pixels, options, message in [
        (walled, {}, "#ffa500"),
        (painted(ORANGE, ORANGE), {}, "one tone"),
        (painted((255, 0, 0), (0, 129, 5)), {}, "equally dark"),
        (painted(np.nan, 1, np.float32), {}, "not numbers"),
        (painted(0, 255), pages, "several pages"),
    ]:
        with pytest.raises(QlgaError, match=message):
            read(pixels, tmp_path / "a.tif", **options)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: np.savetxt(path, MASK),
        lambda path: np.savetxt(path, MASK, "%d", ",", header="my mask"),
        lambda path: np.savetxt(path, MASK, "%d", ""),
        lambda path: np.savetxt(path, MASK, "%d", ", ", header="Run 3", comments=""),
        lambda path: pd.DataFrame(MASK).to_csv(path),
        lambda path: pd.DataFrame(MASK * 1.0).to_csv(path, sep=";", decimal=",", index=False),
    ],
    ids=range(6),
)
def test_the_rows_of_a_plain_grid_are_x(save, tmp_path, caplog):
    save(tmp_path / "a.csv")
    assert np.array_equal(qlga.read_mask(tmp_path / "a.csv", qlga.Step("hpp", (8, 6))), MASK)
    assert "8 rows are x" in caplog.text


def test_a_mask_in_one_dimension(tmp_path):
    line = MASK[:, 0]
    for saved in (line, line[None]):
        np.savetxt(tmp_path / "a.txt", saved)
        assert np.array_equal(qlga.read_mask(tmp_path / "a.txt"), line)
    assert np.array_equal(read(~line[None], tmp_path / "a.png"), line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,1\n0,1\n", "row 2: there are 2 cells"),
        ("0,1,1\n0,,1\n", "row 2, column 2 holds ''"),
        ("0,1,1\n0,255,1\n", "row 2, column 2 holds '255'"),
        ("#N/A,1,1\n0,1,1\n0,1,1\n", "no header"),
        ("a,1,1\n0,1,1\n0,1,1\n", "no header"),
        (",0,1\n1,0,1\n0,1,1\n", "row 2: .* start with 0"),
    ],
)
def test_a_spoilt_grid_is_refused(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(QlgaError, match=message):
        qlga.read_mask(tmp_path / "a.csv")


# How a picture is stored under each orientation, from the TIFF specification's rows and columns.
STORED = {
    1: DRAWN,
    2: DRAWN[:, ::-1],
    3: DRAWN[::-1, ::-1],
    4: DRAWN[::-1],
    5: DRAWN.T,
    6: DRAWN[:, ::-1].T,
    7: DRAWN[::-1, ::-1].T,
    8: DRAWN[::-1].T,
}


@pytest.mark.parametrize("kind", [bool, np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_a_tiff_in_every_orientation(kind, compression, tmp_path):
    for orientation, stored in STORED.items():
        options = {"compression": compression, "tiffinfo": {274: orientation}}
        found = read(np.ascontiguousarray(~stored, kind), tmp_path / "a.tif", **options)
        assert np.array_equal(found, MASK), orientation


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize("thumbnail_first", [False, True])
def test_a_tiff_with_a_thumbnail(marked, thumbnail_first, tmp_path, caplog):
    picture = Image.fromarray(painted(0, 255))
    pages = [(picture, {}), (picture.resize((4, 3)), {254: 1} if marked else {})]
    with TiffImagePlugin.AppendingTiffWriter(tmp_path / "a.tif", new=True) as file:
        for page, tags in pages[::-1] if thumbnail_first else pages:
            page.save(file, "TIFF", tiffinfo=tags)
            file.newFrame()
    assert np.array_equal(qlga.read_mask(tmp_path / "a.tif"), MASK)
    assert ("thumbnails" in caplog.text) != marked
