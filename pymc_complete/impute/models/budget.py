"""How much work an average may do on a table: its rows, its mixtures and its folds."""

from typing import NamedTuple, Self

import numpy as np

_SIZES = (8, 16, 12, 3, 32, 24)  # The mixtures' components. A costly table gets only the first.
_MOST_GAPS = 0.85  # Of the cells. With more, no covariance matrix is fitted.
_COSTLY_WIDTH = 60
# Work is counted in rows x `row_work` for one round of one component.
_USUAL_WORK, _MOST_WORK, _ALL_MIXTURES_WORK = 4e7, 4e8, 5e9
_LOW_RANK_CELLS = 1_500_000
_ENOUGH_CELLS, _ENOUGH_IN_RUNS, _MOST_FOLDS = 1000, 50_000, 4


class Budget(NamedTuple):
    rows: int  # That the Gaussians are fitted to, and cells are hidden in.
    low_rank_rows: int
    sizes: tuple[int, ...] | None = None  # Of the mixtures. None is no Gaussian either.
    is_costly: bool = False  # Whether the first few must beat the low-rank model for the others to be fitted.

    @classmethod
    def of(cls, gaps: np.ndarray) -> Self:
        """No Gaussians if the table is too wide or sparse for a covariance to be known, or worth its cost."""
        height, width = gaps.shape
        row_work = (width + 8) ** 2 + float(np.mean(gaps.sum(axis=1, dtype=float) ** 3))
        rows = min(height, max(20 * width, int(_USUAL_WORK / row_work)))
        if width > height or gaps.mean() > _MOST_GAPS or rows * row_work > _MOST_WORK:
            return cls(height, height)
        is_costly = width > _COSTLY_WIDTH and rows * row_work > _USUAL_WORK / 2
        sizes = np.clip(_SIZES, 2, max(rows // (width + 10), 2))
        affordable = np.cumsum(np.maximum(sizes, 4)) * rows * row_work <= _ALL_MIXTURES_WORK
        low_rank_rows = min(height, max(rows, _LOW_RANK_CELLS // width))
        return cls(rows, low_rank_rows, tuple(sizes[affordable].tolist()) if rows >= 20 else (), is_costly)

    def has_enough(self, n_folds: int, n_cells: int, in_runs: bool) -> bool:
        """The cells of one run are like a single trial."""
        return n_folds >= _MOST_FOLDS or n_cells >= (_ENOUGH_IN_RUNS if in_runs else _ENOUGH_CELLS)
