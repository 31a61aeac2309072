"""What an average is fitted to: which rows, which hidden cells, which categories, and on which scales."""

from typing import Any, NamedTuple, Self

import numpy as np

from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.holdout.hiding import Fold, come_in_runs, folds
from pymc_complete.impute.models.budget import Budget
from pymc_complete.impute.models.member import Rows

_RARE = 0.25
_MOST_LEVELS = 50  # For a column of categories to get a mixture with a component for each.
_FEWEST_WHOLE_ROWS = 3


class TrainingSet(NamedTuple):
    """The scaled rows that an average is fitted to. The Gaussians see only the first `budget.rows`."""

    rows: Rows
    scaler: ColumnScaler  # That they have been through.
    sources: np.ndarray  # For each column, the user's column that it comes from. Those are hidden whole.
    labels: np.ndarray
    zeros: np.ndarray  # For each column that might take logarithms, their pole in the user's units. Else NaN.
    floors: np.ndarray  # As an `Average` has them.
    spells_groups: np.ndarray  # Which columns stand for a category that is also one of the groupings.
    budget: Budget
    options: dict[str, Any]  # Of `fit`.
    threads: int

    def sampled(self, rng: np.random.Generator) -> Self:
        """With the Gaussians' rows first. Those that know a rare column are favoured."""
        known, budget = ~np.isnan(self.rows.table), self.budget
        if budget.rows == len(known):
            return self
        shares, rarest = known.mean(axis=0), np.ones(len(known))
        for j in np.argsort(-shares):
            rarest[known[:, j]] = shares[j]
        order = np.argsort(rng.random(len(known)) * np.minimum(rarest, _RARE))
        order[: budget.rows].sort()  # Runs of gaps stay runs.
        return self._replace(
            rows=self.rows.take(order if self.rows.groups.size else order[: budget.low_rank_rows])
        )

    @property
    def gaps(self) -> np.ndarray:
        return np.isnan(self.rows.table[: self.budget.rows])

    def categories(self) -> list[np.ndarray]:
        """The 0/1 columns of the categories that get a mixture: those with the most gaps, of over two levels.

        A linear model seldom gives a level that lies between others the highest chance.
        """
        gaps, groups = (
            self.gaps,
            [np.flatnonzero(self.sources == source) for source in np.unique(self.sources)],
        )
        groups = [one for one in groups if 1 < len(one) < _MOST_LEVELS and not gaps[:, one[0]].all()]
        return sorted(groups, key=lambda one: -gaps[:, one[0]].sum())[: 1 + len(self.budget.sizes or ()) // 2]

    def folds(self, rng: np.random.Generator) -> list[Fold]:
        chosen, gaps = [], self.gaps[:, np.unique(self.sources, return_index=True)[1]]
        in_runs = come_in_runs(gaps)
        for fold in folds(gaps, rng):
            chosen.append(fold.spread(self.sources))
            if self.budget.has_enough(len(chosen), sum(len(one.rows) for one in chosen), in_runs):
                break
        return chosen

    def own_part(self, fold: Fold) -> Fold:
        """Of a fold among the rows before they were sampled: the cells in the Gaussians' rows."""
        assert self.rows.places is not None
        places = np.full(max(self.rows.places.max(), fold.rows.max()) + 1, -1)
        places[self.rows.places[: self.budget.rows]] = np.arange(self.budget.rows)
        kept = places[fold.rows] >= 0
        return Fold(places[fold.rows[kept]], fold.columns[kept], fold.weights[kept])

    def _unscaled(self, table: np.ndarray) -> np.ndarray:
        return table * self.scaler.scales + self.scaler.centres

    def normal_margins(self, table: np.ndarray) -> Margins:
        """Columns take logarithms where that makes them more normal."""
        values = self._unscaled(table)
        zeros = np.where(np.fmin.reduce(values) <= self.zeros, np.nan, self.zeros)  # By rounding.
        return Margins.of(values, zeros)[0].after(self.scaler)

    def ratio_margins(self, table: np.ndarray) -> Margins:
        """Each column over its size in the rows that all columns know.

        A column's own mean and spread mislead where it lacks a long stretch of a trend. These compare like
        with like, and leave the means to be learned.
        """
        whole = ~np.isnan(table).any(axis=1)
        values = self._unscaled(table[whole] if whole.sum() >= _FEWEST_WHOLE_ROWS else table)
        sizes = np.hypot(*ColumnScaler.of(values, True, centred=True))
        return Margins.linear(ColumnScaler(0 * sizes, sizes)).after(self.scaler)
