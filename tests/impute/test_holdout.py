"""Hidden cells follow the gaps, and the stated error follows the real one."""

from functools import partial
from itertools import islice

import numpy as np
import pytest
from scipy.signal import lfilter

import pymc_complete as mc
from pymc_complete.impute.holdout.errors import expected_errors, unlike_rows
from pymc_complete.impute.holdout.hiding import folds
from tests.impute.support import covered
from tests.support import ignore_data_warnings
from tools.tables import data as table_data
from tools.tables.studies import filled_with_stated_error


def runs(truth, rng):
    """Every row loses eight neighbours, somewhere."""
    starts = rng.integers(truth.shape[1] - 7, size=(len(truth), 1))
    return (np.arange(truth.shape[1]) >= starts) & (np.arange(truth.shape[1]) < starts + 8)


def some_empty_rows(truth, rng):
    return table_data.scattered(truth, rng, 0.1) | (rng.random((len(truth), 1)) < 0.1)


@pytest.mark.slow
@ignore_data_warnings
@pytest.mark.parametrize(
    "pattern",
    [table_data.scattered, table_data.half, table_data.blocks, table_data.empty_rows, runs, some_empty_rows],
)
@pytest.mark.parametrize("solver", ["auto", "bayes"])
def test_the_stated_error_is_near_the_real_one(pattern, solver):
    """Smooth curves, in which a gap is easy or hard by its neighbours."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(300, 20)).cumsum(axis=1).cumsum(axis=1)
    X = np.where(gaps := pattern(truth, rng), np.nan, truth)
    filled, errors = filled_with_stated_error(X, solver=solver)
    assert 0.6 < errors.overall(False)[0] / np.sqrt(np.mean((filled - truth)[gaps] ** 2)) < 1.7


@pytest.mark.parametrize("seed", range(30))
def test_a_fold_hides_known_cells_of_columns_with_gaps_and_leaves_each_column_most_of_its_own(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 40, 2)
    gaps = rng.random(shape) < rng.choice([0, 0.1, 0.5, 0.95], shape[1])
    known = (~gaps).sum(axis=0)
    for fold in islice(folds(gaps, rng), 5):
        assert not gaps[fold.rows, fold.columns].any()
        assert gaps.any(axis=0)[fold.columns].all() or not gaps.any()
        assert (np.bincount(fold.columns, minlength=shape[1]) <= np.maximum(known // 4, known > 1)).all()
        assert (fold.weights > 0).all()


def test_a_run_that_its_own_column_has_no_room_for_is_copied_to_whole_ones():
    gaps = np.zeros((30, 40), bool)
    gaps[18:, 0] = True
    fold = next(folds(gaps, np.random.default_rng(0)))
    assert len(set(fold.columns) - {0}) == 2 and set(fold.rows[fold.columns > 0]) == set(range(18, 30))


def test_scattered_gaps_are_not_doubled():
    gaps = np.random.default_rng(0).random((1000, 40)) < 0.4
    assert 0.03 < len(next(folds(gaps, np.random.default_rng(0))).rows) / gaps.size < 0.11


def test_gaps_in_rows_of_another_kind_are_noticed():
    X = np.random.default_rng(0).normal(size=(300, 4))
    X[:100, 0] = np.nan
    assert unlike_rows(X) is None
    X[X[:, 3] > 0.5, 1] = np.nan
    assert unlike_rows(X) == (1, 3)


@pytest.mark.slow
def test_outages_are_hidden_as_outages():
    """The columns drift on their own, so that neighbouring rows would give a gap away."""
    rng = np.random.default_rng(0)
    truth = lfilter([1], [1, -0.98], rng.normal(size=(1200, 8)), axis=0)
    starts = rng.integers(1050, size=8)
    X = np.where((np.arange(1200)[:, None] - starts) // 150 == 0, np.nan, truth)
    filled, std = mc.complete(X, time=False, return_std=True)
    assert covered(filled, std, X, truth) > 0.75
    assert expected_errors(X, partial(mc.complete, solver="bayes"), 0).n_held_out > 3000


def test_a_row_takes_on_all_the_gaps_of_a_much_emptier_one():
    rng = np.random.default_rng(0)
    gaps = rng.random((1000, 40)) < np.where(rng.random((1000, 1)) < 0.2, 0.5, 0.02)
    assert np.median(1 / next(folds(gaps, rng)).weights) > 15
