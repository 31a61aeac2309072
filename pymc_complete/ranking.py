"""The best columns for each row, scored a block at a time."""

from typing import NamedTuple

import numpy as np

from pymc_complete.kernels.layout import Lines

_BLOCK_CELLS = 1 << 20


class Recommendations(NamedTuple):
    """Three equally long arrays: row after row, and each row's best first."""

    rows: np.ndarray
    cols: np.ndarray
    scores: np.ndarray


def top_columns(
    left: np.ndarray, right: np.ndarray, rows: np.ndarray, n: int, skip: Lines | None
) -> Recommendations:
    """The `n` highest of left[rows] @ right.T, but for those in `skip`. Rows come as places in `rows`."""
    n, size = min(n, len(right)), max(_BLOCK_CELLS // len(right), min(16, 16 * _BLOCK_CELLS // len(right)), 1)
    best, scores = np.empty((len(rows), n), dtype=np.int32), np.empty((len(rows), n), dtype=left.dtype)
    for start in range(0, len(rows), size):
        some = slice(start, start + size)
        block = left[rows[some]] @ right.T
        if skip is not None:
            known = skip.take(rows[some])
            block[known.positions(), known.indices] = -np.inf
        chosen = np.argpartition(block, -n, axis=1)[:, -n:]
        chosen.sort(axis=1)
        order = np.argsort(-np.take_along_axis(block, chosen, 1), axis=1, kind="stable")
        best[some] = np.take_along_axis(chosen, order, 1)
        scores[some] = np.take_along_axis(block, best[some], 1)
    offered = scores > -np.inf
    return Recommendations(np.nonzero(offered)[0], best[offered], scores[offered])
