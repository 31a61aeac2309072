"""`time=` and `by=`."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import pymc_complete as mc
from pymc_complete.impute.series import training
from tests.impute.support import clusters, covered, error, hide
from tests.support import ignore_data_warnings, refuse_warnings

pytestmark = refuse_warnings


def sensors(n=600, p=4, seed=0):
    """A shared drift, a daily cycle, and each column's own drift and noise."""
    rng = np.random.default_rng(seed)
    drifts = lfilter([0.3], [1, -0.95], rng.normal(size=(n, p + 1)), axis=0)
    cycle = np.sin(2 * np.pi * np.arange(n)[:, None] / 24 + np.arange(p))
    return drifts[:, :1] + 0.5 * drifts[:, 1:] + cycle + 0.05 * rng.normal(size=(n, p))


def with_gaps(truth, kind, seed=0):
    rng, X = np.random.default_rng(seed), truth.copy()
    if kind == "points":
        return hide(truth, 0.1)
    for start in rng.integers(5, len(X) - 30, len(X) // 50):
        X[
            (slice(start, start + 3),)
            if kind == "outages"
            else (slice(start, start + 20), start % X.shape[1])
        ] = np.nan
    return X


def lines(X):
    return pd.DataFrame(X).interpolate(limit_direction="both").to_numpy()


def hourly(X, **options):
    return pd.DataFrame(X, pd.date_range("2024-03-25", periods=len(X), freq="h", **options)).add_prefix("c")


@pytest.mark.slow
@ignore_data_warnings
@pytest.mark.parametrize("kind", ["points", "runs", "outages"])
def test_fills_beat_lines_and_independent_rows_and_their_intervals_hold(kind):
    X = with_gaps(truth := sensors(3000), kind)
    filled, std = mc.complete(X, time=True, return_std=True)
    assert error(filled, X, truth) < (1 if kind == "outages" else 0.9) * min(
        error(one, X, truth) for one in (lines(X), mc.complete(X, time=False))
    )
    assert 0.85 < covered(filled, std, X, truth) < 0.95


def test_shuffled_rows_lose_nothing():
    X = clusters(600)[0]
    assert_array_equal(mc.complete(X, time=True), mc.complete(X))


def test_rows_that_barely_follow_each_other_lose_next_to_nothing():
    truth = clusters(1500)[1] + lfilter(
        [0.2], [1, -0.9], np.random.default_rng(0).normal(size=(1500, 8)), axis=0
    )
    X = hide(truth)
    assert error(mc.complete(X, time=True), X, truth) < error(mc.complete(X), X, truth)


def test_one_series_with_a_trend_and_a_season_is_carried_on_at_both_ends():
    months = np.arange(180)
    truth = (
        0.2 * months + 5 * np.sin(2 * np.pi * months / 12) + np.random.default_rng(0).normal(0, 0.3, 180)
    )[:, None]
    X = np.where(((months < 8) | (months > 170))[:, None], np.nan, truth)
    filled = mc.complete(pd.DataFrame(X, pd.period_range("2001-01", periods=180, freq="M")))
    assert_allclose(filled, truth, atol=1.5)


def test_spreads_grow_into_a_gap_and_draws_are_paths_that_vary_as_much():
    X = hide(np.random.default_rng(0).normal(size=(1500, 2)).cumsum(axis=0), 0.05)
    X[700:741] = np.nan
    filled, std = (one[700:741, 0] for one in mc.complete(X, time=True, return_std=True))
    assert std[0] < std[4] < std[20] > std[36] > std[40] and 2.3 < std[20] < 4.3  # A bridge has 3.2.
    paths = np.array(mc.complete(X, time=True, draws=40))[:, 700:741, 0]
    assert 0.7 < np.diff(paths).std() < 1.4
    assert_allclose((paths - filled).std(axis=0)[[2, 20]], std[[2, 20]], rtol=0.35)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.reset_index(),
        lambda frame: frame.tz_localize("UTC").tz_convert("Europe/Berlin"),
        lambda frame: frame.to_period(),
        lambda frame: frame.set_axis(frame.index - frame.index[0]),
        lambda frame: frame.rename_axis("t").to_xarray(),
        lambda frame: pl.from_pandas(frame.reset_index()),
        pa.Table.from_pandas,
    ],
    ids=["column", "zone", "periods", "durations", "xarray", "polars", "arrow"],
)
def test_a_time_index_or_the_one_column_of_dates_is_used(convert):
    X = hide(sensors(200, 2), 0.1)
    filled = mc.complete(convert(hourly(X)))
    assert_allclose(
        np.transpose([np.asarray(filled[name]) for name in ("c0", "c1")]),
        mc.complete(X, time=True),
        atol=1e-3,
    )


