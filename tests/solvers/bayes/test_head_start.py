"""Large default fits, which begin with passes of Scaled-SGD."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pymc_complete as mc
from tests.support import held_out_error, held_out_rmse, ignore_data_warnings, ratings_like, sampled

pytestmark = ignore_data_warnings


def problem():
    return ratings_like(80_000, (1500, 400), level=3.0, bias=0.5)


def weak_directions():
    train, test = ratings_like(120_000, (1200, 500), 3)
    rng = np.random.default_rng(0)
    extra = 0.05 * rng.standard_normal((1200, 12)) @ rng.standard_normal((12, 500))
    return [mc.Entries(e.rows, e.cols, e.values + extra[e.rows, e.cols], e.shape) for e in (train, test)]


@pytest.mark.parametrize("make", [problem, weak_directions])
def test_it_ends_as_low_as_sweeps_alone(make, monkeypatch):
    train, test = make()
    model = mc.fit(train)
    monkeypatch.setattr("pymc_complete.solvers.bayes.solver.LEAST_ENTRIES", np.inf)
    alone = mc.fit(train)
    assert model.history[1].step and not model.history[-1].step and not alone.history[1].step
    assert held_out_rmse(model, test) < 1.001 * held_out_rmse(alone, test)
    assert model.stop_reason == "converged"


def test_the_first_sweep_has_the_rank_at_a_gap():
    ranks = []
    mc.fit(problem()[0], callback=lambda model: ranks.append(model.rank) or not model.history[-1].step)
    assert ranks[-2:] == [30, 4]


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
