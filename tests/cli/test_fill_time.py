"""`fill --time` and `--by`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_complete as mc
from tests.cli.test_fill import overall_errors
from tests.impute.support import hide
from tests.impute.test_series import long_and_wide, sensors, with_gaps

TRUTH = sensors(600, 1).round(3)
SERIES = with_gaps(TRUTH, "outages")
DAYS = pd.date_range("2023-11-20", periods=600)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d 00:00", "%Y%m%d", "%Y-%m-%dT00:00+01:00"]
)
def test_one_series_with_dates_is_filled_in_time(run, form):
    pd.DataFrame({"date": DAYS.strftime(form), "level": SERIES[:, 0]})[::-1].to_csv("log.csv", index=False)
    err = run("fill", "log.csv", "-o", "out.csv").err
    assert "time: 'date'; --time none" in err and "periods of 24 steps" in err and "warning" not in err
    assert_allclose(pd.read_csv("out.csv")[["level"]][::-1], mc.complete(SERIES, time=True), atol=2e-3)


@pytest.mark.parametrize(
    ("flags", "name"), [([], "long.csv"), (["--time", "time", "--by", "site"], "long.parquet")]
)
def test_a_long_table(run, flags, name):
    long = long_and_wide()[0].round({"ozone": 3, "dust": 3})
    long.to_csv(name, index=False) if name.endswith("csv") else long.to_parquet(name)
    assert "in a series for each 'site'" in run("fill", name, "-o", "out.csv", "--plot", "p.png", *flags).err
    assert_allclose(
        pd.read_csv("out.csv")[["ozone", "dust"]], mc.complete(long)[["ozone", "dust"]], atol=1e-4
    )


def test_the_hint_for_rows_that_follow_each_other_and_the_stated_error(run):
    np.save("log.npy", X := hide(truth := sensors(1000), 0.1))
    assert "--time rows" in run("fill", "log.npy", "-o", "out.npy").err
    assert "warning" not in run("fill", "log.npy", "-o", "none.npy", "--time", "none").err
    stated = overall_errors(run("fill", "log.npy", "-o", "timed.npy", "--time", "rows").err)[0]
    assert stated == pytest.approx(
        np.sqrt(np.mean((np.load("timed.npy") - truth)[np.isnan(X)] ** 2)), rel=0.2
    )
    assert stated < 0.2


def test_times_that_recur_are_refused_if_named_and_else_passed_over(run):
    long_and_wide()[0].drop(columns="site").to_csv("long.csv", index=False)
    why = "line 152 has the time of line 2, and no column tells them apart"
    assert why in run("fill", "long.csv", "-o", "out.csv", "--time", "time", status=1).err
    assert f"not taken as a time series, since {why}" in run("fill", "long.csv", "-o", "out.csv").err


def test_days_and_months_that_cannot_be_told_apart_are_not_guessed(run):
    dates = [f"{day}/{month}/2024" for day, month in [(1, 2), (5, 3), (2, 7), (9, 4), (3, 11)]]
    pd.DataFrame({"date": dates, "level": [1, 2, np.nan, 4, 5]}).to_csv("log.csv", index=False)
    assert (
        "the day may come first or the month"
        in run("fill", "log.csv", "-o", "o.csv", "--time", "date", status=1).err
    )
