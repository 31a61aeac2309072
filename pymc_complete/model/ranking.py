"""The best columns for each row: of all, scored a block at a time, or of each row's own candidates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_complete._utils.pool import in_pieces
from pymc_complete.datasets.list_scores import places_in_lists
from pymc_complete.kernels.builds import thread_count
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.kernels.operations import column_counts
from pymc_complete.lists.top import largest

_BLOCK_CELLS = 1 << 20


class Recommendations(NamedTuple):
    """Three equally long arrays: row after row, and each row's best first."""

    rows: np.ndarray
    cols: np.ndarray
    scores: np.ndarray


def top_of_blocks(
    scores: Callable[[slice], np.ndarray],
    barred: Callable[[slice], list[CompressedMatrix]],
    n_rows: int,
    allowed: np.ndarray,
    n: int,
    dtype: np.dtype,
    size: int | None = None,
) -> Recommendations:
    """Given some rows, `scores` are theirs at the `allowed` columns, and `barred` are cells to pass over.

    A block has `size` rows, or by default what the cache holds.
    """
    columns, places = np.flatnonzero(allowed).astype(np.int32), np.cumsum(allowed, dtype=np.int32) - 1
    n = min(n, len(columns))
    best, found = np.empty((n_rows, n), np.int32), np.empty((n_rows, n), dtype)

    def rank(some: slice) -> None:
        block = scores(some)
        for cells in barred(some):
            kept = allowed[cells.indices]
            block[cells.positions()[kept], places[cells.indices[kept]]] = -np.inf
        chosen = np.sort(largest(block, n), axis=1)
        order = np.argsort(-np.take_along_axis(block, chosen, 1), axis=1, kind="stable")
        best[some] = np.take_along_axis(chosen, order, 1)
        found[some] = np.take_along_axis(block, best[some], 1)

    if n:
        size = size or max(_BLOCK_CELLS // len(columns), min(16, 16 * _BLOCK_CELLS // len(columns)), 1)
        in_pieces(rank, n_rows, size, thread_count(None))
    offered = found > -np.inf
    return Recommendations(np.nonzero(offered)[0], columns[best[offered]], found[offered])


def top_of_cells(cells: CompressedMatrix, scores: np.ndarray, n: int) -> Recommendations:
    rows = cells.positions().astype(np.intp)
    kept = np.lexsort((-scores, rows))[places_in_lists(rows) < n]
    return Recommendations(rows[kept], cells.indices[kept], scores[kept])


def top_columns(
    left: np.ndarray,
    right: np.ndarray,
    rows: np.ndarray,
    n: int,
    skip: CompressedMatrix | None,
    allowed: np.ndarray | None = None,
) -> Recommendations:
    """The `n` highest of left[rows] @ right.T, but for those in `skip`. Rows come as places in `rows`.

    `allowed` marks the columns to choose from. No others are scored.
    """
    others = right if allowed is None else right[allowed]
    return top_of_blocks(
        lambda some: left[rows[some]] @ others.T,
        lambda some: [] if skip is None else [skip.take(rows[some])],
        len(rows),
        np.ones(len(right), bool) if allowed is None else allowed,
        n,
        left.dtype,
    )


def most_popular(known: CompressedMatrix, n_cols: int, rows: np.ndarray, n: int) -> Recommendations:
    """For each row, the columns with the most entries among those that it lacks."""
    counts = column_counts(known, n_cols).astype(np.float64)[:, None]
    found = top_columns(np.ones((len(known.indptr) - 1, 1)), counts, rows, n, known)
    return found._replace(rows=rows[found.rows])
