"""The best columns for each row, scored a block at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.kernels.operations import column_counts

_BLOCK_CELLS = 1 << 20
_GROUP = 32


class Recommendations(NamedTuple):
    """Three equally long arrays: row after row, and each row's best first."""

    rows: np.ndarray
    cols: np.ndarray
    scores: np.ndarray


def top_columns(
    left: np.ndarray,
    right: np.ndarray,
    rows: np.ndarray,
    n: int,
    skip: CompressedMatrix | None,
    allowed: np.ndarray | None = None,
    weigh: Callable[[np.ndarray, np.ndarray, np.ndarray | slice], None] | None = None,
) -> Recommendations:
    """The `n` highest of left[rows] @ right.T, but for those in `skip`. Rows come as places in `rows`.

    `allowed` marks the columns to choose from. No others are scored. `weigh(block, rows, columns)`
    may write other scores over a block of those products.
    """
    columns = np.arange(len(right), dtype=np.int32)
    if allowed is not None:
        columns, right, places = columns[allowed], right[allowed], np.cumsum(allowed) - 1
    if not len(columns):
        return Recommendations(np.empty(0, np.intp), columns, np.empty(0, left.dtype))
    n, size = min(n, len(right)), max(_BLOCK_CELLS // len(right), min(16, 16 * _BLOCK_CELLS // len(right)), 1)
    best, scores = np.empty((len(rows), n), dtype=np.int32), np.empty((len(rows), n), dtype=left.dtype)
    for start in range(0, len(rows), size):
        some = slice(start, start + size)
        block = left[rows[some]] @ right.T
        if weigh is not None:
            weigh(block, rows[some], slice(None) if allowed is None else columns)
        if skip is not None:
            known = skip.take(rows[some])
            at, cols = known.positions(), known.indices
            if allowed is not None:
                at, cols = at[allowed[cols]], places[cols[allowed[cols]]]
            block[at, cols] = -np.inf
        chosen = np.sort(_largest(block, n), axis=1)
        order = np.argsort(-np.take_along_axis(block, chosen, 1), axis=1, kind="stable")
        best[some] = np.take_along_axis(chosen, order, 1)
        scores[some] = np.take_along_axis(block, best[some], 1)
    offered = scores > -np.inf
    return Recommendations(np.nonzero(offered)[0], columns[best[offered]], scores[offered])


def _largest(block: np.ndarray, n: int) -> np.ndarray:
    """The places of each row's `n` largest. They lie in the `n` groups of places with the largest maxima."""
    (height, width), groups = block.shape, block.shape[1] // _GROUP
    if groups < 4 * n:
        return np.argpartition(block, -n, axis=1)[:, -n:]
    grouped = groups * _GROUP
    leading = _largest(block[:, :grouped].reshape(height, _GROUP, groups).max(axis=1), n)
    members = (leading[:, :, None] + np.arange(0, grouped, groups)).reshape(height, -1)
    places = np.hstack([members, np.tile(np.arange(grouped, width), (height, 1))])
    return np.take_along_axis(places, _largest(np.take_along_axis(block, places, 1), n), 1)


def most_popular(known: CompressedMatrix, n_cols: int, rows: np.ndarray, n: int) -> Recommendations:
    """For each row, the columns with the most entries among those that it lacks."""
    counts = column_counts(known, n_cols).astype(np.float64)[:, None]
    found = top_columns(np.ones((len(known.indptr) - 1, 1)), counts, rows, n, known)
    return found._replace(rows=rows[found.rows])
