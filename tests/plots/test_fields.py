import numpy as np
import pytest
from PIL import Image

import qlga


@pytest.mark.parametrize(
    ("model", "size", "kinds"),
    [
        ("d1q3", 16, ["profile", "spacetime", "animation"]),
        ("fhp", 8, ["density", "velocity", "animation"]),
    ],
)
def test_plots_of_a_run(cli, model, size, kinds):
    cli("run", "--model", model, "--size", size, "--steps", 3, "--members", 2, "--out", "a.npz")
    for kind in kinds:
        name = f"{kind}.gif" if kind == "animation" else f"{kind}.png"
        assert cli("plot", "a.npz", "--kind", kind, "--out", name)[0] == 0
        with Image.open(name) as image:
            assert getattr(image, "n_frames", 1) == (4 if kind == "animation" else 1)
            assert np.asarray(image.convert("L")).std() > 10
    assert cli("plot", "a.npz", "a.npz")[0] == 0


def test_a_title_names_the_axes_that_were_averaged():
    step = qlga.Step(qlga.Model("cube", [(1, 0, 0), (0, 1, 0), (0, 0, 1)]), 4)
    result = qlga.simulate(step, qlga.initial.random(step), 1)
    assert qlga.plot(result, "profile").axes[0].get_title() == "cube, mean over y and z"
    assert qlga.plot(result, "density").axes[0].get_title() == "cube, mean over z, t = 1"


def test_a_profile_shows_the_data_and_users_text_stays_text():
    step = qlga.Step(qlga.Model(r"$\nonsense$", [1, -1]), 8)
    result = qlga.simulate(step, qlga.initial.one_particle(step, 2), 3)
    figure = qlga.plot(result, time=3)
    assert figure.axes[0].lines[0].get_ydata().tolist() == np.eye(8)[5].tolist()
    assert figure._repr_png_().startswith(b"\x89PNG")
