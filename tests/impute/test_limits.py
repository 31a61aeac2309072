"""`below=` and `above=`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import pymc_complete as mc
from tests.impute.support import covered, error, hide
from tests.support import refuse_warnings
from tools.tables.data import dependent

pytestmark = refuse_warnings
both_shapes = pytest.mark.parametrize("shape", [(400, 6), (40, 80)], ids=["tall", "wide"])


def logs(shape=(400, 6), seed=0):
    rng = np.random.default_rng(seed)
    return 10 + rng.normal(size=(shape[0], 1)) + rng.normal(0, 0.5, shape[1]) + rng.normal(0, 0.6, shape)


def lab(n=200):
    truth = pd.DataFrame(np.exp(logs((n, 3)) - 10), columns=["lead", "zinc", "iron"])
    frame = truth.assign(lead=truth["lead"].mask(truth["lead"] < 0.5))
    frame.loc[::9, "zinc"] = np.nan
    return frame, truth


def told_nothing(X):
    with pytest.warns(mc.DataWarning) as caught:
        filled = mc.complete(X)
    assert sum("below=" in str(one.message) for one in caught) == 1
    return filled


@pytest.mark.slow
@both_shapes
@pytest.mark.parametrize("auto", [False, True])
def test_values_below_a_limit_are_filled_without_bias_and_their_intervals_hold(shape, auto):
    truth = logs(shape)
    X = np.where(gaps := truth < 9.3, np.nan, truth)
    filled, std = mc.complete(X, below="auto" if auto else 9.3, return_std=True)
    assert error(filled, X, truth) < 0.6 * error(told_nothing(X), X, truth)
    assert abs(np.mean((filled - truth)[gaps])) < 0.1 and 0.85 < covered(filled, std, X, truth) < 0.97
    assert auto or filled[gaps].max() < 9.3


@pytest.mark.slow
@pytest.mark.parametrize("transposed", [False, True])
def test_a_soft_curve_is_learned_either_way_round(transposed):
    truth = logs((600, 12))
    gaps = np.random.default_rng(1).random(truth.shape) < ndtr((9 - truth) / 0.8)
    truth, gaps = (truth.T, gaps.T) if transposed else (truth, gaps)
    filled, std = mc.complete(X := np.where(gaps, np.nan, truth), below="auto", return_std=True)
    assert abs(np.mean((filled - truth)[gaps])) < 0.1 < 0.3 < np.mean((told_nothing(X) - truth)[gaps])
    assert 0.85 < covered(filled, std, X, truth) < 0.95


@pytest.mark.slow
def test_auto_does_no_harm_where_gaps_are_at_random_in_some_columns():
    X = hide(truth := logs((2000, 6)))
    X[:, 0] = np.where(truth[:, 0] < 9.5, np.nan, truth[:, 0])
    misses = np.where(np.isnan(X), mc.complete(X, below="auto") - truth, np.nan)
    assert np.abs(np.nanmean(misses, axis=0)).max() < 0.17


@pytest.mark.parametrize("limit", [0.5, "auto"])
def test_above_mirrors_below(limit):
    X = np.where((truth := logs((600, 3)) - 10) > 0.5, np.nan, truth)
    filled = mc.complete(X, above=limit)
    assert abs(np.mean((filled - truth)[np.isnan(X)])) < 0.15
    mirrored = -mc.complete(-X, below="auto" if limit == "auto" else -limit)
    assert error(filled, X, mirrored) < 0.1


@pytest.mark.parametrize("options", [{}, {"solver": "bayes"}, {"solver": "als", "rank": 1}])
def test_a_limit_is_for_its_column_and_other_gaps_are_filled_as_ever(options):
    frame, truth = lab()
    fills = mc.complete(frame, below={"lead": 0.5}, **options).where(frame.isna())
    assert 0 < fills["lead"].min() < fills["lead"].max() < 0.5 < 2 < fills["zinc"].max()
    assert abs((fills - truth)["lead"].mean()) < 0.03


def test_draws_lie_below_the_limit_and_have_the_spread_of_the_truth():
    frame, truth = lab(1000)
    drawn = np.log([one["lead"] for one in mc.complete(frame, below={"lead": 0.5}, draws=10)])
    assert drawn[:, frame["lead"].isna()].max() < np.log(0.5)
    assert drawn.std() == pytest.approx(np.log(truth["lead"]).std(), rel=0.06)


def test_every_form_of_one_limit_gives_one_fill():
    frame, cells = lab()[0], np.tile([0.5, np.nan, np.nan], (200, 1))
    forms = [
        {0: 0.5},
        pd.Series({"lead": 0.5}),
        [0.5, np.nan, None],
        cells,
        pd.DataFrame({"lead": cells[:, 0]}),
    ]
    for below in forms:
        assert_array_equal(mc.complete(frame, below=below), mc.complete(frame, below={"lead": 0.5}))


def test_each_cell_may_have_its_own_limits():
    X = logs((200, 3))
    X[:4, 0], (below, above) = np.nan, np.full((2, 200, 3), np.nan)
    X[:4, 1:], below[[0, 2], 0], above[[1, 2], 0] = 10, [8, 10.6], [12, 10.5]
    fills = mc.complete(X, below=below, above=above)[:4, 0]
    assert fills[0] < 8 < 9 < fills[3] < 11 < 12 < fills[1] and 10.5 < fills[2] < 10.6


def test_among_signed_columns_a_limit_near_zero_is_no_floor():
    X = np.where((truth := logs() - 10) < [0.1, *[-9] * 5], np.nan, truth)
    assert np.mean((mc.complete(X, below={0: 0.1}) - truth)[np.isnan(X)]) < 0.15


def test_a_column_with_next_to_no_values_gets_half_its_limit_and_a_warning():
    frame = lab()[1].assign(lead=[0.7] + [np.nan] * 199)
    with pytest.warns(mc.DataWarning, match="too few known values .* column 'lead'"):
        filled, std = mc.complete(frame, below=0.5, return_std=True)
    assert_allclose([filled["lead"][1:], std["lead"][1:]], np.tile([[0.25], [0.5 / 12**0.5]], 199))


@pytest.mark.parametrize("limit", [0.5, "auto"])
def test_the_imputer_fills_new_rows_one_as_another_and_after_pickling(limit):
    frame, truth = lab()
    imputer = pickle.loads(pickle.dumps(mc.LowRankImputer(below={"lead": limit}).fit(frame[:150])))
    filled = imputer.transform(frame[150:])
    assert abs(np.mean((filled[:, 0] - truth["lead"][150:])[frame["lead"][150:].isna()])) < 0.06
    assert_allclose(imputer.transform(frame[150:][::-3]), filled[::-3])


def test_the_imputer_keeps_limits_for_each_cell_to_their_table():
    frame = lab()[0]
    imputer = mc.LowRankImputer(below=frame[["lead"]].isna().map(lambda gap: 0.5 if gap else np.nan))
    assert imputer.fit_transform(frame)[frame["lead"].isna(), 0].max() < 0.5
    with pytest.raises(ValueError, match="a limit for each cell of the table that was fitted"):
        imputer.transform(frame[::-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"below": {"tin": 1}}, "below names the column 'tin', but the table's columns are 'lead'"),
        ({"above": {"site": 1}}, "above names the column 'site', which does not hold numbers"),
        ({"below": 0.5, "bounds": {"lead": (1, 9)}}, r"column 'lead'\) cannot be below 0.5: .* begin at 1"),
        ({"above": {"zinc": 9}, "bounds": (0, 9)}, r"column 'zinc'\) cannot be above 9: .* end at 9"),
        ({"below": 0.5, "above": 9}, "cannot be both below 0.5 and above 9; .* tables of limits"),
        ({"below": "auto", "above": "auto"}, "both below 'auto' and above 'auto'"),
        ({"below": "low"}, "below must be a finite number or \"auto\", not 'low'"),
        ({"below": {"lead": np.inf}}, r"below\['lead'\] must be a finite number"),
        ({"below": True}, "must be a finite number"),
        ({"below": np.ones((3, 3))}, r"200 x 4 table, not the shape \(3, 3\)"),
        ({"below": np.full((200, 3), np.inf)}, "infinite limit"),
        ({"below": pd.DataFrame({"lead": np.ones(200)}, range(1, 201))}, "rows of below must be the table's"),
        ({"below": pd.DataFrame({"lead": ["<1"] * 200})}, "'lead' of below does not hold numbers"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.complete(lab()[0].assign(site="x"), **options)


def test_one_column_that_is_cut_off_is_named():
    with pytest.warns(mc.DataWarning, match="gaps go with low values, as in column 'lead'"):
        mc.complete(lab()[0], solver="bayes")


@pytest.mark.parametrize("seed", range(6))
def test_gaps_that_follow_other_columns_give_no_warning(seed):
    rng, truth = np.random.default_rng(seed), logs((500, 8), seed)
    by_first = (rng.random(truth.shape) < ndtr(9 - truth[:, :1])) & (np.arange(8) > 0)
    for gaps in dependent(truth, rng), by_first:
        assert not np.isnan(mc.complete(np.where(gaps, np.nan, truth), solver="bayes")).any()
