"""`categories=True`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import pymc_complete as mc
from tests.impute.support import error, hide
from tests.support import refuse_warnings

pytestmark = refuse_warnings
N = 150


def birds():
    """The kind decides the numbers and the other categories."""
    rng = np.random.default_rng(0)
    kind = rng.integers(3, size=N)
    truth = pd.DataFrame(
        {
            "kind": np.array(["gull", "tern", "skua"])[kind],
            "mass": kind + rng.normal(0, 0.1, N),
            "coast": pd.Categorical(np.array([30, 10, 20])[kind], [5, 10, 20, 30], ordered=True),
            "dives": pd.array(kind == 1, "boolean"),
            "ringed": np.array(kind == 0, object),
        }
    ).set_axis([7] * N)
    return truth.mask(np.isnan(hide(np.ones(truth.shape), 0.15))), truth


@pytest.mark.parametrize("solver", ["auto", "bayes"])
def test_text_categorical_and_boolean_columns_are_filled_and_keep_their_types(solver):
    frame, truth = birds()
    filled, std = mc.complete(frame, categories=True, return_std=True, solver=solver)
    assert_frame_equal(frame, birds()[0])
    assert filled.dtypes.equals(truth.dtypes)
    assert_frame_equal(filled.mask(frame.isna().to_numpy()), frame)
    assert (filled != truth).drop(columns="mass").sum(axis=None) <= 2
    assert_array_equal(std.isna(), frame.isna() & (frame.columns != "mass"))


def test_categories_inform_the_numbers():
    frame, truth = (one[["mass", "kind"]] for one in birds())
    frame = frame.assign(kind=truth["kind"].array)
    masses = (one["mass"].to_numpy() for one in (mc.complete(frame, categories=True), frame, truth))
    assert error(*masses) < 0.2


def test_a_table_of_categories_alone_and_one_with_a_single_level():
    frame, truth = (one[["kind", "coast"]].dropna(how="all") for one in birds())
    frame = frame.assign(sea=["north", None] * (len(frame) // 2) + ["north"] * (len(frame) % 2))
    filled = mc.complete(frame, categories=True)
    assert set(map(tuple, filled.to_numpy())) == {(*row, "north") for row in truth.to_numpy()}


def test_ids_free_text_and_dates_are_left_alone_and_named():
    others = {
        "note": [f"seen {k} times" for k in range(N)],
        "nest_id": ["a", "b"] * (N // 2),
        "day": pd.Timestamp(0),
        "tags": [["x"]] * N,
    }
    frame = birds()[0].reset_index(drop=True).assign(**others)
    frame.loc[3, list(others)] = None
    reasons = r"'note' \(ids or free text\), 'nest_id' \(ids\), 'day' \(neither numbers nor text\), 'tags'"
    with pytest.warns(mc.DataWarning, match=reasons):
        filled = mc.complete(frame, categories=True)
    assert_frame_equal(filled[list(others)], frame[list(others)])
    assert filled.isna().sum(axis=None) == 4


def test_without_the_option_it_is_named():
    with pytest.warns(mc.DataWarning, match="such as 'kind'; categories=True fills text"):
        mc.complete(birds()[0].assign(one=np.arange(N)))


def test_lists_with_text():
    rows = [["low", 1 + k / 100] for k in range(10)] + [["high", 5 + k / 100] for k in range(10)]
    filled = mc.complete([*rows, [None, 5.0], ["low", None]], categories=True)
    assert filled == [*rows, ["high", 5], ["low", pytest.approx(1.05, abs=0.1)]]


def test_the_imputer_fills_new_rows_and_keeps_a_level_that_it_never_saw():
    frame, truth = birds()
    imputer = mc.LowRankImputer(categories=True, add_indicator=True).fit(frame)
    new = pd.DataFrame(
        {"kind": ["auk", None], "mass": [None, 2], "coast": np.nan, "dives": [True, None], "ringed": None}
    )
    filled = imputer.transform(new)
    assert filled.iloc[:, [0, 2, 3]].to_numpy().tolist() == [["auk", 10, True], ["skua", 20, False]]
    assert list(filled["missingindicator_kind"]) == [0, 1]
    assert list(filled.columns[:5]) == list(truth.columns)


def test_levels_that_lie_between_others_are_found():
    rng = np.random.default_rng(0)
    grade = rng.integers(12, size=100)
    frame = pd.DataFrame(grade[:, None] + rng.normal(0, 0.15, (100, 2)))
    frame["grade"] = pd.Categorical(grade)
    frame.loc[:29, "grade"] = None
    assert np.mean(mc.complete(frame, categories=True)["grade"][:30].to_numpy() == grade[:30]) > 0.9
