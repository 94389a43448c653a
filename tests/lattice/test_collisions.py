import itertools
import json
from collections import Counter

import numpy as np
import pytest
from scipy.stats import unitary_group

import qlga
from qlga import Model, QlgaError
from qlga.lattice.model import MODELS


def mixing(size, states, seed=0):
    matrix = np.eye(size, dtype=complex)
    matrix[np.ix_(states, states)] = unitary_group.rvs(len(states), random_state=seed)
    return matrix


def walk(collisions, **options):
    return Model("walk", [1, -1], collisions=collisions, conserves_momentum=False, **options)


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, list, lambda m: m.astype(str)])
def test_a_matrix_comes_back_from_any_form_and_through_json(form):
    first, second = mixing(4, [1, 2]), mixing(4, [1, 2], 1)
    alone, both = walk(form(first)), walk([form(first), form(second)])
    assert not alone.permutes and (alone.period, both.period) == (1, 2)
    assert np.array_equal(alone.matrix(), first) and np.array_equal(both.matrix(3), second)
    for model in (alone, both, walk(np.eye(4)), walk(np.array([first, second]), choice="random")):
        again = Model(**json.loads(json.dumps(model.to_dict(), allow_nan=False)))
        assert again == model and hash(again) == hash(model) and not again.permutes


def test_a_matrix_is_indexed_new_then_old_with_channel_zero_as_the_lowest_bit():
    table = {"100": "010", "010": "001", "001": "100"}
    model = Model("turn", [1, -1, 0], collisions=table, conserves_momentum=False)
    assert model.matrix()[2, 1] == 1 and model.matrix()[1, 2] == 0
    mixed = Model("turn", [1, -1, 0], None, [table, model.matrix()], conserves_momentum=False)
    assert mixed.collisions == ({old: {new: 1} for old, new in table.items()},) * 2


@pytest.mark.parametrize(
    ("collisions", "message"),
    [
        (mixing(4, [1, 3]), r"entry \[3, 1\], 10 -> 11, changes mass from 1 to 2"),
        (mixing(4, [1, 2]), r"entry \[2, 1\], 10 -> 01, changes momentum .* conserves_momentum"),
        ({"10": {"01": 1}, "01": "10"}, "10 -> 01, changes momentum"),
        (np.diag([1, 0.7071, 1, 1]), r"not unitary: .* column 1 \(from 10\) add up to 0.4999"),
        (np.zeros((4, 4)), "not unitary"),
        (np.diag([1, 1e200, 1, 1]), "not unitary"),
        (np.diag([1, 1, np.nan, 1]), r"entry \[2, 2\]: An amplitude must be a finite number"),
        ({"10": {"10": "half"}}, "10 -> 10: An amplitude"),
        ({"1": {"10": 1}}, "string of 2 zeros and ones"),
        (np.eye(2), "4 rows of 4 numbers"),
        ([[1, 0, 0, 0], [0, 1], [0, 0, 1, 0], [0, 0, 0, 1]], "4 rows of 4 numbers"),
        ([np.eye(4), np.diag([1, 1, 2, 1])], "^Collision 2 of 2: .*not unitary"),
        ([1, 0, 0, 1], "must be a table"),
    ],
)
def test_a_wrong_matrix_is_refused_by_its_entry(collisions, message):
    with pytest.raises(QlgaError, match=message):
        Model("wrong", [1, -1], collisions=collisions)


def test_columns_that_overlap_are_named():
    with pytest.raises(QlgaError, match=r"columns 1 \(from 10\) and 2 \(from 01\) overlap by 0.6"):
        walk({"10": {"10": 0.8, "01": 0.6}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"choice": "randon"}, "Did you mean 'random'"),
        ({"choice": "random"}, "two or more"),
        ({"conserves_momentum": "no"}, "true or false"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(QlgaError, match=message):
        Model("wrong", [1, -1], **options)


def test_the_classical_automaton_refuses_a_matrix():
    step = qlga.Step(walk(mixing(4, [1, 2])), 8, encoding="tiles")
    with pytest.raises(QlgaError, match="Use estimate"):
        qlga.classical(step, qlga.initial.random(step), 0)


def test_models_that_the_releases_knew_keep_their_data():
    keys = ["name", "velocities", "masses", "collisions", "basis", "labels"]
    assert list(MODELS["fhp"].to_dict()) == keys
    assert list(MODELS["fhp3"].to_dict()) == [*keys, "choice"]


def test_fhp3_changes_every_state_that_it_can_and_has_the_lattices_symmetry():
    model = MODELS["fhp3"]
    left, right = model.collisions
    assert len(left) == 76 and right == {new: old for old, new in left.items()}
    assert Counter(left[new] == old for old, new in left.items()) == {True: 2 * 14, False: 3 * 16}
    assert left["1010100"] == "0101010" and model.period == 1

    def turned(bits):
        return bits[5] + bits[:5] + bits[6]

    def mirrored(bits):
        return bits[0] + bits[5:0:-1] + bits[6]

    def dual(bits):
        return bits.translate(str.maketrans("01", "10"))

    for old, image in itertools.product(left, (turned, mirrored, dual)):
        assert {image(left[old]), image(right[old])} == {left[image(old)], right[image(old)]}


ROWS = """
[[1, 0, 0, 0], [0, 0.6, "0.8j", 0], [0, "0 + 0.8i", 0.6, 0], [0, 0, 0, 1]]
""".strip()
AMPLITUDES = '10 = { 10 = 0.6, 01 = "0.8j" }\n01 = { 10 = "0.8j", 01 = 0.6 }'


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (f"collisions = {ROWS}", 1),
        (f"[collisions]\n{AMPLITUDES}", 1),
        (f'choice = "random"\ncollisions = [{ROWS}, {ROWS}]', 2),
        (f'choice = "random"\n[[collisions]]\n{AMPLITUDES}\n[[collisions]]\n{AMPLITUDES}', 2),
    ],
)
def test_a_model_file_holds_matrices(tmp_path, text, count):
    path = tmp_path / "walk.toml"
    path.write_text(f"velocities = [1, -1]\nconserves_momentum = false\n{text}")
    matrix = [[1, 0, 0, 0], [0, 0.6, 0.8j, 0], [0, 0.8j, 0.6, 0], [0, 0, 0, 1]]
    choice = "random" if count > 1 else "alternate"
    assert qlga.read_model(path) == walk([matrix] * count, choice=choice)
