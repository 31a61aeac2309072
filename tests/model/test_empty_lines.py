"""A fit leaves out the empty rows and columns where they are many."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pymc_complete as mc
from pymc_complete.datasets import make_low_rank, rmse
from pymc_complete.solvers import SOLVERS
from tests.support import ignore_data_warnings

pytestmark = ignore_data_warnings

TRAIN, TEST = make_low_rank(90, 60, rank=2, oversampling=8, noise=0.1)
STEPS = [(20, 1), (1, 20), (7, 9)]


def spaced(steps=(1, 1), values=TRAIN.values):
    """Line k goes to the end of the k-th stretch."""
    return sparse.csr_array((values, cells(TRAIN, steps)))


def cells(entries, steps=(1, 1)):
    return (entries.rows + 1) * steps[0] - 1, (entries.cols + 1) * steps[1] - 1


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("steps", STEPS)
def test_the_fit_is_that_without_the_empty_lines(solver, steps):
    options, seen = {"rank": 2, "solver": solver, "max_iter": 5, "biases": True}, []
    plain = mc.fit(spaced(), **options)
    with pytest.warns(mc.DataWarning, match=r"of \d{3,} (row|column)s have no known entries, such as \w+ 0"):
        model = mc.fit(spaced(steps), **options, callback=lambda so_far: seen.append(so_far.shape))
    assert set(seen) == {model.shape} == {spaced(steps).shape}
    assert_array_equal(model.predict(*cells(TEST, steps)), plain.predict(*cells(TEST)))
    again = mc.fit(spaced(steps), **options, init=model).predict(*cells(TEST, steps))
    assert_allclose(again, mc.fit(spaced(), **options, init=plain).predict(*cells(TEST)), atol=1e-4)


@pytest.mark.parametrize("steps", STEPS)
def test_the_posterior_is_spread_too(steps, tmp_path):
    values = np.where(np.arange(len(TRAIN)) == 500, 1e4, TRAIN.values)
    plain = mc.fit(spaced(values=values))
    mc.fit(spaced(steps, values)).save(tmp_path / "model")
    model = mc.load(tmp_path / "model")
    assert_array_equal([model.outliers.rows, model.outliers.cols], cells(plain.outliers, steps))
    assert len(model.outliers) == 1
    stds = model.predict(*cells(TEST, steps), return_std=True)[1]
    assert_allclose(stds, plain.predict(*cells(TEST), return_std=True)[1], rtol=0.01)
    assert model.predict(0, 0, return_std=True)[1] > 2 * stds.mean()
    assert model._state.posterior.sides[np.argmax(model.shape)].moments is None
    liked = model.recommend([steps[0] - 1], 3, order="interest").cols
    assert set(liked) < set((plain.recommend([0], 6, order="interest").cols + 1) * steps[1] - 1)


@pytest.mark.parametrize("options", [{}, {"solver": "als", "rank": 2}])
@pytest.mark.parametrize("max_iter", [None, 10])
def test_an_update_fills_an_empty_line(options, max_iter):
    model, first = mc.fit(spaced((7, 9)), **options), TRAIN.rows == 0
    cols, values = cells(TRAIN, (7, 9))[1][first], TRAIN.values[first]
    model.update(sparse.coo_array((values, (0 * cols, cols)), shape=model.shape), max_iter=max_iter)
    assert rmse(values, model.predict(0, cols)) < 0.2


def test_empty_lines_are_predicted_from_their_features():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, 2))
    truth = features @ rng.normal(size=(2, 20))
    X = np.where(np.arange(600)[:, None] % 4 == 1, truth + rng.normal(0, 0.1, truth.shape), np.nan)
    model = mc.fit(X, row_features=features)
    assert rmse(truth[::4], model.predict(np.arange(0, 600, 4)[:, None], np.arange(20))) < 0.2


def test_the_rank_is_checked_against_the_whole_shape():
    X = sparse.coo_array(([1.0, 2, 3], ([0, 0, 7], [1, 5, 5])), shape=(400, 6))
    assert mc.fit(X, 6, mc.ALS(ridge=1), max_iter=2).left.shape == (400, 6)
    with pytest.raises(ValueError, match="smaller dimension, 6"):
        mc.fit(X, 7, "als")


def test_the_solver_gets_the_weights(monkeypatch):
    begin, seen = mc.Bayes._begin, []
    monkeypatch.setattr(mc.Bayes, "_begin", lambda *given: seen.append(given[1].known()) or begin(*given))
    weights = spaced((7, 9), np.linspace(1, 2, len(TRAIN)))
    model = mc.fit(spaced((7, 9)), weights=weights, max_iter=1)
    assert len(seen[0].counts()) == 90
    assert_array_equal(seen[0].weights, weights.data)
    assert_array_equal(model._state.known.weights, weights.data)
