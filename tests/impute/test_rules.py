"""Sums that always hold, and values that a level always has."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_complete as mc
from pymc_complete.impute.columns.identities import identities_of
from pymc_complete.impute.columns.rules import Rules
from tests.impute.support import hide, linear
from tests.support import refuse_warnings

pytestmark = refuse_warnings


def shares(n=300):
    rng = np.random.default_rng(0)
    return np.c_[rng.multinomial(100, rng.dirichlet([4, 1, 0.5, 0.5], n)), rng.lognormal(size=n)]


@pytest.mark.parametrize(
    "options", [{}, {"solver": "bayes"}, {"solver": mc.ALS(ridge=1), "rank": 2}, {"draws": 2}]
)
def test_shares_add_up(options):
    filled = np.array(mc.complete(hide(shares(), 0.3), **options))[..., :4]
    assert_allclose(filled.sum(axis=-1), 100)
    assert filled.min() >= 0 and np.any(filled % 1) != ("draws" in options)


def test_the_only_missing_share_is_certain():
    X = hide(truth := shares())
    filled, std = mc.complete(X, return_std=True)
    alone = np.isnan(X[:, :4]).sum(axis=1) == 1
    assert_allclose(filled[alone, :4], truth[alone, :4])
    assert not std[alone, :4].any() and std[~alone, :4].any()


def test_overlapping_sums_are_found_among_many_columns_with_no_whole_row_and_with_rounding():
    table = np.random.default_rng(0).lognormal(size=(600, 25))
    table[:, 0] = table[:, 1:4].sum(axis=1)
    table[:, 4] = table[:, 0] - table[:, 5]
    coefficients, totals = identities_of(hide(table.round(2), 0.25))
    assert len(totals) == 2 and np.abs(table @ coefficients.T - totals).max() < 1e-9
    assert np.flatnonzero(coefficients.any(axis=0)).tolist() == list(range(6))


@pytest.mark.parametrize("seed", range(5))
def test_near_relations_and_chance_are_no_rules(seed):
    truth = linear(300, 6, noise=0.02, seed=seed)[1]
    table = np.c_[
        truth, truth[:, 0] + 0.01 * truth[:, 1] ** 2, np.random.default_rng(seed).random((300, 20)) < 0.03
    ]
    assert not Rules.of(hide(table), np.ones(27, bool), np.arange(27) > 6)


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize("draws", [None, 3])
def test_a_level_that_always_has_zero_keeps_it(as_text, draws):
    rng = np.random.default_rng(0)
    drives = rng.random(400) < 0.3
    frame = pd.DataFrame(
        {"drives": 1.0 * drives, "km": drives * rng.lognormal(3, 1, 400), "age": rng.random(400)}
    )
    frame = frame.mask(np.isnan(hide(np.ones(frame.shape), 0.25)))
    frame["drives"] = frame["drives"].map({0: "no", 1: "yes"}) if as_text else frame["drives"]
    filled = mc.complete(frame, categories=True, draws=draws)
    filled = pd.concat(filled) if draws else filled
    stays = filled["drives"].isin([0, "no"])
    assert stays.mean() > 0.5 and not filled["km"][stays].any() and filled["km"][~stays].mean() > 10
