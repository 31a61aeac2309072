"""The usual stand-ins for values below a detection limit. Each sees one column's logarithms at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats


def minimum(known: np.ndarray, share: float) -> float:
    return known.min()


def half_minimum(known: np.ndarray, share: float) -> float:
    return known.min() - np.log(2)


def downshifted(known: np.ndarray, share: float) -> Any:
    """Perseus's defaults."""
    spread = known.std(ddof=1)
    return stats.norm(known.mean() - 1.8 * spread, 0.3 * spread)


def qrilc(known: np.ndarray, share: float) -> Any:
    """The known values are the top of a normal, which a line through their quantiles finds."""
    places = share + (1 - share) * (np.arange(len(known)) + 0.5) / len(known)
    spread, mean = np.polyfit(stats.norm.ppf(places), np.sort(known), 1)
    return stats.truncnorm(-np.inf, stats.norm.ppf(share), mean, spread)


def qrilc_mean(known: np.ndarray, share: float) -> float:
    """Without the noise of a draw, which RMSE counts against it."""
    return qrilc(known, share).mean()


# From the known values and the share of gaps, to a value or a distribution to draw from.
SUBSTITUTES: dict[str, Callable[[np.ndarray, float], Any]] = {
    "minimum": minimum,
    "half the minimum": half_minimum,
    "downshifted normal": downshifted,
    "QRILC": qrilc,
    "QRILC's mean": qrilc_mean,
}


def substituted(name: str, table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The filled table, and the two ends of 90% intervals, which are NaN for a fixed value."""
    result = np.array([table] * 3)
    for j in np.flatnonzero(np.isnan(table).any(axis=0)):
        gaps = np.isnan(table[:, j])
        source = SUBSTITUTES[name](table[~gaps, j], gaps.mean())
        if np.isscalar(source):
            result[0, gaps, j] = source
        else:
            result[0, gaps, j] = source.rvs(gaps.sum(), random_state=rng)
            result[1:, gaps, j] = source.ppf([[0.05], [0.95]])
    return result