def test_lines_may_come_in_any_order_and_times_as_text():
    frame = hourly(hide(sensors(200, 2), 0.1))
    filled = mc.complete(frame)
    for order in np.arange(200)[::-1], np.random.default_rng(0).permutation(200):
        assert_frame_equal(mc.complete(frame.iloc[order]), filled.iloc[order])
    as_text = mc.complete(frame.assign(t=frame.index.astype(str)).reset_index(drop=True), time="t")
    assert_allclose(as_text[["c0", "c1"]], filled)


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_a_local_clock_has_twice(step):
    times = pd.date_range("2024-10-23", periods=200, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame(hide(sensors(200, 2), 0.1), times)[::step]
    assert_allclose(mc.complete(frame.tz_localize(None), time="auto"), mc.complete(frame))


def test_missing_lines_keep_the_cycle_in_step():
    kept = np.random.default_rng(0).random(1200) > 0.3
    X = with_gaps(truth := sensors(1200, 1)[kept], "runs")
    timed = mc.complete(hourly(np.zeros((1200, 0)))[kept].assign(x=X)).to_numpy()
    assert error(timed, X, truth) < 0.85 * error(mc.complete(X, time=True), X, truth)


def long_and_wide():
    wide = hourly(hide(sensors(150, 6), 0.1))
    parts = [
        wide.iloc[:, k : k + 2].set_axis(["ozone", "dust"], axis=1).assign(site=name)
        for k, name in zip((0, 2, 4), "abc", strict=True)
    ]
    return pd.concat(parts).rename_axis("time").reset_index(), wide


@pytest.mark.parametrize(
    "options", [{}, {"time": "time", "by": "site"}, {"by": ["site"]}, {"categories": True}]
)
def test_a_long_table_is_filled_as_its_wide_form_and_comes_back_as_it_came(options):
    long, wide = long_and_wide()
    shuffled = pd.concat([long[::150], long.drop(long.index[::150]).sample(frac=1, random_state=0)])
    filled, std = mc.complete(shuffled, return_std=True, **options)
    assert_frame_equal(filled.mask(shuffled.isna()), shuffled)
    for own, expected in zip((filled, std), mc.complete(wide, return_std=True), strict=True):
        assert_allclose(
            own.sort_index()[["ozone", "dust"]].to_numpy().reshape(3, 150, 2).swapaxes(0, 1).reshape(150, 6),
            expected,
        )


def test_series_in_an_index_or_in_turn():
    long = long_and_wide()[0]
    filled = mc.complete(long)[["ozone", "dust"]]
    assert_allclose(mc.complete(long.set_index(["site", "time"])), filled)
    assert_allclose(
        mc.complete(long.drop(columns="time"), time=True, by="site")[["ozone", "dust"]], filled, atol=1e-3
    )


def test_a_sensor_that_one_site_lacks_is_borrowed_from_the_others():
    long = long_and_wide()[0]
    long.loc[:149, "dust"] = np.nan
    with pytest.warns(mc.DataWarning, match="no value in a column, such as 'dust'"):
        filled, std = (one["dust"].to_numpy() for one in mc.complete(long, return_std=True))
    assert_allclose(filled[:150], (filled[150:300] + filled[300:]) / 2)
    assert std[:150].min() > 0.5


@pytest.mark.slow
def test_many_short_series_share_one_model():
    rng, patients = np.random.default_rng(0), np.repeat(np.arange(300), 6)
    days = (rng.integers(20, 40, (300, 6)).cumsum(axis=1)).ravel()
    own = rng.normal(size=(300, 1, 1)) + 0.3 * rng.normal(size=(300, 6, 1)).cumsum(axis=1)
    X = hide(truth := (own + 0.3 * rng.normal(size=(300, 6, 2))).reshape(-1, 2), 0.25)
    filled, std = (one[:, 2:] for one in mc.complete(np.c_[days, patients, X], time=0, by=1, return_std=True))
    visits = np.repeat(np.arange(1, 7), 2)
    covariance, best = 1 + 0.09 * (np.minimum.outer(visits, visits) + np.eye(12)), X.reshape(300, 12).copy()
    for row, gaps in zip(best, np.isnan(best), strict=True):
        row[gaps] = covariance[gaps][:, ~gaps] @ np.linalg.solve(covariance[~gaps][:, ~gaps], row[~gaps])
    assert error(filled, X, truth) < 1.08 * error(best.reshape(-1, 2), X, truth)
    assert error(filled, X, truth) < 0.97 * error(mc.complete(X, time=False), X, truth)
    assert 0.85 < covered(filled, std, X, truth) < 0.95


@pytest.mark.parametrize("together", [True, False])
def test_a_long_table_of_white_noise_loses_nothing_to_its_better_form(together):
    """Either the sites share each time's shock, with both signs, or a line's columns share one."""
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(60, 1, 4)) * [[1], [-1], [1], [-1]] if together else rng.normal(size=(60, 4, 1))
    X = hide(truth := (shocks + 0.2 * rng.normal(size=(60, 4, 4))).reshape(-1, 4), 0.1)
    long = np.c_[np.repeat(np.arange(60), 4), np.tile(np.arange(4), 60), X]
    best = mc.complete(X.reshape(60, -1) if together else X, time=False).reshape(X.shape)
    assert error(mc.complete(long, time=0, by=1)[:, 2:], X, truth) < 1.1 * error(best, X, truth)


