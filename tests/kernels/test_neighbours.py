"""The neighbours of columns, and the sums over them, against dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from pymc_complete.kernels.builds import baseline_kernels
from pymc_complete.kernels.layout import CompressedMatrix

KERNEL, M = baseline_kernels().neighbours, 37


def random(n, seed, share=0.2):
    rng = np.random.default_rng(seed)
    return ((rng.random((n, M)) < share) * rng.uniform(0.5, 2, (n, M))).astype(np.float32)


def lines(dense):
    return CompressedMatrix.of(sparse.csr_array(dense))


@pytest.mark.parametrize(("room", "stride"), [(M, 1), (9, 1), (1, 1), (0, 1), (M, 3)])
def test_the_nearest_are_the_largest_of_the_weighted_gram_matrix(room, stride):
    B, rng = (random(50, 0) > 0).astype(np.float32), np.random.default_rng(1)
    B[:, 5] = 0
    r, c = (rng.uniform(0.1, 2, size).astype(np.float32) for size in B.shape)
    wanted = np.arange(M, dtype=np.int32)[::-1].copy()
    found = np.empty(M + 1, np.int64), np.empty(M * room, np.int32), np.empty(M * room, np.float32)
    each = [np.full(M, one, np.int32) for one in (stride, room)]
    KERNEL.nearest(lines(B), lines(B.T), r, c, wanted, *each, *found)
    S = sparse.csr_array(found[::-1], shape=(M, M)).toarray()[::-1]
    sample = B * ((B.cumsum(axis=0) - 1) % stride == 0) * stride
    P = (sample.T * r) @ B * np.outer(c, c) * (1 - np.eye(M))
    assert_allclose(S[S > 0], P[S > 0], rtol=1e-5)
    assert (np.count_nonzero(S, axis=1) <= room).all()
    first_left_out = -np.sort(-P, axis=1)[:, min(room, M - 1), None]
    assert (S > 0)[1.04 * first_left_out < P].all() and not (S > 0)[first_left_out >= P].any()


def test_a_block_is_finished_and_cells_are_sampled():
    X, S, rng = random(8, 2), random(M, 3), np.random.default_rng(4)
    block, (scales, floors) = rng.standard_normal((8, M), np.float32), rng.random((2, M), np.float32)
    expected = np.maximum((block + 0.5 * X @ S) * scales, 0) + floors
    KERNEL.finish(lines(X), lines(S), 0.5, scales, floors, block)
    assert_allclose(block, expected, rtol=1e-5, atol=1e-6)
    cells = random(8, 5, 0.4)
    KERNEL.sampled(lines(X), lines(S), lines(cells), M, out := np.empty(np.count_nonzero(cells), np.float32))
    assert_allclose(out, (X @ S)[cells > 0], rtol=1e-5)
    assert_array_equal(out == 0, (X @ S)[cells > 0] == 0)
