"""Rows in groups, such as pupils in schools."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pymc_complete as mc
from tests.support import refuse_warnings

pytestmark = refuse_warnings


def pupils(n_schools, size, name="school"):
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(n_schools), size)
    x, effects = rng.normal(size=len(codes)), rng.normal(size=n_schools)
    truth = pd.DataFrame({name: [f"s{k}" for k in codes], "x": x})
    truth["y"] = effects[codes] + 0.5 * x + 0.7 * rng.normal(size=len(codes))
    return truth.assign(y=truth["y"].mask(rng.random(len(codes)) < 0.35)), truth


def best_error(frame, truth):
    """With the true slope and variances."""
    residuals = (frame["y"] - 0.5 * frame["x"]).groupby(frame.iloc[:, 0])
    return rmse(
        0.5 * frame["x"] + residuals.transform("sum") / (residuals.transform("count") + 0.49), frame, truth
    )


def rmse(fills, frame, truth):
    return np.sqrt(np.mean((fills - truth["y"])[frame["y"].isna()] ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_schools", "size", "name"),
    [(160, 8, "school"), (600, 2, "pair"), (50, 8, "class"), (8, 60, "site_id")],
)
def test_fills_are_near_the_best_and_their_intervals_hold(n_schools, size, name):
    frame, truth = pupils(n_schools, size, name)
    filled, std = mc.complete(frame, categories=True, return_std=True)
    assert rmse(filled["y"], frame, truth) < 1.06 * best_error(frame, truth)
    assert 0.83 < (abs(filled["y"] - truth["y"]) < 1.645 * std["y"])[frame["y"].isna()].mean() < 0.97


def test_draws_keep_the_share_of_variance_between_groups():
    frame, truth = pupils(150, 6)

    def share(one):
        return one.groupby("school")["y"].transform("mean").var() / one["y"].var()

    drawn = mc.complete(frame, categories=True, draws=5)
    assert np.mean(list(map(share, drawn))) == pytest.approx(share(truth), abs=0.03)


@pytest.mark.slow
def test_the_imputer_knows_its_groups_and_is_unsure_of_new_ones():
    frame, truth = pupils(120, 8)
    imputer = pickle.loads(pickle.dumps(mc.LowRankImputer(categories=True).fit(frame)))
    assert rmse(imputer.transform(frame)["y"], frame, truth) < 1.06 * best_error(frame, truth)
    strangers = imputer.transform(pd.DataFrame({"school": "new", "x": [-1.0, 1.0], "y": np.nan}))
    assert list(strangers["y"]) == pytest.approx(truth["y"].mean() + np.array([-0.5, 0.5]), abs=0.15)


def test_groups_that_cannot_be_used_are_not_ignored_in_silence():
    with pytest.warns(mc.DataWarning, match="columns that group the rows are ignored"):
        mc.complete(pupils(110, 3)[0], categories=True, solver="bayes")