def test_short_series_that_do_not_move_together_pool_what_their_lines_show():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(72, 2)) @ rng.normal(size=(2, 6)) + 0.1 * rng.normal(size=(72, 6))
    long = np.c_[np.repeat(np.arange(12), 6), np.tile(np.arange(6), 12), X := hide(truth, 0.1)]
    assert error(mc.complete(long, time=0, by=1)[:, 2:], X, truth) < 1.1 * error(mc.complete(X), X, truth)


@pytest.mark.slow
def test_a_long_table_is_fitted_on_stretches_and_filled_whole(monkeypatch):
    monkeypatch.setattr(training, "_TRAINING_CELLS", 1)
    monkeypatch.setattr(training, "_FEWEST_ROWS", 2400)
    X = with_gaps(truth := sensors(8000, 3), "runs")
    assert error(mc.complete(X, time=True), X, truth) < 0.6 * error(lines(X), X, truth)


def test_columns_that_are_flat_but_for_one_spike_do_not_upset_the_rest():
    truth = np.c_[sensors(60, 10), 5 * np.eye(60)[:, 10:50]]
    X = hide(truth, 0.1)
    X[truth == 5] = 5
    assert np.abs(mc.complete(X, time=True) - truth)[:, :10].max() < 1.5


def test_a_constant_column_stays_constant():
    X = hide(np.c_[sensors(60, 3), np.zeros(60), np.full(60, 7.5)], 0.1)
    assert (mc.complete(X, time=True)[:, 3:] == [0, 7.5]).all()


