"""A table's cells as intervals, for the latent model: limits, grades and counts, in the table's own units."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.impute.columns.bounds import Limits
from pymc_complete.impute.columns.categories import OneHot
from pymc_complete.impute.columns.censoring import LEARNED, Censoring
from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.columns.steps import Levels
from pymc_complete.impute.latent.cells import Between
from pymc_complete.impute.latent.model import Columns, Intervals, Latent, takes_groups
from pymc_complete.impute.observed import Observed

_FEWEST_VALUES = 3  # That a column with a limit needs, for its own mean and spread.


class Layout(NamedTuple):
    """Which coded columns the latent model has."""

    coding: OneHot
    used: np.ndarray
    bounds: Limits  # Of the table's columns.
    has_groups: bool

    @property
    def own(self) -> tuple[np.ndarray, np.ndarray]:
        """The table's columns that are one latent column each, and those."""
        sources = self.coding.sources[self.used]
        places = np.flatnonzero(np.bincount(self.coding.sources)[sources] == 1)
        return sources[places], places

    @property
    def has_column(self) -> np.ndarray:
        return np.isin(np.arange(len(self.bounds.low)), self.coding.sources[self.used])

    def ends(self, rows: Observed) -> Limits:
        """Of each gap that has a limit."""
        low, high = rows.censoring.ends() if rows.censoring else Limits.none(len(self.bounds.low))
        # A limit that no value could meet shows that a bound was a wrong guess.
        low = np.maximum(low, np.where(self.bounds.low < high, self.bounds.low, -np.inf))
        high = np.minimum(high, np.where(self.bounds.high > low, self.bounds.high, np.inf))
        return Limits(*(np.broadcast_to(one, rows.values.shape) for one in (low, high)))

    def intervals(self, rows: Observed) -> Intervals:
        sources = self.coding.sources[self.used]
        found = Intervals.of(
            self.coding.transform(rows.values)[:, self.used], rows.groups[:, : None if self.has_groups else 0]
        )
        if rows.censoring is None:
            return found
        censored, is_learned = (
            rows.censored[:, sources],
            np.logical_or(*(one == LEARNED for one in rows.censoring)),
        )
        low, high = (
            np.where(censored, end[:, sources], own) for end, own in zip(self.ends(rows), found, strict=False)
        )
        return Intervals(low, high, censored & is_learned[:, sources], found.groups)


