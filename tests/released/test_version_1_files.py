"""Model files of format version 1 must load in every later release, so never write these again.

Both are fits of `ratings()[0]`: "bayes" with text ids, and `SOLVER` with biases and by position.
The JSON file holds what each predicted at `ROWS` and `COLS` before it was saved.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.support import error, refuse_warnings

pytestmark = refuse_warnings

FOLDER = Path(__file__).parents[1] / "fixtures"
SOLVER = mc.ScaledSGD(mu=0.75, ridge=0.01)
USERS = np.array([f"usér {row:02}" for row in range(32)])
ITEMS = np.array([f"{col:03}" for col in range(13)])
ROWS, COLS = np.array([0, 3, 11, 17, 29]), np.array([0, 5, 2, 11, 7])

each_file = pytest.mark.parametrize("name", ["bayes", "scaled-sgd"])


def ratings():
    """The fitted values, later ones with two more rows and one more column, and the truth."""
    rng = np.random.RandomState(0)  # Unlike a Generator's, its stream is the same in every NumPy release.
    truth = 3 + rng.randn(32, 2) @ rng.randn(2, 13)
    later = np.where(rng.rand(32, 13) < 0.75, truth + 0.05 * rng.randn(32, 13), np.nan)
    fitted = later[:30, :12].copy()
    later[:30, :12] = np.nan
    return fitted, later, truth


def as_input(name, table):
    rows, cols = np.nonzero(~np.isnan(table))
    return mc.Entries(USERS[rows], ITEMS[cols], table[rows, cols]) if name == "bayes" else table


def path_of(name):
    return FOLDER / f"version-1-{name}.model"


def stored(name):
    return json.loads((FOLDER / "version-1-predictions.json").read_text())[name]


@each_file
def test_the_file_is_of_version_1(name):
    with zipfile.ZipFile(path_of(name)) as archive:
        assert json.loads(archive.read("model.json"))["version"] == 1


def test_bayes_keeps_its_ids_predictions_and_error_bars():
    model = mc.load(path_of("bayes"))
    assert (model.solver, model.rank, model.stop_reason) == (
        mc.Bayes(pattern=False, robust=False),
        2,
        "converged",
    )
    assert (list(model.row_ids), list(model.col_ids)) == (list(USERS[:30]), list(ITEMS[:12]))
    mean, std = model.predict(USERS[ROWS], ITEMS[COLS], return_std=True)
    assert_allclose(mean, stored("bayes")["mean"], rtol=1e-9)
    assert_allclose(std, stored("bayes")["std"], rtol=1e-6)


def test_scaled_sgd_keeps_its_options_and_predictions():
    model = mc.load(path_of("scaled-sgd"))
    assert (model.solver, model.rank, model.row_ids, model.col_ids) == (SOLVER, 2, None, None)
    assert_allclose(model.predict(ROWS, COLS), stored("scaled-sgd")["mean"], rtol=1e-9)


@each_file
def test_known_entries_are_still_skipped(name):
    top, gaps = mc.load(path_of(name)).recommend(n=12, by="position"), np.isnan(ratings()[0])
    assert_array_equal(sorted(zip(top.rows, top.cols, strict=True)), np.argwhere(gaps))


@each_file
def test_an_update_goes_on_from_the_file(name):
    _, later, truth = ratings()
    model = mc.load(path_of(name)).update(as_input(name, later))
    assert model.shape == truth.shape
    assert error(model, truth) < 0.02
