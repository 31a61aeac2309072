"""Problems on which features, the pattern and wild values matter."""

from functools import cache

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets import split_entries


@cache
def chosen_ratings(shape=(500, 150), seed=0):
    """Training and test ratings from 1 to 5, by rows that mostly rate what they like."""
    rng = np.random.default_rng(seed)
    taste = rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1])) / 3**0.5
    known = rng.random(shape) < 0.03 * np.exp(1.5 * taste) * rng.lognormal(0, 0.3, shape[1])
    values = np.clip(np.round(2.3 + 0.8 * taste + 0.7 * rng.normal(size=shape)), 1, 5)
    return split_entries(mc.Entries.from_matrix(np.where(known, values, np.nan)), 0.3, random_state=0)


def described(means, n_rows=200, n_cold=40, seed=0):
    """A matrix whose columns' factors lie near `means`, and whose last columns are empty.

    Also returns new observations of those columns, and the best predictions that their features allow.
    """
    rng, (m, rank) = np.random.default_rng(seed), means.shape
    left = rng.normal(size=(n_rows, rank)) / rank**0.5
    whole = left @ (means + 0.4 * rng.normal(size=means.shape)).T + 0.3 * rng.normal(size=(n_rows, m))
    X = np.where(rng.random(whole.shape) < 0.3, whole, np.nan)
    X[:, m - n_cold :] = np.nan
    return X, whole[:, m - n_cold :], left @ means[m - n_cold :].T


def with_wild(entries, draw, share=0.02):
    """The entries with some values changed by `draw(rng, values)`, and which those are."""
    rng, values = np.random.default_rng(5), entries.values.copy()
    wild = rng.random(len(values)) < share
    values[wild] = draw(rng, values[wild])
    return mc.Entries(entries.rows, entries.cols, values, entries.shape), cells_of(entries.select(wild))


def cells_of(entries):
    return set(zip(entries.rows.tolist(), entries.cols.tolist(), strict=True))