def test_bounds_limits_categories_and_legal_draws_hold_in_time():
    truth = sensors(400, 3)
    frame = hourly(hide(truth, 0.1)).assign(
        c1=lambda one: (2 * one["c1"]).round().clip(0), c2=lambda one: one["c2"].mask(one["c2"] < -1)
    )
    state = np.where(np.arange(400) // 40 % 2, "on", "off")
    frame["state"] = pd.Series(state, frame.index).mask(np.arange(400) % 13 == 5)
    options = {"categories": True, "bounds": {"c0": (None, 1)}, "below": {"c2": -1}}
    filled, drawn = mc.complete(frame, **options), mc.complete(frame, draws=1, **options)[0]
    for one in filled, drawn:
        fills = one.where(frame.isna())
        assert fills["c0"].max() <= 1 and fills["c1"].min() >= 0 and fills["c2"].max() <= -1
    assert not np.any(drawn["c1"] % 1) and np.mean((filled["state"] == state)[frame["state"].isna()]) > 0.9


def test_one_seed_gives_one_result_on_any_number_of_threads():
    X = hide(sensors(300), 0.1)
    assert_array_equal(mc.complete(X, time=True, n_threads=1), mc.complete(X, time=True, n_threads=3))


def test_rows_that_follow_each_other_get_one_warning_and_sorted_ones_none():
    X = hide(sensors(300), 0.1)
    with pytest.warns(mc.DataWarning, match="say time=True") as caught:
        assert_allclose(mc.complete(X), mc.complete(hourly(X), time=False))
    assert len(caught) == 1
    assert_allclose(mc.LowRankImputer().fit_transform(hourly(X)), mc.LowRankImputer().fit_transform(X))
    rng = np.random.default_rng(0)
    mc.complete(hide(np.sort(rng.normal(size=(300, 1)), axis=0) + 0.1 * rng.normal(size=(300, 4)), 0.1))


def test_another_solver_takes_no_time_unless_told():
    X = hide(sensors(200), 0.1)
    assert_allclose(mc.complete(hourly(X), solver="bayes"), mc.complete(X, solver="bayes"))
    assert error(mc.complete(X, solver="bayes", time=True), X, sensors(200)) < 0.3


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (
            lambda long: long.drop(columns="site"),
            "row 150 has the time of row 0, and no column tells them apart",
        ),
        (lambda long: long.assign(time=long["time"].mask(long.index == 7)), "the time of row 7 is missing"),
    ],
)
def test_times_that_will_not_do_are_refused_if_named_and_else_passed_over(change, why):
    long = change(long_and_wide()[0]).assign(wind=np.random.default_rng(0).random(450))
    with pytest.warns(mc.DataWarning) as caught:
        assert_frame_equal(mc.complete(long), mc.complete(long, time=False))
        with pytest.raises(ValueError, match=why):
            mc.complete(long, time="time")
    assert sum(f"not taken as a time series, since {why}" in str(one.message) for one in caught) == 1


@pytest.mark.filterwarnings("ignore:gaps are left")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "when"}, "time names the column 'when', but the table's columns are 'time'"),
        ({"time": "site"}, "time names 'site', which holds neither numbers nor dates"),
        ({"time": np.arange(450)}, "time must be the label of a column"),
        ({"by": "ozone"}, "'ozone' has a gap in row"),
        ({"by": "kind"}, "row 150 has the time of row 0, and both have the same 'kind'"),
        ({"by": "site", "time": False}, "does not go with time=False"),
        ({"time": "time", "solver": "als", "rank": 1}, '"als" cannot be weighed against models of time'),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.complete(long_and_wide()[0].assign(kind="x"), **options)


@ignore_data_warnings
@pytest.mark.parametrize("seed", range(25))
def test_tiny_awkward_series_get_sane_fills(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(1, 4, (rng.integers(2, 14), rng.integers(1, 4))).astype(float)
    X[(rng.random(X.shape) < 0.4) & (np.arange(X.size).reshape(X.shape) > 0)] = np.nan
    filled, std = mc.complete(X, time=True, return_std=True)
    assert np.all((filled > -3) & (filled < 8) & (std >= 0) & (std < 30))
    assert np.isfinite(mc.complete(X, time=True, draws=1)).all()


def test_the_picture_has_the_series_and_its_band():
    frame = hourly(with_gaps(sensors(300, 2), "runs"))
    filled, std = mc.complete(frame, return_std=True)
    axes = mc.plot_fill(frame, (filled, std)).axes[1]
    gaps, (fills, known) = frame["c0"].isna(), axes.lines
    assert_allclose(fills.get_ydata()[gaps], filled["c0"][gaps])
    assert_array_equal(known.get_xdata(), frame.index)
    top = max(path.vertices[:, 1].max() for path in axes.collections[0].get_paths())
    assert top >= (filled + 1.645 * std)["c0"][gaps].max() - 1e-9
