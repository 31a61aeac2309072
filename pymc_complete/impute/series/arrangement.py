"""From a table's lines, each with a time and a series, to the rows that are modelled, and back."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc

from pymc_complete.impute.columns.censoring import Censoring
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.series.timeline import Timeline

_LEAST_COVER, _FEWEST_TIMES, _WIDEST, _MOST_COLUMNS = 0.5, 10, 12, 1500  # For series to lie side by side.
_TIMES_TO_TEST = 2000


class Clock(NamedTuple):
    """For each line of a table. No series has a time twice."""

    times: np.ndarray
    series: np.ndarray  # Codes from 0.
    apart: tuple[int, ...] = ()  # The array's columns that hold the time or name the series.
    are_dates: bool = False  # Then the times count seconds from 1970.


class Arrangement(NamedTuple):
    """Series that share their times and move together lie side by side, so that each informs the others.

    The rest, such as many short ones, lie end to end, and share one model.
    """

    rows: np.ndarray  # Of each line.
    blocks: np.ndarray  # Which copy of the columns holds each line.
    columns: np.ndarray  # The array's, that are copied.
    used: np.ndarray  # (copies, columns): not a column that one series lacks and others have.
    timeline: Timeline

    @classmethod
    def of(cls, clock: Clock, table: Observed) -> Self:
        width = table.values.shape[1]
        times, places = np.unique(clock.times, return_inverse=True)
        count, columns = int(clock.series.max()) + 1, np.setdiff1d(np.arange(width), clock.apart)
        is_dense = len(places) >= _LEAST_COVER * count * len(times) and len(times) >= _FEWEST_TIMES
        if count > 1 and is_dense and 0 < count * len(columns) <= min(_WIDEST * len(times), _MOST_COLUMNS):
            says = (~np.isnan(table.values) | table.censored)[:, columns]
            used = np.array([np.bincount(clock.series, one, count) > 0 for one in says.T]).T
            wide = cls(
                places,
                clock.series,
                columns,
                used | ~used.any(axis=0),
                Timeline.of(np.zeros(len(times), int), times),
            )
            if wide._move_together(table.values):
                return wide
        order = np.lexsort((clock.times, clock.series))
        timeline = Timeline.of(clock.series[order], clock.times[order])
        return cls(
            np.argsort(order),
            np.zeros(len(order), int),
            np.arange(width),
            np.ones((1, width), bool),
            timeline,
        )

    @property
    def n_blocks(self) -> int:
        return len(self.used)

    @property
    def sources(self) -> np.ndarray:
        """For each column that is modelled, the array's."""
        return np.broadcast_to(self.columns, self.used.shape)[self.used]

    def _laid(self, array: np.ndarray) -> np.ndarray:
        laid = np.full((len(self.timeline.times), self.n_blocks, len(self.columns)), np.nan, array.dtype)
        laid[self.rows, self.blocks] = np.broadcast_to(
            array[:, self.columns], (len(self.rows), len(self.columns))
        )
        return laid.reshape(len(laid), -1) if self.used.all() else laid[:, self.used]

    def _move_together(self, values: np.ndarray) -> bool:
        """Breusch and Pagan's test, of the correlations between the series in each column."""
        laid, statistic, pairs = self._laid(values)[:_TIMES_TO_TEST], 0.0, 0
        for column in self.columns:
            known = ~np.isnan(own := laid[:, self.sources == column])
            own = np.where(known, own - np.nansum(own, axis=0) / known.sum(axis=0).clip(1), 0)
            own /= np.abs(own).max(axis=0, initial=0) + 1e-300
            squares = np.triu(own.T**2 @ own**2, 1)
            statistic += np.sum((own.T @ own)[squares > 0] ** 2 / squares[squares > 0])
            pairs += int(np.count_nonzero(squares))
        return bool(pairs and chdtrc(pairs, statistic) < 1e-3)

    def observed(self, table: Observed) -> Observed:
        timeline, groups = self.timeline, np.empty((len(self.timeline.times), 0), int)
        if self.n_blocks == 1:
            groups = table.groups[np.argsort(self.rows)]
        if timeline.series[-1]:  # Each series has a level of its own, and so has each time that many share.
            times = np.unique(timeline.times, return_inverse=True)[1]
            own = [timeline.series] + [times] * bool(4 * times.max() < len(times))
            others = [codes for codes in groups.T if not any(_is_same_grouping(codes, one) for one in own)]
            groups = np.column_stack([*own, *others])
        censoring = table.censoring and Censoring(*map(self._laid, table.censoring))
        return Observed(self._laid(table.values), groups, censoring, timeline)

    def description(self, about: Description) -> Description:
        sources, blocks = self.sources, np.nonzero(self.used)[0]

        def name_cell(i: int, k: int) -> str:
            lines = np.flatnonzero((self.rows == i) & (self.blocks == blocks[k]))
            return about.name_cell(int(lines[0]) if len(lines) else 0, int(sources[k]))

        labels = about.labels[sources]
        if self.n_blocks > 1:
            labels = np.array(
                [f"{name} of series {blocks[k] + 1}" for k, name in enumerate(labels.tolist())], object
            )
        return Description(about.is_category[sources], about.is_ordered[sources], labels, name_cell)

    def bounds(self, bounds: Mapping[int, tuple[float, float]]) -> dict[int, tuple[float, float]]:
        return {k: bounds[j] for k, j in enumerate(self.sources.tolist()) if j in bounds}

    def restored(
        self, laid: np.ndarray, rest: np.ndarray, borrowed: Callable[[np.ndarray, int], np.ndarray]
    ) -> np.ndarray:
        """Shaped like the table. `rest` has the columns that were not copied.

        What a series lacks of column j is `borrowed(others, j)`, from the other series' columns.
        """
        if self.used.shape == (1, rest.shape[1]):
            return laid[self.rows]
        whole, restored = np.empty((len(laid), *self.used.shape), laid.dtype), rest.copy()
        whole[:, self.used] = laid
        for block, k in np.argwhere(~self.used).tolist():
            whole[:, block, k] = borrowed(whole[:, self.used[:, k], k], int(self.columns[k]))
        restored[:, self.columns] = whole[self.rows, self.blocks]
        return restored


def _is_same_grouping(codes: np.ndarray, others: np.ndarray) -> bool:
    return len(np.unique(codes)) == others.max() + 1 == len(np.unique(codes * (others.max() + 1) + others))