class IntervalModel(NamedTuple):
    layout: Layout
    latent: Latent | None
    draws_all: bool  # Or else only the gaps that are intervals, since the rest is drawn better otherwise.

    @classmethod
    def fit(
        cls,
        rows: Observed,
        coding: OneHot,
        bounds: Limits,
        levels: dict[int, Levels],
        *,
        left_out: np.ndarray,
        draws_all: bool,
        rng: np.random.Generator,
        threads: int,
    ) -> Self:
        """`levels` are those of the table's stepped columns. Its `left_out` ones are not modelled."""
        wide, sources, censored = coding.transform(rows.values), coding.sources, rows.censored
        censoring = rows.censoring or Censoring(*np.full((2, 1, len(left_out)), np.nan))
        signs, has_limit = censoring.signs, censoring.columns[sources]
        is_number = (coding.levels < 0) & (~np.isin(sources, list(levels)) | has_limit)
        may_be_zero = (
            (bounds.low < 0) | (censoring.below <= 0).any(axis=0) | (np.fmin.reduce(rows.values) <= 0)
        )
        is_low = censored & ~np.isnan(censoring.below)
        beyond = np.array([is_low.sum(axis=0), (censored & ~is_low).sum(axis=0)])[:, sources]
        margins, pooled = Margins.of(wide, np.where(is_number & ~may_be_zero[sources], 0, np.nan), beyond)
        n_values = np.count_nonzero(np.diff(np.sort(wide, axis=0), axis=0) > 0, axis=0) + 1
        used = np.flatnonzero(
            ~left_out[sources] & (pooled | (n_values >= np.where(has_limit, _FEWEST_VALUES, 2)))
        )
        layout = Layout(coding, used, bounds, takes_groups((len(wide), len(used))))
        if not len(used):
            return cls(layout, None, False)
        steps = {
            int(k): Levels.of(wide[:, used[k]]) if j in coding.commonest else levels[j]
            for j, k in zip(*layout.own, strict=True)
            if j in levels
            and not has_limit[used[k]]
            and (len(levels[j].values) > 2 or np.isnan(rows.values[:, j]).any())
        }
        columns = Columns(
            margins.take(used), steps, (is_number & has_limit.any())[used], signs[sources[used]]
        )
        return cls(
            layout, Latent.fit(layout.intervals(rows), columns, rng, threads), draws_all and layout.has_groups
        )

    @property
    def drawn_columns(self) -> np.ndarray:
        """Which of the table's columns have all their gaps drawn here."""
        drawn, (columns, places) = np.zeros(len(self.layout.bounds.low), bool), self.layout.own
        if self.latent:
            is_number = ~np.isin(columns, list(self.layout.coding.commonest))
            drawn[columns] = np.isin(places, list(self.latent.columns.levels)) | (self.draws_all & is_number)
        return drawn

    def _evenly(self, rows: Observed, levels: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """With no model: a quantile and the s.d. of a uniform value between the ends, or the one end."""
        low, high = self.layout.ends(rows)
        if rows.censoring:  # A limit that was to be learned is the last known value.
            high = np.where(rows.censoring.below == LEARNED, np.fmin(high, np.fmin.reduce(rows.values)), high)
            low = np.where(rows.censoring.above == LEARNED, np.fmax(low, np.fmax.reduce(rows.values)), low)
        is_closed, end = np.isfinite(low) & np.isfinite(high), np.where(np.isfinite(high), high, low)
        end, width = np.where(np.isfinite(end), end, 0), np.where(is_closed, high - low, 0)
        return end - (1 - levels) * width, np.where(is_closed, width / np.sqrt(12), np.abs(end))

    def stand_ins(self, rows: Observed) -> np.ndarray:
        """The values, with the median beyond a limit in each gap that has one. Other models need no more."""
        if rows.censoring is None:
            return rows.values
        values, (low, high) = self._evenly(rows, 0.5)[0], self.layout.ends(rows)
        if self.latent:
            columns, places = self.layout.own
            margins = self.latent.columns.margins.take(places)
            between = Between(*(margins.transform(end[:, columns], are_ends=True) for end in (low, high)))
            values[:, columns] = margins.inverse(
                between.quantile(self.latent.start[places], np.ones(()), np.array([0.5]))
            )
        return np.where(rows.censored & (rows.censoring.signs == 0), values, rows.values)

    def fill(self, rows: Observed, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, which hold for the gaps that have a limit."""
        means, stds = self._evenly(rows, 0.5)
        if self.latent:
            (columns, places), wanted = (
                self.layout.own,
                rows.censored[:, self.layout.coding.sources[self.layout.used]],
            )
            found = self.latent.predict(self.layout.intervals(rows), wanted, threads)
            means[:, columns], stds[:, columns] = (part[:, places] for part in found)
        return means.clip(*self.layout.ends(rows)), stds

    def resampled(self, rng: np.random.Generator, turn: int | None) -> Self:
        return self._replace(latent=self.latent and self.latent.resampled(rng, turn))

    def draw(self, rows: Observed, rng: np.random.Generator, threads: int) -> np.ndarray:
        """The values, with those gaps drawn that have a limit or are in `drawn_columns`."""
        drawn, (columns, places) = self._evenly(rows, rng.random(rows.values.shape))[0], self.layout.own
        if self.latent:
            drawn[:, columns] = self.latent.draw(self.layout.intervals(rows), rng, threads)[:, places]
        for j, commonest in self.layout.coding.commonest.items():
            drawn[:, j] = np.abs(drawn[:, j] - commonest)  # Of two levels, the other one was coded as 1.
        drawn = np.where(rows.censored, drawn.clip(*self.layout.ends(rows)), drawn)
        return np.where(rows.censored | (np.isnan(rows.values) & self.drawn_columns), drawn, rows.values)
