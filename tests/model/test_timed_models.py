"""Models of entries with times."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.datasets import rmse, split_entries
from pymc_complete.model import drifting
from pymc_complete.model.plain_state import plain, restored

pytestmark = pytest.mark.filterwarnings("error")


@cache
def split():
    """Rank 2 and noise 0.3. Each row has eight sittings, with a mood of 0.6 in each."""
    rng = np.random.default_rng(0)
    rows, cols = np.nonzero(rng.random((120, 160)) < 0.5)
    sittings = rng.integers(8, size=len(rows))
    values = (rng.normal(size=(120, 2)) @ rng.normal(size=(2, 160)))[rows, cols]
    values += rng.normal(0, 0.6, (120, 8))[rows, sittings] + rng.normal(0, 0.3, len(rows))
    return split_entries(
        mc.Entries(rows, cols, values, times=1e5 * sittings + rng.integers(600, size=len(rows)))
    )


@cache
def fitted():
    return mc.fit(split()[0])


def changed(entries, **parts):
    own = {name: getattr(entries, name) for name in ("rows", "cols", "values", "times")}
    return mc.Entries(**own | parts)


def at_times(model, test=None, **options):
    test = test or split()[1]
    return model.predict(test.rows, test.cols, times=test.times, **options)


def error(model, test=None):
    return rmse((test or split()[1]).values, at_times(model, test))


def test_times_help_and_change_no_prediction_without_one():
    train, test = split()
    without = mc.fit(changed(train, times=None)).predict(test.rows, test.cols, return_std=True)
    assert_array_equal(fitted().predict(test.rows, test.cols, return_std=True), without)
    assert error(fitted()) < 0.4 < 0.6 < rmse(test.values, without[0])


def test_error_bars_narrow_near_known_times_and_still_cover():
    test, (mean, std) = split()[1], at_times(fitted(), return_std=True)
    plain_mean, plain_std = fitted().predict(test.rows, test.cols, return_std=True)
    assert (
        0.86 < np.mean(abs(test.values - mean) < 1.645 * std) < 0.95 and std.mean() < 0.7 * plain_std.mean()
    )
    far_mean, far_std = fitted().predict(test.rows, test.cols, times=1e12, return_std=True)
    assert rmse(plain_mean, far_mean) < 0.15
    assert_allclose(far_std, plain_std)


@pytest.mark.parametrize("change", [np.random.default_rng(0).permutation, np.zeros_like])
def test_times_that_say_nothing_cost_nothing(change):
    train, test = split()
    model = mc.fit(changed(train, times=change(train.times)))
    assert_array_equal(at_times(model, return_std=True), model.predict(test.rows, test.cols, return_std=True))


@pytest.mark.parametrize(
    "unit", [lambda t: t / 3e7 - 5, lambda t: t * 1e9, lambda t: pd.to_datetime(t, unit="s", utc=True)]
)
def test_the_unit_does_not_matter(unit):
    train, test = (changed(part, times=unit(part.times), values=part.values * 1024) for part in split())
    model = pickle.loads(pickle.dumps(mc.fit(train)))
    assert_allclose(at_times(model, test) / 1024, at_times(fitted()), atol=1e-3)


def test_threads_and_batches_do_not_matter(monkeypatch):
    expected, test = at_times(mc.fit(split()[0], n_threads=1), return_std=True), split()[1]
    assert_array_equal(at_times(mc.fit(split()[0], n_threads=2), return_std=True), expected)
    monkeypatch.setattr(drifting, "_STEPS", 200)
    backward = fitted().predict(test.rows[::-1], test.cols[::-1], times=test.times[::-1], return_std=True)
    assert_allclose(np.flip(backward, 1), expected, atol=1e-6)


def test_times_broadcast_and_strangers_do_not_drift():
    model = fitted()
    path = model.predict(3, [[4], [5]], times=[0, 1e5, 2e5])
    assert path.shape == (2, 3) and path[1, 1] == pytest.approx(model.predict(3, 5, times=1e5))
    assert model.predict(-1, 5, times=0, unknown="ignore") == model.predict(-1, 5, unknown="ignore")
    assert model.predict([], [], times=[]).shape == (0,)
    assert model.predict(3, 5, times=0, clip=(50, 60)) == 50


def test_residuals_are_as_large_as_if_they_were_held_out():
    rng = np.random.default_rng(0)
    rows, cols = np.nonzero(rng.random((40, 1500)) < 0.1)
    values = rng.normal(size=1500)[cols] + rng.normal(0, 0.5, len(rows))
    model = mc.fit(mc.Entries(rows, cols, values, times=rng.random(len(rows))))
    state = model._state
    found = drifting._residuals(state, model._snapshot._sides, np.arange(40))
    sums, counts = np.bincount(cols, values)[cols], np.bincount(cols)[cols]
    left_out = values - (sums - values) / (counts - 1 + 0.25)
    assert rmse(left_out, found.values * drifting._units(state.posterior, rows)) < 0.12


def test_the_file_holds_the_times(tmp_path):
    fitted().save(tmp_path / "m")
    assert_array_equal(
        at_times(mc.load(tmp_path / "m"), return_std=True), at_times(fitted(), return_std=True)
    )


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("times", lambda a: a[1:]),
        ("times", lambda a: a + np.inf),
        ("drift_scales", np.zeros_like),
        ("drift_strengths", np.negative),
    ],
)
def test_damaged_times_are_refused(name, spoil):
    header, arrays = plain(fitted()._state)
    with pytest.raises(ValueError, match="times do not hold together"):
        restored(header, arrays | {name: spoil(arrays[name])})


@pytest.mark.parametrize("options", [{}, {"max_iter": 3}])
def test_an_update_brings_a_new_sitting(options):
    model, cols = pickle.loads(pickle.dumps(fitted())), np.arange(12)
    model.update(mc.Entries([7] * 12, cols, model.predict(7, cols) + 1, times=2e6 + cols), **options)
    assert (model._state.pending > 0) == (not options)
    assert 0.8 < model.predict(7, 50, times=2e6) - fitted().predict(7, 50) < 1.2
    assert error(model) < 0.4


def test_new_rows_drift_too(tmp_path):
    train, test = split()
    model = mc.fit(some(train, train.rows >= 30))
    visitors, test = some(train, train.rows < 30), some(test, test.rows < 30)
    model.fold_in(visitors).save(tmp_path / "m")
    assert error(mc.load(tmp_path / "m"), test) < 0.42
    with pytest.raises(ValueError, match="entries have none"):
        at_times(model.fold_in(changed(visitors, times=None)), test)
    assert error(model.update(visitors), test) < 0.42


def some(entries, mask):
    return changed(entries.select(mask))


def test_light_entries_hardly_count():
    train, rng = split()[0], np.random.default_rng(1)
    is_noisy = rng.random(len(train)) < 0.3
    values = train.values + is_noisy * rng.normal(0, 5, len(train))
    assert error(mc.fit(changed(train, values=values), weights=np.where(is_noisy, 1, 100))) < 0.45


@pytest.mark.parametrize("weight", [30, 1e4])
def test_heavy_columns_are_not_blown_up(weight):
    train, test = split()
    model = mc.fit(
        train, solver=mc.Bayes(robust=False), weights=np.where(train.cols < 16, weight, 1), max_iter=30
    )
    assert error(model) < 0.8 * rmse(test.values, model.predict(test.rows, test.cols))


def test_wild_values_do_not_count():
    train = split()[0]
    is_wild = np.arange(len(train)) % 97 == 0
    with pytest.warns(mc.DataWarning):
        model = mc.fit(changed(train, values=np.where(is_wild, 999, train.values)))
    assert error(model) < 0.4
    assert_array_equal(model.outliers.times, train.times[is_wild])


def test_empty_lines_features_and_callbacks_keep_the_times():
    train = split()[0]
    errors, features = [], np.random.default_rng(0).normal(size=(900, 2))
    model = mc.fit(
        changed(train, shape=(900, 160)),
        row_features=features,
        max_iter=8,
        callback=lambda so_far: errors.append(error(so_far)),
    )
    assert (
        errors[-1] < 0.45 and error(model) < 0.45 and model.predict(800, 0, times=0) == model.predict(800, 0)
    )


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        (lambda X: mc.fit(X, 2, "als"), 'the solver "als" cannot use times'),
        (lambda X: mc.fit(X, solver=mc.Bayes(likelihood="bernoulli")), '"bernoulli" cannot use times'),
        (lambda X: at_times(mc.fit(changed(X, times=None))), "entries have none"),
        (lambda X: mc.fit(changed(X, times=None)).fold_in(X), "entries have none"),
        (lambda X: mc.fit(changed(X, times=None)).update(mc.Entries([0], [0], [1], times=[1])), "have none"),
        (lambda X: fitted().update(mc.Entries([0], [0], [1])), "but the new times are not"),
        (lambda X: fitted().fold_in(changed(X, times=X.times.astype("M8[s]"))), "times are numbers, but"),
        (lambda X: fitted().predict(0, 0, times=pd.Timestamp(0)), "times are numbers, but"),
        (lambda X: fitted().predict(0, 0, times=[1, None]), "the time at place 1 is missing"),
        (lambda X: fitted().predict(0, [0, 1], times=[1, 2, 3]), r"times of shape \(3,\) do not match"),
    ],
)
def test_what_cannot_use_times_says_so(call, problem):
    with pytest.raises(ValueError, match=problem):
        call(split()[0])
