from functools import cache

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets import split_entries
from pymc_complete.datasets.list_scores import list_scores
from tools.ratings.clicks import niches


def clicks(rows, cols, shape=None, **more):
    return mc.Entries(rows, cols, np.ones(len(rows)), shape, **more)


@cache
def catalogue(n_users=1200, n_items=1000):
    return split_entries(niches(n_users, n_items, 20 * n_users), 0.2, random_state=0)


@cache
def grouped(n_users=300, n_items=60, n_groups=3):
    """Users mostly click within their own group, which is their position modulo `n_groups`."""
    is_own = np.arange(n_users)[:, None] % n_groups == np.arange(n_items) % n_groups
    return np.nonzero(np.random.default_rng(0).random(is_own.shape) < np.where(is_own, 0.4, 0.02))


def ndcg(lists, test):
    return list_scores(test, lists.rows, lists.cols, 10).ndcg


def assert_same_lists(found, expected):
    np.testing.assert_array_equal(found.rows, expected.rows)
    np.testing.assert_allclose(found.scores, expected.scores, rtol=1e-3, atol=1e-7)
    assert np.mean(found.cols == expected.cols) > 0.99
