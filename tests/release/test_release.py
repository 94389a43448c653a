"""Programs and files from a release keep working. Never edit what a release's folder holds."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import qlga
from qlga.conformance import Conformance
from release import surface
from release.toy_backend import ToyBackend

RELEASE = Path(__file__).parent / "99608d9"
PINNED = json.loads((RELEASE / "surface.json").read_text())


def still_callable(old, new):
    """Old arguments keep their places and defaults, and new ones can be left out."""
    placed = [argument for argument in old if argument[1] != "KEYWORD_ONLY"]
    by_place = [argument for argument in placed if argument[1] != "VAR_KEYWORD"]
    added = [argument for argument in new if argument not in old]
    return (
        new[: len(by_place)] == by_place
        and all(argument in new for argument in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_every_name_and_argument_remains():
    now = surface.names()
    assert [name for name in PINNED["names"] if name not in now] == []
    called = {name: old for name, old in PINNED["names"].items() if old is not None}
    assert [name for name, old in called.items() if not still_callable(old, now[name])] == []


def test_a_changed_signature_would_be_caught():
    old = surface.arguments(lambda a, b=1, *, c=2: None)
    assert still_callable(old, surface.arguments(lambda a, b=1, d=0, *, e=3, c=2: None))
    for broken in (
        lambda a, b=2, *, c=2: None,
        lambda a, d=0, b=1, *, c=2: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert not still_callable(old, surface.arguments(broken))


@pytest.mark.parametrize("command", PINNED["flags"])
def test_every_flag_remains(command):
    now = surface.flags()[command]
    for flag, default in PINNED["flags"][command].items():
        assert now[flag] in (default, f"[{default}]")  # a flag may have become repeatable


class TestTheManualsToyBackend(Conformance):
    backend = ToyBackend()


def test_an_ensemble_with_solids_opens_and_resumes():
    step = qlga.Step("fhp", (4, 2), solid=np.eye(4, 2))
    result = qlga.load(RELEASE / "ensemble-with-solids.npz")
    assert (result.step, result.times.tolist(), result.members) == (step, [0, 3, 4], 2)
    assert (result.settings.noise, result.settings.shots) == (qlga.Noise.level("low"), 4000)
    truth = qlga.classical(step, result.state_at(0), 5)
    assert np.array_equal(result.states, truth[:, [0, 3, 4]])
    assert np.allclose(result.mean_state, truth[:, :5].mean(axis=1))
    assert np.array_equal(qlga.resume(result, 5).state_at(), truth[:, 5])


def test_a_noisy_run_opens_whole_resumes_and_reruns():
    stored, result = np.load(RELEASE / "noisy.npz"), qlga.load(RELEASE / "noisy.npz")
    for name in set(stored) - {"format_version", "header"}:
        assert np.array_equal(getattr(result, name), stored[name])
    header = json.loads(str(stored["header"]))
    assert header["settings"].items() <= result.settings.to_dict().items()
    truth = qlga.classical(result.step, result.state_at(0), 5)
    assert np.array_equal(qlga.resume(result, 5).states, truth)
    again = qlga.simulate(result.step, result.state_at(0), 3, **vars(result.settings))
    assert np.array_equal(again.states, result.states)
    assert np.array_equal(qlga.read_state(RELEASE / "state.csv"), result.state_at(2))


def test_a_study_folder_resumes_with_nothing_left_to_run(tmp_path):
    folder = shutil.copytree(RELEASE / "study", tmp_path / "study")
    old = qlga.read_table(folder / "results.csv")
    listed = qlga.sweep(RELEASE / "study.toml", folder, dry_run=True)
    assert [(row["key"], row["status"]) for row in listed] == [(row["key"], "done") for row in old]
    new = qlga.sweep(RELEASE / "study.toml", folder)
    assert [row["seconds"] for row in new] == [row["seconds"] for row in old]


@pytest.mark.parametrize("name", ["counts.csv", "counts.json"])
def test_a_table_opens_and_is_drawn(name):
    table = qlga.read_table(RELEASE / name)
    assert [(row["n"], row["cx"]) for row in table.where(stage="total")] == [(3, 30), (4, 35)]
    assert qlga.plot(table).axes[0].lines
