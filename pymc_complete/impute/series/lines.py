"""Linear interpolation, and its variance from each column's variogram."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.impute.series.timeline import Timeline

_SAMPLED_ROWS = 20_000
_REACH, _PRIOR_CHANGES = 16, 1.5
_KERNEL = np.exp(-np.abs(np.arange(-_REACH, _REACH + 1) + 0.5) / 4)


class Lines(NamedTuple):
    """Each is shaped like the table."""

    means: np.ndarray  # The known cells too. A series that has none gets 0.
    variances: np.ndarray
    is_open: np.ndarray  # Where a gap has a known cell on one side only.

    @classmethod
    def of(cls, table: np.ndarray, timeline: Timeline, regular: np.ndarray | None = None) -> Self:
        """The variances leave out the table's `regular` part: its trend and seasons."""
        irregular = table if regular is None else table - regular
        lags, halves = _variogram(irregular, timeline)
        means, variances = np.nan_to_num(table).astype(np.float32), np.zeros(table.shape, np.float32)
        is_open, (series, times, _) = np.zeros(table.shape, bool), timeline
        for j, column in enumerate(table.T):
            gaps, known = np.flatnonzero(np.isnan(column)), np.flatnonzero(~np.isnan(column))
            if not len(known):
                variances[:, j] = np.inf
                continue
            places = np.searchsorted(known, gaps)
            ends = known[np.array([places - 1, places]).clip(0, len(known) - 1)]
            has = (series[ends] == series[gaps]) & np.array([places > 0, places < len(known)])
            distances = np.abs(times[ends] - times[gaps])
            shares = np.where(has.all(axis=0), distances[::-1] / distances.sum(axis=0).clip(1e-300), has)
            to_ends, across = (
                np.interp(one, lags, halves[:, j]) for one in (distances, distances.sum(axis=0))
            )
            own = 2 * np.sum(shares * to_ends, axis=0) - 2 * shares.prod(axis=0) * across
            means[gaps, j], is_open[gaps, j] = np.sum(shares * column[ends], axis=0), ~has.all(axis=0)
            # A variogram that grows as the square would promise an exact line.
            least = np.sum(shares * to_ends, axis=0) / 4 + 1e-12
            variances[gaps, j] = np.where(has.any(axis=0), np.maximum(own, least), np.inf)
            variances[gaps, j] *= _volatility(irregular[:, j], timeline)[gaps] ** 2
        return cls(means, variances, is_open)


def _volatility(column: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The size of the changes near each row, over their usual size. It is 1 far from any."""
    sizes = np.where(timeline.is_first, np.nan, np.abs(np.diff(column, prepend=np.nan)))
    is_seen, sizes = ~np.isnan(sizes), np.nan_to_num(sizes)
    sizes /= sizes.sum() / max(is_seen.sum(), 1) + 1e-30
    near, seen = (np.convolve(one, _KERNEL)[_REACH : _REACH + len(column)] for one in (sizes, is_seen))
    return (near + _PRIOR_CHANGES) / (seen + _PRIOR_CHANGES)


def _variogram(table: np.ndarray, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """Distances in time, and half of each column's mean squared change over them, which never falls."""
    lags, halves, lag = [], [], 1
    while lag < len(table):
        first = np.arange(0, len(table) - lag, 1 + len(table) // _SAMPLED_ROWS)
        first = first[timeline.series[first] == timeline.series[first + lag]]
        if len(first) < max(min(lag, 20), 1):
            break
        squares = (table[first + lag] - table[first]) ** 2
        lags.append(np.median(timeline.times[first + lag] - timeline.times[first]))
        with np.errstate(invalid="ignore"):
            halves.append(np.nansum(squares, axis=0) / np.sum(squares >= 0, axis=0) / 2)
        lag = max(lag + 1, int(1.6 * lag))
    if not lags:
        return np.ones(1), np.ones((1, table.shape[1]))
    rising = np.fmax.accumulate(halves)
    # A lag that no pair of known cells has takes the next one's.
    return np.maximum.accumulate(lags), np.nan_to_num(np.fmin.accumulate(rising[::-1])[::-1], nan=1)
