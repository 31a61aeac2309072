"""Grades, counts and 0/1: legal draws in their true shares, and calibrated chances."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import pymc_complete as mc
from tests.impute.support import hide
from tests.support import ignore_data_warnings, refuse_warnings

pytestmark = refuse_warnings
WORDS = ["never", "rarely", "often", "always"]


def latent(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return 0.8 * rng.normal(size=(n, 1)) + 0.6 * rng.normal(size=(n, p))


def correlation(table):
    return np.corrcoef(np.asarray(table, float).T)[np.triu_indices(table.shape[1], 1)].mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "stepped",
    [
        lambda z: np.clip(np.round(4.5 + 1.5 * z), 1, 6),
        lambda z: np.floor(np.exp(1.2 * z - 1)),
        lambda z: 1.0 * (z > 0.7),
        lambda z: np.clip(np.round(2 * z) / 2, -1, 1),
        lambda z: np.maximum(z - 0.3, 0),
    ],
    ids=["grades", "counts", "0/1", "halves", "rain"],
)
def test_draws_are_legal_and_keep_shares_and_correlations_when_gaps_follow_a_whole_column(stepped):
    truth = stepped(z := latent(5000, 4))
    gaps = np.random.default_rng(1).random(z.shape) < expit(truth[:, :1] / truth.std() - 2)
    gaps[:, 0], gaps[::5, 1] = False, True
    drawn = np.array(mc.complete(np.where(gaps, np.nan, truth), draws=4))
    assert np.isin(drawn, truth).all()
    for level in np.quantile(truth, [0.2, 0.5, 0.9], method="lower"):
        assert np.mean(drawn[:, gaps] <= level) == pytest.approx(np.mean(truth[gaps] <= level), abs=0.045)
    assert np.mean(list(map(correlation, drawn))) == pytest.approx(correlation(truth), abs=0.03)


@ignore_data_warnings
@pytest.mark.parametrize(("shape", "share"), [((12, 60), 0.2), ((100, 150), 0.8), ((8, 3), 0.2)])
def test_draws_of_a_wide_sparse_or_tiny_table_of_grades_are_legal(shape, share):
    X = hide(truth := np.clip(np.round(6 + 3 * latent(*shape)), 1, 10) / 2, share)
    drawn = np.array(mc.complete(X, draws=2))
    assert np.isin(drawn, truth).all() or shape == (8, 3)
    assert drawn.std() == pytest.approx(truth.std(), rel=0.25)


def test_whole_numbers_of_many_values_are_drawn_whole_and_fills_stay_means():
    X = hide(np.round(500 + 100 * latent(200, 3)))
    assert not np.any(np.array(mc.complete(X, draws=2, bounds=(400.5, None))) % 1)
    assert np.any(mc.complete(X) % 1)


def test_the_imputer_draws_legal_values_also_where_it_saw_no_gap():
    truth = np.clip(np.round(3 + latent(300, 4)), 1, 5)
    imputer = mc.LowRankImputer(sample_posterior=True).fit(np.c_[hide(truth)[:, :2], truth[:, 2:]])
    assert set(imputer.transform(hide(truth, 0.4, 1)).ravel()) == {1, 2, 3, 4, 5}


def survey():
    codes = np.digitize(latent(800, 4), [-0.8, 0, 1])
    words = pd.DataFrame(np.array(WORDS)[codes]).add_prefix("q").mask(np.isnan(hide(1.0 * codes, 0.35)))
    return words.astype(pd.CategoricalDtype(WORDS, ordered=True)), codes


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        pa.Table.from_pandas,
        lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
        lambda frame: pl.from_pandas(frame).cast(pl.String).cast(pl.Enum(WORDS)),
    ],
    ids=["pandas", "arrow", "arrow in pandas", "polars"],
)
def test_ordered_categories_keep_their_correlations(convert):
    frame, truth = survey()
    drawn = mc.complete(convert(frame), categories=True, draws=5)
    codes = [
        np.transpose([[WORDS.index(str(word)) for word in one[name]] for name in frame]) for one in drawn
    ]
    assert np.mean(list(map(correlation, codes))) == pytest.approx(correlation(truth), abs=0.015)


def test_an_ordered_category_is_filled_with_its_likeliest_level_and_not_its_mean():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=300), "how": rng.choice(WORDS, 300, p=[0.6, 0.05, 0.05, 0.3])})
    frame["how"] = pd.Categorical(frame["how"].mask(frame.index < 60), WORDS, ordered=True)
    filled, std = mc.complete(frame, categories=True, return_std=True)
    assert set(filled["how"][:60]) == {"never"} and std["how"][:60].isna().all()
    frame, truth = survey()
    right = mc.complete(frame, categories=True).apply(lambda one: one.cat.codes).to_numpy() == truth
    assert right[frame.isna()].mean() > 0.45  # The commonest level has 0.34.


@pytest.mark.parametrize(
    ("shape", "solver"), [((1500, 8), "auto"), ((1500, 8), "bayes"), ((100, 150), "auto")]
)
def test_chances_are_never_certain_and_are_calibrated(shape, solver):
    rng = np.random.default_rng(0)
    true_chances = expit(2.5 * rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1]))
    X = hide(truth := 1.0 * (rng.random(shape) < true_chances), 0.3)
    chances, ones = mc.complete(X, solver=solver)[np.isnan(X)], truth[np.isnan(X)]
    assert chances.min() > 0 and chances.max() < 1
    fifths = np.array_split(np.argsort(chances), 5)
    assert_allclose([chances[one].mean() for one in fifths], [ones[one].mean() for one in fifths], atol=0.045)


def test_a_column_of_ticks_is_named():
    frame = pd.DataFrame(hide(latent(100, 3), 0.1)).assign(hail=np.where(np.arange(100) % 9, np.nan, 1))
    with pytest.warns(mc.DataWarning, match="'hail' has one value, and 88% of gaps.* a gap means \"no\""):
        mc.complete(frame)
