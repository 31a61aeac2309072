"""Where in time each row of a sorted table lies, and the even grid that the autoregression works on."""

from typing import NamedTuple, Self

import numpy as np

_MOST_SLOTS = 3  # For each row. Longer holes are shortened, but keep their phase.


class Timeline(NamedTuple):
    """Rows are sorted by series, and then by time."""

    series: np.ndarray
    times: np.ndarray  # In usual steps.
    phases: np.ndarray  # The same, whole and distinct within a series.

    @classmethod
    def of(cls, series: np.ndarray, times: np.ndarray) -> Self:
        """A step is the usual one: months and jitter round to whole steps, and a missing line skips one."""
        is_first = np.diff(series, prepend=-1) != 0
        steps = np.diff(times, prepend=times[0])[~is_first]
        usual = np.quantile(steps, 0.4, method="lower") if len(steps) else 1.0
        if len(alike := steps[np.abs(steps - usual) < 0.2 * usual]):
            usual = alike.mean()
        times = (times - times.min()) / usual
        leaps = (
            np.where(is_first, 0, np.diff(times, prepend=0).round().clip(1, 2**40)).astype(np.int64).cumsum()
        )
        firsts = np.flatnonzero(is_first)[is_first.cumsum() - 1]
        return cls(
            series, times, leaps - leaps[firsts] + times[firsts].round().clip(0, 2**40).astype(np.int64)
        )

    def take(self, rows: np.ndarray) -> Self:
        """Rising rows. Where they skip some, a new series begins."""
        is_first = (np.diff(self.series[rows], prepend=-1) != 0) | (np.diff(rows, prepend=-2) != 1)
        return type(self)(is_first.cumsum() - 1, self.times[rows], self.phases[rows])

    @property
    def is_first(self) -> np.ndarray:
        return np.diff(self.series, prepend=-1) != 0

    def grid(self) -> "Grid":
        is_first, n = self.is_first, len(self.series)
        leaps = np.where(is_first, 1, np.diff(self.phases, prepend=0))
        longest = int(leaps.max())
        while np.minimum(leaps, longest).sum() > _MOST_SLOTS * n + 100:
            longest = longest * 3 // 4
        slots = np.minimum(leaps, longest).cumsum() - 1
        following = np.searchsorted(slots, every := np.arange(slots[-1] + 1))
        firsts = slots[is_first][is_first.cumsum() - 1]
        phases = self.phases[following] - (slots[following] - every)
        return Grid(slots, (every - firsts[following]).astype(np.int32), phases)


class Grid(NamedTuple):
    slots: np.ndarray  # Of the table's rows.
    history: np.ndarray  # For each slot, how many of its series come before it.
    phases: np.ndarray

    def spread(self, table: np.ndarray) -> np.ndarray:
        """With gaps in the slots that have no row."""
        spread = np.full((len(self.history), table.shape[1]), np.nan, np.float32)
        spread[self.slots] = table
        return spread

    def timeline(self) -> Timeline:
        return Timeline(np.cumsum(self.history == 0) - 1, self.phases.astype(float), self.phases)
