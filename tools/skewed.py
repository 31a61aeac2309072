"""Large low-rank problems whose rows and columns differ in popularity, as those of ratings do."""

import numpy as np
from scipy import sparse

RANK = 8
_BLOCK = 1_000_000  # Entries made at once.
_TEST_SHARE = 0.01


def usual_shape(n_entries: int) -> tuple[int, int]:
    """100 entries a row and 500 a column on average, and no narrower than 1000 columns."""
    return n_entries // 100, max(n_entries // 500, 1000)


def skewed(
    n_entries: int,
    shape: tuple[int, int],
    rank: int = RANK,
    noise: float = 0.5,
    sigmas: tuple[float, float] = (1, 1.5),
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Exactly `n_entries` float32 training entries, and a hundredth as many others to test on.

    The chance of a cell is the product of log-normal weights, with `sigmas` for rows and for columns.
    The signal's standard deviation is 1.
    """
    rng = np.random.default_rng(0)
    left, right = ((rng.standard_normal((size, rank)) / rank**0.25).astype(np.float32) for size in shape)
    col_weights = rng.lognormal(0, sigmas[1], shape[1])
    n_blocks = -(-n_entries // _BLOCK)
    trains: list[sparse.csr_array] = []
    tests: list[sparse.csr_array] = []
    for block, factors in enumerate(np.array_split(left, n_blocks)):
        n_train = (n_entries + block) // n_blocks
        n_cells = n_train + round(_TEST_SHARE * n_train)
        rows, cols = _cells(rng, rng.lognormal(0, sigmas[0], len(factors)), col_weights, n_cells)
        values = np.einsum("ij,ij->i", factors.take(rows, 0), right.take(cols, 0))
        values += noise * rng.standard_normal(n_cells, dtype=np.float32)
        known = _choose(rng, n_cells, n_train)
        for blocks, kept in (trains, known), (tests, ~known):
            blocks.append(
                sparse.csr_array((values[kept], (rows[kept], cols[kept])), (len(factors), shape[1]))
            )
    return sparse.vstack(trains, format="csr"), sparse.vstack(tests, format="csr")


def _cells(
    rng: np.random.Generator, row_weights: np.ndarray, col_weights: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of `count` distinct cells, in row order."""

    def draw(weights: np.ndarray, size: int) -> np.ndarray:
        return np.repeat(np.arange(len(weights)), rng.multinomial(size, weights / weights.sum()))

    cells = np.empty(0, dtype=np.int64)
    while len(cells) < count:
        size = 2 * (count - len(cells)) + count // 10
        fresh = draw(row_weights, size) * len(col_weights) + rng.permutation(draw(col_weights, size))
        cells = np.sort(np.concatenate([cells, fresh]))
        cells = cells[np.diff(cells, prepend=-1) != 0]
    rows, cols = np.divmod(cells[_choose(rng, len(cells), count)], len(col_weights))
    return rows.astype(np.int32), cols.astype(np.int32)


def _choose(rng: np.random.Generator, size: int, count: int) -> np.ndarray:
    mask = np.ones(size, dtype=bool)
    mask[rng.choice(size, size - count, replace=False, shuffle=False)] = False
    return mask
