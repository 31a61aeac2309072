"""Large default fits, which begin with passes of Scaled-SGD."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pymc_complete as mc
from tests.support import (
    error,
    held_out_error,
    held_out_rmse,
    ignore_data_warnings,
    matrix,
    ratings_like,
    sampled,
)

pytestmark = ignore_data_warnings


def problem():
    return ratings_like(80_000, (1500, 400), level=3.0, bias=0.5)


def weak_directions():
    train, test = ratings_like(120_000, (1200, 500), 3)
    rng = np.random.default_rng(0)
    extra = 0.05 * rng.standard_normal((1200, 12)) @ rng.standard_normal((12, 500))
    return [mc.Entries(e.rows, e.cols, e.values + extra[e.rows, e.cols], e.shape) for e in (train, test)]


def test_wild_values_go_straight_to_the_sweeps():
    X, truth = matrix((600, 400), 5, noise=0.1, known=0.25)
    X.flat[np.random.default_rng(0).choice(np.flatnonzero(np.isfinite(X)), 10)] = 99
    model = mc.fit(X)
    assert not model.history[1].step and error(model, truth) < 0.1


@pytest.mark.parametrize("make", [problem, weak_directions])
def test_it_ends_as_low_as_sweeps_alone(make, monkeypatch):
    train, test = make()
    model = mc.fit(train)
    monkeypatch.setattr("pymc_complete.solvers.bayes.first_passes.LEAST_ENTRIES", np.inf)
    alone = mc.fit(train)
    assert model.history[1].step and not model.history[-1].step and not alone.history[1].step
    assert held_out_rmse(model, test) < 1.0002 * held_out_rmse(alone, test)
    assert model.stop_reason == "converged"


def test_the_sweeps_start_near_the_rank_at_a_gap_and_at_no_worse_an_error():
    (train, test), models = problem(), []
    mc.fit(train, callback=lambda model: models.append(model) or not model.history[-1].step)
    assert [model.rank for model in models[-2:]] == [30, 8]
    assert held_out_rmse(models[-1], test) < 1.01 * held_out_rmse(models[-2], test)


@pytest.mark.parametrize(("noise", "options"), [(0, {}), (0.1, {"max_iter": 6}), (0.1, {"mse_tol": 0.02})])
def test_a_fit_that_stops_before_the_sweeps_has_found_the_rank(noise, options):
    X, truth = matrix((600, 400), 5, noise=noise, known=0.25)
    model = mc.fit(X, **options)
    assert model.history[-1].step and model.rank == 5 and error(model, truth) < noise + 1e-3


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_any_scale(scale):
    X, truth = matrix((600, 400), 5, noise=0.1, known=0.25)
    for passes in 6, None:
        assert error(mc.fit(X * scale, max_iter=passes), truth * scale) < 0.05


@pytest.mark.parametrize("rank", [10, 36])
def test_exact_matrices_are_recovered_at_their_rank(rank):
    train, test = sampled(10_000 // rank, 10_000 // rank, rank, oversampling=3.4, condition_number=30)
    model = mc.fit(train)
    assert model.history[1].step and model.rank == rank and held_out_error(model, test) < 1e-3


@pytest.mark.parametrize("passes", [0, 4])
def test_a_model_that_is_stopped_before_the_sweeps_can_do_everything(passes, tmp_path):
    train, test = problem()
    mc.fit(train, max_iter=passes).save(tmp_path / "model")
    model = mc.load(tmp_path / "model")
    assert model.history[-1].rmse == pytest.approx(held_out_rmse(model, train), rel=0.01)
    mean, std = model.predict(test.rows, test.cols, return_std=True)
    assert 0.85 < np.mean(abs(mean - test.values) < 1.645 * std) < 0.95
    assert held_out_rmse(model.fold_in(train), test) < 1.05 * held_out_rmse(model, test)
    assert held_out_rmse(model.update(test.select(np.arange(len(test)) < 1), max_iter=30), test) < 0.6


def test_one_result_on_any_number_of_threads():
    one, three = (mc.fit(problem()[0], n_threads=threads) for threads in (1, 3))
    assert_array_equal(one.left, three.left)
