"""What a column's own cells say: its bounds, its wild values, and how well its scale is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.impute.columns.bounds import Limits
from pymc_complete.impute.columns.wild import Fences
from tests.impute.support import covered, error, hide, linear
from tests.support import ignore_data_warnings, matrix, refuse_warnings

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
    fills = np.where(amounts().isna(), filled, np.nan)
    assert 0 <= np.nanmin(fills[:, 2]) < 0.01 and 0 <= np.nanmin(fills[:, 3]) < 0.2
    assert 0.8 < np.nanmax(fills[:, 3]) <= 1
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


@pytest.mark.slow
@both_solvers
@pytest.mark.parametrize("wild", [[-999], [9999] * 30, [-99, -98, -99], [4321.5], [-200] * 12, [-32768] * 40])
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
    prices = rng.choice([19, 29, 99], (300, 4)) + np.array([0, 0.99, 0, 0])
    for table in tails, prices, np.vstack([parts, parts.sum(axis=0)]):
        assert Fences.of(table, Limits.none(4)).set_aside(table) is table


@pytest.mark.slow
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
    with pytest.warns(mc.DataWarning, match="about 4 known cells, too few|one known value") as caught:
        filled, std = mc.complete(X, return_std=True)
    assert len(caught) == 2
    assert_allclose(filled, truth, rtol=0.7)
    assert covered(filled, std, X, truth) > 0.8


@pytest.mark.slow
@ignore_data_warnings
def test_a_column_with_one_high_rating_is_not_taken_for_the_best():
    rng = np.random.default_rng(0)
    X = hide(rng.normal(3.5, 0.3, 60) + rng.normal(size=(100, 60)), 0.5)
    X[:, :20], X[0, :20] = np.nan, 6
    assert mc.complete(X)[1:, :20].mean() < 4.5


@pytest.mark.parametrize("code", [99999999, 9.96921e36, -999.25, 1e6])
def test_codes_in_several_columns_of_the_same_rows_and_among_few_levels(code):
    X = np.round(linear()[1]).clip(-2, 2)
    X[:5, :3] = code
    assert np.isnan(Fences.of(X, Limits.none(6)).set_aside(X)).sum(axis=0).tolist() == [5, 5, 5, 0, 0, 0]


def test_a_remote_value_in_a_new_row_is_set_aside_but_a_large_row_is_not():
    truth = linear(noise=0)[1]
    table = np.c_[truth, (truth[:, 0] + truth[:, 1]) - truth[:, 0] - truth[:, 1]]  # Zero but for rounding.
    new = np.c_[np.full(20, np.nan), truth[:20, 1:], np.full(20, 0.01)]
    with pytest.warns(mc.DataWarning, match=r"0.01 at \(row 0, column 6\) and 19 more"):
        assert_allclose(mc.LowRankImputer().fit(table).transform(new)[:, 0], truth[:20, 0], atol=0.05)
    large = mc.LowRankImputer().fit(truth).transform(1e6 * new[:, :6])
    assert_allclose(large[:, 0] / 1e6, truth[:20, 0], atol=0.05)


@pytest.mark.parametrize(
    "own", [np.full(9, 7.0), np.arange(9) % 2, np.linspace(9.99, 10.01, 9), np.arange(9) * 100]
)
def test_a_column_unlike_the_others_is_not_pooled_with_them(own):
    X = np.c_[own, np.random.default_rng(0).normal(10, 1, (9, 60))]
    X[4, :30] = np.nan
    assert abs(mc.complete(X)[4, 0] - own.mean()) <= own.std()


def test_a_column_with_one_value_is_named_and_not_taken_for_certain():
    X = linear(noise=1)[1]
    X[:, 0], X[0, 0], X[2:, 1] = np.nan, -4, np.nan
    with pytest.warns(mc.DataWarning, match="1 columns have one known value.* column 0"):
        filled, std = mc.complete(X, return_std=True)
    assert (set(filled[:, 0]), set(std[1:, 0])) == ({-4}, {4})
    assert std[2:, 1].min() > 2 * X[:2, 1].std()


def test_a_standard_deviation_is_at_most_half_the_bounds_width():
    assert mc.complete(linear()[0], bounds=(1, 1.5), return_std=True, solver="bayes")[1].max() == 0.25


def test_whole_numbers_too_large_for_floats_come_back_as_they_were():
    large = pd.array([*(2**60 + 1000 * k + 1 for k in range(19)), None], "Int64")
    filled = mc.complete(pd.DataFrame({"a": large, "b": np.arange(20.0)}))
    assert list(filled["a"][:19]) == list(large[:19]) and filled["a"][19] > 2**59


@ignore_data_warnings
def test_a_column_whose_few_cells_happen_to_be_positive_may_be_filled_below_zero():
    X, truth = matrix((60, 200), 1, known=0.12)
    lucky = (np.fmin.reduce(X) >= 0) & (np.isfinite(X).sum(axis=0) > 3)
    assert lucky.any()
    assert_allclose(mc.complete(X)[:, lucky], truth[:, lucky], atol=0.05)
