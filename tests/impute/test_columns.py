"""What a column's own cells say: its bounds, its wild values, and how well its scale is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.impute.wild import find_fences
from tests.impute.support import covered, error, hide, linear
from tests.support import ignore_data_warnings, refuse_warnings

pytestmark = refuse_warnings
both_solvers = pytest.mark.parametrize("solver", ["auto", "bayes"])


def amounts():
    """A column of each kind: signed, signed, not negative, and 0/1."""
    truth = np.random.default_rng(0).normal(size=(120, 1)) + np.random.default_rng(1).normal(0, 0.1, (120, 4))
    truth[:, 2], truth[:, 3] = truth[:, 2].clip(0), truth[:, 3] > 0
    return pd.DataFrame(hide(truth), columns=["a", "b", "rain", "wet"])


@pytest.mark.parametrize("options", [{}, {"solver": "bayes"}, {"solver": "als", "rank": 1}, {"draws": 1}])
def test_fills_are_values_that_the_column_could_hold(options):
    filled = np.squeeze(mc.complete(amounts().to_numpy(), **options))
    assert filled[:, 2:].min() == 0 and filled[:, 3].max() == 1
    assert filled[amounts()["a"].isna(), 0].min() < -0.5


def test_bounds_limit_the_fills_and_not_the_known_cells():
    frame = amounts()
    filled = mc.complete(
        frame, bounds={"a": (-0.5, None), 1: (0, 0.25), "rain": (None, None)}, solver="bayes"
    )
    fills = filled.where(frame.isna())
    assert (fills["a"].min(), fills["b"].min(), fills["b"].max()) == (-0.5, 0, 0.25)
    assert fills["rain"].min() < 0 <= fills["wet"].min()
    assert filled.where(frame.notna()).equals(frame)
    assert (
        mc.complete(frame, bounds=(0.25, 0.5)).where(frame.isna()).stack().dropna().between(0.25, 0.5).all()
    )


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"z": (0, 1)}, "names the column 'z', but the table's columns are 'a', 'b'"),
        ({"site": (0, 1)}, "'site', which does not hold numbers"),
        ({"a": (2, 1)}, "column 'a' leave no value possible"),
        ({"a": (np.nan, 1)}, "leave no value possible"),
        ({"a": 3}, r"column 'a' must be \(low, high\)"),
        (("0", 1), r"bounds must be \(low, high\)"),
    ],
)
def test_bad_bounds(bounds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.complete(amounts().assign(site="x"), bounds=bounds)


@both_solvers
@pytest.mark.parametrize("wild", [[-999], [9999] * 30, [-99, -98, -99], [4321.5]])
def test_wild_values_are_named_and_kept_and_do_not_spoil_the_fit(wild, solver):
    X, truth = linear()
    rows = np.flatnonzero(~np.isnan(X).any(axis=1))[: len(wild)]
    coded = X.copy()
    coded[rows, 2] = wild
    with pytest.warns(
        mc.DataWarning, match=rf"left out of the fit: {wild[0]} at \(row {rows[0]}, column 2\)"
    ):
        filled = mc.complete(coded, solver=solver)
    assert_array_equal(filled[rows, 2], wild)
    assert error(filled, X, truth) < 1.1 * error(mc.complete(X, solver=solver), X, truth)


def test_bounds_that_include_a_far_value_let_it_count():
    X = linear()[0]
    X[0, 2] = 999
    assert mc.complete(X, bounds={2: (None, 1000)}, solver="bayes")[np.isnan(X[:, 2]), 2].mean() > 2


@pytest.mark.parametrize("seed", range(5))
def test_long_tails_counts_and_a_row_of_totals_are_not_wild(seed):
    rng = np.random.default_rng(seed)
    tails = np.c_[
        rng.lognormal(0, 3, 300), rng.poisson(0.1, 300), rng.integers(0, 100, 300), rng.standard_t(3, 300)
    ]
    parts = rng.normal(10, 1, (300, 4))
    for table in tails, np.vstack([parts, parts.sum(axis=0)]):
        assert not find_fences(table).outside(table).any()


@pytest.mark.parametrize("values", [(0.3, 0.1 + 0.2), (0.3, float(np.float32(0.3))), (1e9, 1e9 + 1e-7)])
def test_a_column_that_is_constant_but_for_rounding_says_nothing_of_the_others(values):
    X, truth = linear()
    imputer = mc.LowRankImputer().fit(np.c_[np.resize(values, 200), X])
    assert error(imputer.transform(np.c_[np.full(200, values[0] * 1.1), X])[:, 1:], X, truth) < 0.25


def few_samples():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(5, 2)) @ rng.normal(size=(2, 400)) + rng.normal(20, 2, 400)
    truth += rng.normal(0, 0.3, truth.shape)
    return hide(truth.T, 0.15).T, truth


def test_columns_with_few_cells_in_one_unit_pool_their_means_and_spreads():
    X, truth = few_samples()
    filled, std = mc.complete(X, return_std=True)
    assert error(filled, X, truth) < 0.8 * error(np.nanmean(X, axis=0), X, truth)
    assert 0.83 < covered(filled, std, X, truth) < 0.96


def test_columns_with_few_cells_in_unlike_units_are_not_pooled_and_get_wide_intervals():
    X, truth = (one * np.geomspace(1e-6, 1e6, 400) for one in few_samples())
    with pytest.warns(mc.DataWarning, match="about 4 known cells, too few"):
        filled, std = mc.complete(X, return_std=True)
    assert_allclose(filled, truth, rtol=0.7)
    assert covered(filled, std, X, truth) > 0.8


@ignore_data_warnings
def test_a_column_with_one_high_rating_is_not_taken_for_the_best():
    rng = np.random.default_rng(0)
    X = hide(rng.normal(3.5, 0.3, 60) + rng.normal(size=(100, 60)), 0.5)
    X[:, :20], X[0, :20] = np.nan, 6
    assert mc.complete(X)[1:, :20].mean() < 4.5
