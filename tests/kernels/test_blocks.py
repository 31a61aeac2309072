"""The block schedule, and the O(r) forms of SGD and Scaled-SGD that run on it."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_complete import Entries
from pymc_complete.data.factors import balance
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Blocks, SGDArguments, entry_type, padded
from pymc_complete.kernels.operations import cut_into_blocks
from tests.kernels import twins
from tests.kernels.support import assert_same_move, case, each_dtype, each_rank

GRID, STEP, MU = 3, 0.02, 0.4


@cache
def worked_example(name, rank):
    """Entries sorted into blocks, balanced factors, and the twin's pass along the grid's diagonals."""
    problem = case(rank)
    rows, cols, values = (part[:100] for part in problem.coo)
    changes, singular = balance([F.T @ F for F in problem.factors()], np.float64)
    start = [F @ change for F, change in zip(problem.factors(), changes, strict=True)]
    i, j = rows % GRID, cols % GRID
    stored, visited = np.lexsort((j, i)), np.lexsort((i, (j - i) % GRID))
    offsets = np.searchsorted((i * GRID + j)[stored], np.arange(GRID**2 + 1))
    entries = list(zip(rows[stored], cols[stored], values[stored], strict=True))
    twin, options = (twins.sgd, {}) if name == "sgd" else (twins.scaled_sgd, {"mu": MU, "gram": "pass"})
    expected = twin(rows[visited], cols[visited], values[visited], *start, STEP, **options)
    return entries, offsets, max(problem.X.shape) / (MU * singular), start, expected


@each_dtype
@each_rank
@pytest.mark.parametrize("name", ["scaled-sgd", "sgd"])
def test_block_form_matches_the_twin(name, rank, dtype, instruction_set):
    entries, offsets, diagonal, start, expected = worked_example(name, rank)
    blocks = Blocks(np.array(entries, entry_type(dtype)), offsets, GRID)
    L, R = (padded(factor, dtype) for factor in start)
    if name == "sgd":
        kernels_for(L).sgd.blocks(blocks, SGDArguments(L, R, L, R, STEP), 2)
    else:
        kernels_for(L).scaled_sgd.blocks(
            blocks, SGDArguments(L, R, L, R, STEP), 2, padded(diagonal[None], dtype), MU
        )
    assert_same_move([L[:, :rank], R[:, :rank]], expected, start)
    assert not L[:, rank:].any() and not R[:, rank:].any()


@each_rank
def test_balance_keeps_the_product_and_makes_both_grams_one_diagonal(rank):
    left, right = case(rank).factors()
    changes, singular = balance((left.T @ left, right.T @ right), np.float64)
    L, R = left @ changes[0], right @ changes[1]
    assert_allclose(L @ R.T, left @ right.T, atol=1e-10)
    assert_allclose(singular, np.linalg.svdvals(left @ right.T)[:rank])
    for factor in L, R:
        assert_allclose(factor.T @ factor, np.diag(singular), atol=1e-9)


def test_blocks_hold_every_entry_once_and_a_diagonal_shares_no_line():
    X = case(1, (900, 400)).X
    lines, across = Entries.from_matrix(X).lines, np.isfinite(X).sum(axis=0)
    blocks, again = (cut_into_blocks(lines, across, 1.0, 4.0, np.zeros((1, 8)), 7, n) for n in (1, 3))
    assert_array_equal(blocks.entries, again.entries)
    entries, grid = blocks.entries, blocks.grid
    assert grid > 2
    stored = Entries(entries["row"], entries["col"], entries["value"], X.shape)
    assert_array_equal(stored.to_dense(), (X - 1) / 4)
    parts = np.split(entries, blocks.offsets[1:-1])
    for diagonal in range(grid):
        for field in "row", "col":
            used = np.concatenate(
                [np.unique(parts[i * grid + (i + diagonal) % grid][field]) for i in range(grid)]
            )
            assert len(used) == len(set(used))


def test_shuffle_makes_every_order_equally_likely():
    orders, factor = [], padded(np.zeros((3, 1)))
    for seed in np.random.default_rng(0).integers(2**63, size=3000):
        entries = np.array([(k, 0, 0) for k in range(3)], entry_type(np.float64))
        kernels_for(factor).sgd.batches(entries, SGDArguments(*[factor] * 4, step=0.0), 1, int(seed))
        orders.append(entries["row"])
    assert_allclose(np.unique(orders, axis=0, return_counts=True)[1], [500] * 6, atol=80)
