"""Make skewed columns more nearly normal, by a shifted logarithm either way round."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

_QUANTILES = 200
_MARGINS = np.geomspace(0.003, 10, 12)  # From the logarithm's pole to the nearest value, in s.d.
_PREFERENCE = 0.7  # A warp must leave at most this share of a column's departure from normality.


class Warp(NamedTuple):
    """A value is shift + size exp(rate z) for z from low to high, and goes straight on from there.

    Each field has a number for each column. With a rate of 0, z is the value itself.
    """

    shift: np.ndarray
    size: np.ndarray
    rate: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def identity(cls, width: int) -> Self:
        return cls(*np.zeros((5, width)))

    @classmethod
    def of(cls, table: np.ndarray, zeros: np.ndarray | None = None) -> Self:
        """For standardised columns, which it leaves about standardised. `zeros` are where their 0 went."""
        pairs = zip(table.T, np.full(table.shape[1], np.inf) if zeros is None else zeros, strict=True)
        return cls(*np.array([_best(np.sort(column[~np.isnan(column)]), zero) for column, zero in pairs]).T)

    def transform(self, table: np.ndarray) -> np.ndarray:
        if not (bent := self.rate != 0).any():
            return np.ascontiguousarray(table)
        shift, size, rate, low, high = (field[bent] for field in self)
        ratio = (table[:, bent] - shift) / size
        inside = np.clip(ratio, np.exp(rate * low), np.exp(rate * high))
        warped = table.copy()
        warped[:, bent] = (np.log(inside) + ratio / inside - 1) / rate
        return warped

    def by_column(self) -> np.ndarray:
        """As the kernels take it."""
        return np.column_stack(self)


def _best(values: np.ndarray, zero: float) -> tuple[float, ...]:
    """The warp whose quantiles correlate best with a normal distribution's. The values are sorted."""
    if np.count_nonzero(np.diff(values)) < 4:
        return (0.0,) * 5
    count = min(len(values), _QUANTILES)
    levels = (np.arange(count) + 0.5) / count
    quantiles, margins = values[(levels * len(values)).astype(int)], _MARGINS * values.std()
    poles = np.r_[values[0] - margins, values[-1] + margins]
    if values[0] - zero > 1e-12:
        poles = np.append(poles, zero)
    candidates = np.vstack([np.log(np.abs(quantiles - poles[:, None])), quantiles])
    if not (spreads := candidates.std(axis=1)).min() > 1e-9:
        return (0.0,) * 5
    normal = ndtri(levels)
    departures = 1 - (candidates @ normal / (count * spreads * normal.std())) ** 2
    best = departures[:-1].argmin()
    if departures[best] > _PREFERENCE * departures[-1]:
        return (0.0,) * 5
    logs = np.log(np.abs(values - poles[best]))
    mean, rate = logs.mean(), logs.std()
    size = np.sign(values[0] - poles[best]) * np.exp(mean)
    return poles[best], size, rate, (logs.min() - mean) / rate, (logs.max() - mean) / rate
