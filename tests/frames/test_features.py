"""Features in polars, Arrow and xarray."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.frames.support import MAKERS, QUICK, USERS, WIDE, X, each_unindexed, each_with_mixed_types
from tests.support import refuse_warnings, whole

pytestmark = refuse_warnings
SHUFFLE = np.random.default_rng(0).permutation(40)
IDS = {"text": USERS, "numbers": 1 + np.arange(40)}
ABOUT = pd.DataFrame(
    {
        "height": X[:, 0],
        "town": ["Ayr", "Ely", None, "Ely"] * 10,
        "joined": pd.date_range("2020-01-01", periods=40),
        "visits": 1000 + SHUFFLE,
    }
)


def named(frame, ids):
    return frame.set_axis(pd.Index(IDS[ids], name="user"))


@cache
def fitted(ids):
    return mc.fit(named(WIDE, ids), row_features=named(ABOUT, ids), **QUICK)


@each_with_mixed_types
@pytest.mark.parametrize("ids", IDS)
def test_the_ids_are_found(make, ids):
    model = mc.fit(named(WIDE, ids), row_features=make(named(ABOUT, ids).iloc[SHUFFLE]), **QUICK)
    assert_allclose(whole(model), whole(fitted(ids)), atol=1e-5)


@each_unindexed
@pytest.mark.parametrize(("ids", "new_id"), [("text", "newcomer"), ("numbers", 500)])
def test_new_lines_have_their_ids_in_the_column_that_is_no_feature(make, ids, new_id):
    model, new = fitted(ids), ABOUT[:1].set_axis(pd.Index([new_id], name="who"))
    expected = whole(model.fold_in(None, row_features=new))
    for grown in (
        model.fold_in(None, row_features=make(new)),
        copy.copy(model).update(None, row_features=make(new)),
    ):
        assert grown.row_ids[-1] == new_id
        assert_allclose(whole(grown)[-1:], expected, atol=1e-5)


@each_unindexed
def test_lines_without_ids_go_by_order_or_by_a_column_of_their_positions(make):
    expected = whole(mc.fit(X, row_features=ABOUT, **QUICK))
    for frame in ABOUT, ABOUT.rename_axis("row").iloc[SHUFFLE]:
        assert_allclose(whole(mc.fit(X, row_features=make(frame), **QUICK)), expected, atol=1e-5)


def test_a_lone_column_goes_by_order():
    expected = whole(mc.fit(X, row_features=X[:, 0], **QUICK))
    for column in pl.Series(X[:, 0]), xr.DataArray(X[:, 0]), xr.DataArray(X[:, :1]):
        assert_array_equal(whole(mc.fit(named(WIDE, "text"), row_features=column, **QUICK)), expected)


def test_the_columns_of_a_wide_table_take_features_by_name_or_by_position():
    about = pd.DataFrame({"item": range(101, 107), "price": X[0].clip(0, 1)})
    table, by_name = MAKERS["polars"](WIDE.set_axis(about.item, axis=1)), pl.from_pandas(about[::-1])
    expected = whole(mc.fit(X, col_features=about[["price"]], **QUICK))
    for features in by_name, about[["price"]], about.price.to_numpy():
        assert_allclose(whole(mc.fit(table, col_features=features, **QUICK)), expected, atol=1e-5)


@each_unindexed
@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (ABOUT, "no column of row_features.* holds the row ids, such as 1"),
        (named(ABOUT, "numbers").assign(rank=1 + SHUFFLE), "'user' and column 'rank' .* could each hold"),
        (named(ABOUT, "numbers").rename({2: 1}), "'user' of row_features: the row id 1 is used twice"),
        (ABOUT[["height", "town"]][:30], "has 30 rows, but there are 40"),
    ],
    ids=["none", "two", "recurring", "short"],
)
def test_ids_in_doubt_are_refused(make, frame, cause):
    with pytest.raises(ValueError, match=cause):
        mc.fit(named(WIDE, "numbers"), row_features=make(frame))
