"""The parts of the models in time, against their equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pymc_complete.impute.series.autoregression import Autoregression, Lags
from pymc_complete.impute.series.lines import Lines
from pymc_complete.impute.series.seasons import periods_of
from pymc_complete.impute.series.smoother import Smoother
from pymc_complete.impute.series.timeline import Timeline
from tests.support import refuse_warnings

pytestmark = refuse_warnings


def even(n):
    return Timeline.of(np.zeros(n, int), np.arange(float(n)))


def test_months_jitter_and_missing_lines_round_to_whole_steps():
    months = np.delete(np.arange("2000-01", "2010-01", dtype="M8[M]"), np.arange(20, 80))
    timeline = Timeline.of(np.zeros(60, int), months.astype("M8[s]").astype(float))
    assert timeline.phases.tolist() == (months - months[0]).astype(int).tolist()
    jittered = np.arange(50) * 60 + np.random.default_rng(0).uniform(-9, 9, 50)
    assert Timeline.of(np.zeros(50, int), jittered).phases.tolist() == list(range(50))


def test_a_vast_hole_is_shortened_and_keeps_its_phase_and_each_series_starts_anew():
    grid = Timeline.of(
        np.repeat([0, 1], [20, 3]), np.r_[0:10, 10**6 : 10**6 + 10, 4, 5, 7].astype(float)
    ).grid()
    assert len(grid.history) < 200 and grid.phases[grid.slots[10]] == 10**6
    assert grid.history[-4:].tolist() == [0, 1, 2, 3] and grid.phases[-4:].tolist() == [4, 5, 6, 7]


def test_lines_go_by_time_stay_in_their_series_and_are_as_unsure_as_a_brownian_bridge():
    table = np.array([[0, np.nan, 4, np.nan, np.nan, 9]]).T
    lines = Lines.of(table, Timeline.of(np.array([0, 0, 0, 0, 1, 1]), np.array([0.0, 1, 4, 5, 0, 1])))
    assert_allclose(lines.means[:, 0], [0, 1, 4, 4, 9, 9])
    assert lines.is_open[:, 0].nonzero()[0].tolist() == [3, 4]
    walk = np.random.default_rng(0).choice([-1.0, 1], (20_000, 1)).cumsum(axis=0)
    walk[100:119] = np.nan
    assert_allclose(
        Lines.of(walk, even(20_000)).variances[100:119, 0],
        np.arange(1, 20) * np.arange(19, 0, -1) / 20,
        rtol=0.1,
    )


@pytest.mark.parametrize("periods", [[], [7], [12], [24, 168], [365]])
def test_periods_are_found_under_a_trend_and_wandering_noise(periods):
    rng, steps = np.random.default_rng(0), np.arange(4000)[:, None]
    table = steps / 500 + lfilter([1], [1, -0.8], rng.normal(size=(4000, 2)), axis=0)
    for period in periods:
        table += 2 * (steps % period < period / 3)
    assert sorted(periods_of(table, even(4000).grid())) == periods


def test_the_coefficients_of_an_autoregression_are_found():
    table = lfilter([2], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=(20_000, 1)), axis=0).astype(
        "f4"
    )
    history = np.arange(20_000, dtype=np.int32)
    found = Lags.of(history, []).fitted(table, history, np.ones(20_000, "f4"), 0)[:, :, 0]
    assert_allclose(found[-1], np.array([1, -1.2, 0.5, 0, 0, 0]) / 2, atol=0.04)
    assert found[0, 0] == pytest.approx(1 / table.std(), rel=0.01)


@pytest.mark.parametrize("kind", [Autoregression.of_factors, Autoregression.of_columns])
def test_the_smoother_gives_the_conditional_mean_and_draws_with_the_conditional_covariance(kind):
    rng, history = np.random.default_rng(0), np.tile(np.arange(30, dtype=np.int32), 2)
    table = (lfilter([1], [1, -0.8], rng.normal(size=(60, 3)), axis=0) @ rng.normal(size=(3, 3))).astype("f4")
    weights, lags = rng.uniform(0.5, 2, 60).astype("f4"), Lags.of(history, [6])
    model, gaps = kind(table, history, weights, lags), rng.random(table.shape) < 0.1
    gaps[[20, 21, 30]] = True
    units = np.eye(table.size, dtype="f4").reshape(-1, *table.shape)
    root = np.array(
        [
            (weights[:, None] ** 0.5 * model.innovations(one, history, lags.stages(history))).ravel()
            for one in units
        ]
    )
    precision, free = root.astype(float) @ root.T, gaps.ravel()
    covariance = np.linalg.inv(precision[np.ix_(free, free)])
    mean, sds = -covariance @ precision[np.ix_(free, ~free)] @ table[~gaps], np.sqrt(covariance.diagonal())
    smoother = Smoother(gaps, history, Autoregression.of_factors(table, history, weights, lags), weights)
    assert_allclose((smoother.solved(model, table * ~gaps)[gaps] - mean) / sds, 0, atol=0.1)
    drawn = np.array([smoother.solved(model, table, rng)[gaps] for _ in range(1200)])
    assert_allclose((np.cov(drawn.T) - covariance) / np.outer(sds, sds), 0, atol=0.25)


def test_long_runs_are_solved_in_a_few_steps_however_the_rows_weigh(monkeypatch):
    rng, history = np.random.default_rng(0), np.arange(2000, dtype=np.int32)
    weights, gaps = rng.lognormal(0, 1, 2000).astype(np.float32), (history % 200 > 120)[:, None]
    table = np.cumsum(rng.normal(size=2000) / np.sqrt(weights) / 30, dtype=np.float32)[:, None]
    model = Autoregression.of_factors(table, history, weights, Lags.of(history, []))
    smoother, start = Smoother(gaps, history, model, weights), np.where(gaps, 0, table)
    settled = smoother.solved(model, start)
    monkeypatch.setattr("pymc_complete.impute.series.smoother._MOST_STEPS", 6)
    assert_allclose(smoother.solved(model, start), settled, atol=0.01)
