"""Model files of format version 2 must load in every later release, so never write these again.

"fitted" is a fit of `problem()`, and "folded-in" its `fold_in` of `VISITORS`.
The JSON file has their `answers`.
"""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pymc_complete as mc
from tests.released.test_version_1_files import FOLDER
from tests.support import ignore_data_warnings

pytestmark = ignore_data_warnings

VISITORS = pd.DataFrame({"item 03": [4.0, 1.0], "item 11": [2.0, 99.0], "item 20": [3.0, 2.0]}, ["ann", "bo"])
VISITORS_FEATURES = sparse.csr_array([[1, 0, 30], [0, 1, 60]])
NEW_ITEM = pd.DataFrame({"title": ["New (1999)"], "tags": ["b|c"], "length": [np.nan]}, ["new item"])


def problem():
    """Ratings with one wild value and two unrated items, the rows' features, and the columns'."""
    rng = np.random.RandomState(0)
    group, age, tags = rng.rand(40) < 0.5, rng.randint(20, 70, 40), rng.rand(30, 3) < 0.5
    taste = np.outer(2.0 * group - 1, tags @ [1, -1, 0.5]) + (age[:, None] - 45) / 40
    X = np.where(rng.rand(40, 30) < 0.6, np.clip(np.round(3 + taste + 0.4 * rng.randn(40, 30)), 1, 5), np.nan)
    X[5, 7], items = 55, [f"item {k:02}" for k in range(30)]
    columns = {
        "title": [f"Film {k} ({1960 + 2 * k})" for k in range(30)],
        "tags": ["|".join(np.array(["a", "b", "c"])[row]) for row in tags],
        "length": np.where(rng.rand(30) < 0.8, rng.rand(30), np.nan),
    }
    rows = sparse.csr_array(np.column_stack([group & (age < 60), ~group & (age < 60), age]))
    return pd.DataFrame(X[:, :28], columns=items[:28]), rows, pd.DataFrame(columns, items)


def answers(model):
    return {
        "predictions": model.predict([0, 1, 1], [7, 3, 29], by="position", return_std=True),
        "interest": model.recommend([1], 3, order="interest", by="position")[1:],
        "outliers": [model.outliers.row_positions(), model.outliers.indices, model.outliers.values],
    }


def answers_for_new_lines(model):
    folded = answers(model.fold_in(VISITORS, row_features=VISITORS_FEATURES))
    return folded | {
        "new item": model.update(None, col_features=NEW_ITEM).predict([0, 1], "new item", return_std=True)
    }


def assert_as_stored(found, name):
    stored = json.loads((FOLDER / "version-2-answers.json").read_text())[name]
    assert found.keys() == stored.keys()
    for key in stored:
        assert_allclose(found[key], stored[key], rtol=1e-4, err_msg=key)


@pytest.mark.parametrize("name", ["fitted", "folded-in"])
def test_a_file_answers_as_it_did_and_so_does_its_pickle(name):
    with zipfile.ZipFile(path := FOLDER / f"version-2-{name}.model") as archive:
        assert json.loads(archive.read("model.json"))["version"] == 2
    model = mc.load(path)
    assert model.solver == mc.Bayes() and len(model.outliers) == 1
    for again in model, pickle.loads(pickle.dumps(model)):
        assert_as_stored(answers(again), name)


def test_new_lines_go_through_the_stored_pattern_and_coding():
    assert_as_stored(answers_for_new_lines(mc.load(FOLDER / "version-2-fitted.model")), "new lines")


def test_an_update_goes_on_from_the_file():
    model = mc.load(FOLDER / "version-2-fitted.model")
    before = model.predict(np.arange(40), "item 29")
    model.update(problem()[0], max_iter=5)
    assert (
        list(model.outliers.values) == [55]
        and np.abs(model.predict(np.arange(40), "item 29") - before).max() < 0.1
    )


def test_a_model_with_no_pattern_keeps_its_lists_where_they_depend_on_the_iterations(tmp_path):
    folder = Path(__file__).parents[1] / "fixtures"
    expected = json.loads((folder / "version-2-no-pattern-lists.json").read_text())
    mc.load(folder / "version-2-no-pattern.model").save(tmp_path / "again")
    assert mc.load(tmp_path / "again").recommend(range(10), 3, order="interest").cols.tolist() == expected
