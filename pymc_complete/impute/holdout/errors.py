"""Hide known cells of a table, to see how well they are filled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from pymc_complete._utils.warn import muted
from pymc_complete.impute.columns.categories import OneHot
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.holdout.hiding import Fold, folds

_FOLDS, _LEAST_CELLS = 4, 5
_SAMPLED_CELLS, _LEAST_ROWS_TO_COMPARE = 500_000, 10
_UNLIKE = 1.2  # A difference of means, in standard deviations.


def spreads(values: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, or the size of its one value."""
    centres, scales = ColumnScaler.of(values, True, centred=True)
    return np.where(scales > 0, scales, np.where(centres == 0, 1, np.abs(centres)))


def have_like_units(spread: np.ndarray) -> bool:
    """Whether one error in the columns' own units would speak for them all."""
    return bool(spread.max() <= 3 * spread.min())


def hideable(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The known cells' flat positions in random order, less one cell of each column."""
    places = rng.permutation(np.flatnonzero(~np.isnan(values)))
    return np.delete(places, np.unique(places % values.shape[1], return_index=True)[1])


def without(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    hidden = values.copy()
    hidden.flat[places] = np.nan
    return hidden


@dataclass(frozen=True)
class Errors:
    """The RMSE of a fill and of column means, in each of `columns`.

    For categories, their squares are the shares of wrong values, and the commonest stands for the mean.
    """

    columns: np.ndarray
    n_gaps: np.ndarray
    spread: np.ndarray
    ours: np.ndarray
    of_means: np.ndarray
    n_held_out: int

    def among(self, chosen: np.ndarray) -> Self:
        """Those of the table's columns that are marked."""
        kept = chosen[self.columns]
        fields = "columns", "n_gaps", "spread", "ours", "of_means"
        return replace(self, **{name: getattr(self, name)[kept] for name in fields})

    def overall(self, standardized: bool) -> tuple[float, float]:
        """Both errors over all gaps: a column counts as much as it has of them."""
        unit = self.spread if standardized else self.spread.max()
        both = np.sqrt(np.average((np.array([self.ours, self.of_means]) / unit) ** 2, 1, self.n_gaps))
        ours, of_means = both * (1 if standardized else unit)
        return ours, of_means


class HeldOut(NamedTuple):
    """Known cells that were hidden, and what a model made of them."""

    cells: Fold
    truth: np.ndarray
    means: np.ndarray
    variances: np.ndarray | None = None
    rounds: np.ndarray | None = None  # The number of each cell's fold.

    def _at(self, chosen: np.ndarray, columns: np.ndarray) -> "HeldOut":
        cells = Fold(self.cells.rows[chosen], columns[chosen], self.cells.weights[chosen])
        return HeldOut(cells, self.truth[chosen], self.means[chosen])

    def unscaled(self, scaler: ColumnScaler, places: np.ndarray) -> "HeldOut":
        """From scaled columns, which are at these `places` among the coded ones."""
        centres, scales = (field[self.cells.columns] for field in scaler)
        cells = self.cells._replace(columns=places[self.cells.columns])
        return HeldOut(cells, centres + scales * self.truth, centres + scales * self.means)

    def of_numbers(self, coding: OneHot) -> "HeldOut":
        """From coded columns to the table's, without the categories."""
        return self._at(coding.levels[self.cells.columns] < 0, coding.sources[self.cells.columns])

    def filled(self, coding: OneHot, single_fills: Callable[[np.ndarray], np.ndarray]) -> "HeldOut":
        """From coded columns to the table's, with the fills that the means would give."""
        columns, sources = self.cells.columns, coding.sources[self.cells.columns]
        cases = np.cumsum(np.diff(self.cells.rows, prepend=-1) != 0) - 1
        truth, means = np.zeros((2, cases[-1] + 1, len(coding.sources)))
        truth[cases, columns], means[cases, columns] = self.truth, self.means
        own = coding.first(truth).copy()
        for j in coding.commonest:
            own[:, j] = coding.chances(truth, j).argmax(axis=1)
        whole = self._replace(truth=own[cases, sources], means=single_fills(means)[cases, sources])
        return whole._at(columns == np.searchsorted(coding.sources, sources), sources)

    def errors(self, values: np.ndarray, is_category: np.ndarray) -> Errors | None:
        """In the table's columns that have both gaps and hidden cells. None if those are too few."""
        (_, columns, weights), gaps, width = self.cells, np.isnan(values), values.shape[1]
        spread, usual = np.where(is_category, 1, spreads(values)), ColumnScaler.of(values, True, True).centres
        for j in np.flatnonzero(is_category):
            usual[j] = np.bincount(values[~gaps[:, j], j].astype(int)).argmax()
        misses = (np.array([self.means, usual[columns]]) - self.truth) / spread[columns]
        squares = np.where(is_category[columns], np.abs(misses) > 0.5, misses**2)
        totals = np.bincount(columns, weights, width)
        if len(columns) < _LEAST_CELLS or not len(tried := np.flatnonzero((totals > 0) & gaps.any(axis=0))):
            return None
        sums = np.array([np.bincount(columns, weights * one, width)[tried] for one in squares])
        ours, of_means = np.sqrt(sums / totals[tried]) * spread[tried]
        return Errors(tried, gaps.sum(axis=0)[tried], spread[tried], ours, of_means, len(columns))


def expected_errors(values: np.ndarray, fill: Callable[[np.ndarray], np.ndarray], seed: int) -> Errors | None:
    """Of any way to `fill` numbers, which is called anew for each fold."""
    chosen = [
        one for one in islice(folds(np.isnan(values), np.random.default_rng(seed)), _FOLDS) if len(one.rows)
    ]
    if not chosen:
        return None
    with muted():
        means = np.concatenate([fill(one.hidden_in(values))[one.rows, one.columns] for one in chosen])
    cells = Fold.joined(chosen)
    return HeldOut(cells, values[cells.rows, cells.columns], means).errors(
        values, np.zeros(values.shape[1], bool)
    )


def unlike_rows(values: np.ndarray) -> tuple[int, int] | None:
    """A column whose gaps lie in rows unlike those where it is known, and the column that shows it.

    Known cells then say little of how well those gaps are filled.
    """
    sample = values[:: 1 + values.size // _SAMPLED_CELLS]
    known, columns = ~np.isnan(sample), np.argsort(-np.isnan(sample).sum(axis=0), kind="stable")[:20]
    scaled = np.where(known, (sample - ColumnScaler.of(values, True, True).centres) / spreads(values), 0)
    groups = np.array([~known[:, columns].T, known[:, columns].T], dtype=float)
    counts = groups @ known
    means, fewest = groups @ scaled / np.maximum(counts, 1), np.maximum(counts.min(axis=0), 1)
    excess = np.abs(means[0] - means[1]) - np.maximum(_UNLIKE, 5 / np.sqrt(fewest))
    excess[fewest < _LEAST_ROWS_TO_COMPARE] = -1
    k, other = np.unravel_index(excess.argmax(), excess.shape)
    return (int(columns[k]), int(other)) if excess.max() > 0 else None
