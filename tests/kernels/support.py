"""Small random problems in every form that a kernel takes."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])
each_rank = pytest.mark.parametrize("rank", [1, 5, 8, 9, 16, 17, 33, 70])  # Either side of the padded widths.


class Case(NamedTuple):
    X: np.ndarray
    coo: tuple  # In a random order.
    left: np.ndarray
    right: np.ndarray

    def factors(self, dtype=np.float64):
        return self.left.astype(dtype), self.right.astype(dtype)

    def compressed(self, form):
        rows, cols, values = self.coo
        matrix = sparse.coo_array((values, (rows, cols)), shape=self.X.shape).asformat(form)
        return matrix.indptr, matrix.indices, matrix.data


def case(rank, shape=None, density=0.8, seed=0):
    """Every number is exact in float32, so that both precisions start from the same problem."""
    rng = np.random.default_rng([rank, seed])
    n, m = shape or (2 * rank + 13, 2 * rank + 10)
    X, left, right = (
        (rng.standard_normal(size) * scale).astype(np.float32).astype(np.float64)
        for size, scale in [((n, m), 1), ((n, rank), rank**-0.25), ((m, rank), rank**-0.25)]
    )
    X[rng.random((n, m)) >= density] = np.nan
    rows, cols = rng.permutation(np.argwhere(~np.isnan(X))).T
    return Case(X, (rows, cols, X[rows, cols]), left, right)


def assert_same_move(found, expected, start):
    """The tolerance is a share of how far the factors moved, so standing still cannot pass."""
    for one, other, old in zip(found, expected, start, strict=True):
        moved = np.abs(other - old).max()
        assert moved > 1e-3
        assert_allclose(one, other, rtol=0, atol=moved * (2e-3 if one.dtype == np.float32 else 1e-9))
