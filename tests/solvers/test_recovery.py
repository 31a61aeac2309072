"""The hard synthetic problems that each solver is there for."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_digits

import pymc_complete as mc
from pymc_complete.datasets import make_low_rank, rmse
from tests.support import held_out_error


def test_scaled_sgd_recovers_an_ill_conditioned_matrix_in_60_passes():
    train, test = make_low_rank(5000, 5000, 10, oversampling=3, condition_number=100)
    assert held_out_error(mc.fit(train, rank=10, solver="scaled-sgd", max_iter=60), test) < 1e-3


def test_annealed_als_recovers_from_very_few_entries_on_most_seeds():
    errors = []
    for seed in range(3):
        train, test = make_low_rank(
            1000, 1000, 5, oversampling=1.5, condition_number=10, min_count=6, random_state=seed
        )
        errors.append(held_out_error(mc.fit(train, 5, mc.ALS(anneal=True), n_threads=1), test))
    assert np.median(errors) < 1e-4


def test_bayes_finds_the_rank_of_an_exact_matrix():
    train, test = make_low_rank(2000, 2000, 5, oversampling=4, condition_number=10)
    model = mc.fit(train)
    assert model.rank == 5
    assert held_out_error(model, test) < 1e-3


@pytest.mark.parametrize("load", [load_digits, load_breast_cancer])
@pytest.mark.parametrize("seed", [1, 2])
def test_bayes_survives_columns_with_next_to_no_noise(load, seed):
    table = load().data
    gaps = np.random.default_rng(seed).random(table.shape) < 0.2
    X = np.where(gaps, np.nan, table)
    rows, cols = np.nonzero(gaps)
    predicted = mc.fit(X, max_iter=80, n_threads=1).predict(rows, cols)
    assert rmse(table[gaps], predicted) < 0.7 * rmse(table[gaps], np.nanmean(X, axis=0)[cols])


def test_bayes_survives_columns_that_follow_from_others():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 2)) @ rng.normal(size=(2, 8)) + rng.normal(size=(500, 8))
    table = np.column_stack([table, 1.8 * table[:, 0] + 32, table[:, 1] + table[:, 2]])
    gaps = rng.random(table.shape) < 0.15
    errors = (mc.complete(np.where(gaps, np.nan, table)) - table) / table.std(axis=0)
    assert np.sqrt(np.mean(errors[gaps] ** 2)) < 0.75
