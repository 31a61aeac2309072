"""`--time` on ratings."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_complete as mc

FIT = "fit", "r.csv", "-o", "m", "--time", "when"


def ratings(spell=lambda seconds: seconds):
    rng = np.random.default_rng(0)
    users, items = np.divmod(np.arange(1200), 40)
    days = rng.integers(4, size=1200)
    values = rng.normal(size=(30, 4))[users, days] + rng.normal(0, 0.3, 1200)
    when = pd.Series(1.7e9 + 86400 * days + rng.integers(600, size=1200))
    return pd.DataFrame({"user": users, "item": items, "rating": values.round(2), "when": spell(when)})


def table(outcome):
    return pd.read_csv(io.StringIO(outcome.out))


@pytest.mark.parametrize(
    ("file", "spell"),
    [
        ("r.csv", lambda t: t),
        ("r.csv", lambda t: pd.to_datetime(t, unit="s")),
        ("r.csv", lambda t: pd.to_datetime(t, unit="s").dt.date),
        ("r.csv", lambda t: pd.to_datetime(t, unit="s").dt.strftime("%Y-%m-%dT%H:%M:%SZ")),
        ("r.parquet", lambda t: t.astype(int)),
        (
            "r.parquet",
            lambda t: pd.to_datetime(t, unit="s", utc=True).dt.as_unit("ns").dt.tz_convert("Asia/Tokyo"),
        ),
        ("r.parquet", lambda t: pd.to_datetime(t, unit="s").dt.as_unit("us")),
    ],
)
def test_the_times_reach_the_model_and_its_predictions(run, file, spell):
    frame = ratings(spell)
    getattr(frame, f"to_{file[2:]}")(file, index=False)
    assert "times from column 4 ('when')" in run("fit", file, *FIT[2:]).err
    timed, plain = (table(run("predict", "m", file, "--std", *more)) for more in (FIT[4:], ()))
    assert (
        (timed["prediction"] - frame["rating"]).std() < 0.35 < (plain["prediction"] - frame["rating"]).std()
    )
    assert timed["std"].mean() < plain["std"].mean()


def test_columns_may_come_in_any_order_beside_weights_and_gaps(run):
    frame = ratings().assign(w=2.5)[["when", "user", "w", "item", "rating"]]
    frame.loc[3, ["when", "rating"]] = np.nan
    frame.to_csv("r.csv", index=False, sep=";", decimal=",")
    run(*FIT, "--weight", "w")
    Path("p.csv").write_text("1700000000,3,5\n,,\n1700086400,3,5\n")
    found = table(run("predict", "m", "p.csv", "--time", "1"))["prediction"]
    assert_allclose(found, mc.load("m").predict("3", "5", times=[1700000000, 1700086400]), atol=0.01)


def test_a_column_is_not_used_for_its_name(run):
    ratings().rename(columns={"when": "time"}).to_csv("r.csv", index=False)
    run(*FIT[:4])
    assert "fit with --time" in run("predict", "m", "r.csv", "--time", "time", status=1).err


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("", "is missing"),
        ("1/2/2024", "'1/2/2024' is no finite number"),
        ("inf", "'inf' is no finite"),
        ("2024-01-02", "'2024-01-02' is unlike the others, which are numbers"),
    ],
)
def test_a_bad_time_is_named(run, cell, problem):
    Path("r.csv").write_text(ratings().to_csv(index=False) + f"99,1,3,{cell}\n")
    assert f"line 1202, column 4 ('when'): the time {problem}" in run(*FIT, status=1).err


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ((*FIT, "--solver", "als", "--rank", "2"), '"als" cannot use times'),
        ((*FIT, "--clicks"), "does not go with --time"),
        ((*FIT, "--as", "table"), "--time is for ratings"),
        ((*FIT, "--scheduler", "none"), "--time does not work on a cluster"),
        (("evaluate", "r.csv", "--split", "time"), "name their column with --time"),
    ],
)
def test_what_cannot_use_times_says_so(run, arguments, problem):
    ratings().to_csv("r.csv", index=False)
    assert problem in run(*arguments, status=1).err


def test_evaluate_uses_the_times_and_splits_by_them(run):
    ratings().to_csv("r.csv", index=False)
    command = "evaluate", "r.csv", "--time", "when", "--solvers", "bayes,als:ridge=5", "-o", "-"
    mixed, ahead = run(*command), run(*command, "--split", "time", "--holdout", "0.25")
    errors = [table(one).set_index("solver")["rmse"] for one in (mixed, ahead)]
    assert errors[0]["bayes"] < 0.4 < 0.7 < min(errors[0]["als:ridge=5"], errors[1]["bayes"])
    assert "only bayes" in mixed.err and "values, the latest" in ahead.err
