"""Random low-rank problems, made without forming the matrix.

A cell is the number row * n_cols + column, and a set of cells is a sorted array of them.
"""

import numpy as np
from numpy.typing import NDArray

from pymc_complete._utils.checks import finite_number, whole_number
from pymc_complete.data.entries import Entries

Cells = NDArray[np.int64]

_DEFAULT_TEST_SIZE = 10_000
_BLOCK = 1 << 14  # Entries evaluated at once: their factor rows stay in cache.


def make_low_rank(
    n_rows: int,
    n_cols: int,
    rank: int,
    *,
    oversampling: float = 3.0,
    condition_number: float | None = None,
    noise: float = 0.0,
    n_test: int | None = None,
    min_count: int = 0,
    random_state: int | None = 0,
) -> tuple[Entries, Entries]:
    """Sample a random matrix of the given rank, and return (train, test) with no cell in common.

    The matrix is scaled so that the root mean square of all its cells is 1.

    Parameters
    ----------
    oversampling
        Known entries per degree of freedom: `train` has
        round(oversampling * (n_rows + n_cols - rank) * rank) entries, placed uniformly.
    condition_number
        None gives the product of two Gaussian factors. A number gives random singular vectors,
        and singular values that fall geometrically by that ratio from first to last.
    noise
        Standard deviation of Gaussian noise on `train`. `test` is always exact.
    n_test
        Size of `test`. None takes 10,000, or every unknown cell if there are fewer.
    min_count
        Give every row and column at least this many known entries, at the same total.
    """
    n_rows, n_cols = whole_number("n_rows", n_rows, 1), whole_number("n_cols", n_cols, 1)
    rank, min_count = whole_number("rank", rank, 1), whole_number("min_count", min_count, 0)
    oversampling = finite_number("oversampling", oversampling, 0, strict=True)
    noise = finite_number("noise", noise, 0)
    if rank > min(n_rows, n_cols):
        raise ValueError(f"rank {rank} is above the smaller dimension, {min(n_rows, n_cols)}")
    if condition_number is not None and finite_number("condition_number", condition_number, 1) > 1 == rank:
        raise ValueError(f"a matrix of rank 1 has condition number 1, not {condition_number}")

    n_cells, freedom = n_rows * n_cols, (n_rows + n_cols - rank) * rank
    n_known = round(oversampling * freedom)
    if not 0 < n_known <= n_cells:
        raise ValueError(
            f"oversampling {oversampling} asks for {n_known} entries, "
            f"but a {n_rows} x {n_cols} matrix can give 1 to {n_cells}"
        )
    n_unknown = n_cells - n_known
    n_test = min(_DEFAULT_TEST_SIZE, n_unknown) if n_test is None else whole_number("n_test", n_test, 0)
    if n_test > n_unknown:
        raise ValueError(f"n_test is {n_test}, but only {n_unknown} cells are unknown")
    if min_count * max(n_rows, n_cols) > n_known:
        raise ValueError(
            f"min_count={min_count} needs {min_count * max(n_rows, n_cols)} entries, "
            f"but oversampling {oversampling} gives {n_known}"
        )

    # A stream for each part, so that one option does not change what another draws.
    for_factors, for_known, for_test, for_noise = np.random.default_rng(random_state).spawn(4)
    left, right = _factors(for_factors, n_rows, n_cols, rank, condition_number)
    known = _draw(for_known, n_cells, n_known, np.empty(0, dtype=np.int64))
    if min_count:
        known = _fill_thin_lines(for_known, known, n_rows, n_cols, min_count)
    held_out = _draw(for_test, n_cells, n_test, known)
    return _observe(left, right, known, noise, for_noise), _observe(left, right, held_out, 0.0, for_noise)


def _factors(
    rng: np.random.Generator, n_rows: int, n_cols: int, rank: int, condition_number: float | None
) -> tuple[np.ndarray, np.ndarray]:
    left, right = rng.standard_normal((n_rows, rank)), rng.standard_normal((n_cols, rank))
    if condition_number is not None:
        left = np.linalg.qr(left).Q * np.geomspace(1, 1 / condition_number, rank)
        right = np.linalg.qr(right).Q
    squared_norm = np.sum((left.T @ left) * (right.T @ right))
    return left * np.sqrt(n_rows * n_cols / squared_norm), right


def _distinct(cells: Cells) -> Cells:
    """`np.unique`, by sorting: its hash table is many times slower on millions of cells."""
    cells = np.sort(cells)
    return cells[np.diff(cells, prepend=-1) != 0]


def _merge(cells: Cells, others: Cells) -> Cells:
    """The union of two disjoint sets."""
    return np.insert(cells, np.searchsorted(cells, others), others) if len(cells) else others


def _draw(rng: np.random.Generator, n_cells: int, count: int, taken: Cells) -> Cells:
    """Draw `count` cells uniformly from those not taken."""
    drawn = np.empty(0, dtype=np.int64)
    while len(drawn) < count:
        # Draw among the free cells by number: a round then loses only its own repeats.
        numbers = _distinct(rng.integers(n_cells - len(taken), size=count - len(drawn)))
        fresh = numbers + np.searchsorted(taken - np.arange(len(taken)), numbers, side="right")
        drawn = _merge(drawn, fresh)
        if len(drawn) < count:
            taken = _merge(taken, fresh)
    return drawn


def _fill_thin_lines(rng: np.random.Generator, cells: Cells, n_rows: int, n_cols: int, least: int) -> Cells:
    """Move cells until every row and column has `least`, leaving the rest of the sample as it is.

    A reserve of `least` wrapped diagonals, with rows and columns shuffled, holds enough for every
    line. A thin line takes its share of the reserve for good, and as many other cells go at random.
    That may thin other lines, but at worst ends with the whole reserve in use.
    """
    long, short = max(n_rows, n_cols), min(n_rows, n_cols)
    along = np.repeat(rng.permutation(long), least)
    across = rng.permutation(short)[
        (np.arange(long)[:, None] + rng.permutation(short)[:least]).ravel() % short
    ]
    reserve_rows, reserve_cols = (along, across) if n_rows >= n_cols else (across, along)
    reserve = reserve_rows * n_cols + reserve_cols
    in_use = np.zeros(len(reserve), dtype=bool)
    while True:
        rows, cols = np.divmod(cells, n_cols)
        thin_rows = np.bincount(rows, minlength=n_rows) < least
        thin_cols = np.bincount(cols, minlength=n_cols) < least
        if not (thin_rows.any() or thin_cols.any()):
            return cells
        in_use |= thin_rows[reserve_rows] | thin_cols[reserve_cols]
        pinned = np.sort(reserve[in_use])
        places = np.minimum(np.searchsorted(cells, pinned), len(cells) - 1)
        loose = np.delete(cells, places[cells[places] == pinned])
        surplus = len(loose) + len(pinned) - len(cells)
        cells = _merge(np.delete(loose, rng.choice(len(loose), surplus, replace=False)), pinned)


def _observe(
    left: np.ndarray, right: np.ndarray, cells: Cells, noise: float, rng: np.random.Generator
) -> Entries:
    rows, cols = np.divmod(cells, len(right))
    values = rng.normal(0, noise, len(cells)) if noise else np.zeros(len(cells))
    for start in range(0, len(cells), _BLOCK):
        block = slice(start, start + _BLOCK)
        values[block] += np.einsum("ij,ij->i", left.take(rows[block], 0), right.take(cols[block], 0))
    return Entries(rows, cols, values, (len(left), len(right)))
