"""Bring a table's columns to one scale, and allow for those whose few cells say little of theirs."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtr, digamma, polygamma, stdtrit

FEW_CELLS = 10  # If a tenth of the columns have fewer, those of one unit may share a centre and a scale.
_DOUBLE_ROUNDING, _SINGLE_ROUNDING = 1e-14, 4e-7
COLUMNS_TO_POOL = 20  # The fewest that may do so.
_LIKE_SPREADS = 0.75  # The s.d. of the columns' log s.d., beyond chance.
_LIKE_MEANS = 30.0  # The usual distance of their means from the middle, in their usual s.d.
_UNLIKE = 4.0  # A ratio of one column's s.d. to the others'.
_LEVELS = 30


class ColumnScaler(NamedTuple):
    """Each column's centre and unit."""

    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray, standardize: bool, centred: bool) -> Self:
        """Mean and standard deviation, or if not `centred`, 0 and the root mean square.

        A column with one value, but for rounding, has that as its centre, and unit 0. One with none gets
        the others' means.
        """
        if not standardize:
            return cls(np.zeros(array.shape[1]), np.ones(array.shape[1]))
        known = ~np.isnan(array)
        counts = np.maximum(known.sum(axis=0), 1)
        used = known.any(axis=0)
        low, high = (
            np.where(used, extreme.reduce(array, axis=0), 0).astype(np.float64)
            for extreme in (np.fmin, np.fmax)
        )
        middle, reach = low / 2 + high / 2, high / 2 - low / 2
        for j in np.flatnonzero((reach > 0) & (reach <= _SINGLE_ROUNDING * np.abs(middle))):
            if reach[j] <= _DOUBLE_ROUNDING * abs(middle[j]) or _is_rounded_constant(array[known[:, j], j]):
                reach[j] = 0
        bounded = np.where(known, (array - middle) / np.where(reach > 0, reach, np.inf), 0)
        means = bounded.sum(axis=0) / counts
        centres = middle + reach * means
        scales = reach * np.sqrt(np.sum((bounded - means) ** 2, axis=0, where=known) / counts)
        if not centred:
            centres, scales = np.where(
                scales > 0, (0 * centres, np.hypot(centres, scales)), (centres, scales)
            )
        if used.any() and not used.all():
            centres[~used], scales[~used] = centres[used].mean(), scales[used].mean()
        return cls(centres, scales)

    def pooled(self, array: np.ndarray) -> tuple[Self, np.ndarray]:
        """One centre and unit for the columns that seem to share a unit, if many have few cells; and which.

        The model then learns each column's own mean and noise, with priors that the columns share.
        """
        counts = np.count_nonzero(~np.isnan(array), axis=0)
        telling, unpooled = (self.scales > 0) & (counts > 1), (self, np.zeros(len(counts), bool))
        if telling.sum() < COLUMNS_TO_POOL or np.mean((counts > 0) & (counts < FEW_CELLS)) < 0.1:
            return unpooled
        halves = (counts[telling] - 1) / 2  # A sample's sum of squares is chi-squared.
        logs = np.log(self.scales[telling]) + (np.log(halves + 0.5) - digamma(halves)) / 2
        if logs.var() - polygamma(1, halves).mean() / 4 > _LIKE_SPREADS**2:
            return unpooled
        centre, scale = np.median(self.centres[counts > 0]), np.exp(logs.mean())
        distances, ratios = np.abs(self.centres - centre), self.scales / scale
        if (usual := np.median(distances[counts > 0])) > _LIKE_MEANS * scale:
            return unpooled
        too_narrow = chdtr(np.maximum(counts - 1, 1), counts * (_UNLIKE * ratios) ** 2) < 1e-3
        if len(np.unique(array[:, :1000][~np.isnan(array[:, :1000])])) <= _LEVELS:  # Ratings often tie.
            too_narrow &= telling | (counts >= FEW_CELLS)
        unlike = (
            (too_narrow & (counts > 1))
            | (ratios > 2 * _UNLIKE)
            | (distances > 8 * np.hypot(usual, scale / 1.5))
        )
        pooled = ~unlike | (counts == 0)
        return type(self)(
            np.where(pooled, centre, self.centres), np.where(pooled, scale, self.scales)
        ), pooled

    def transform(self, array: np.ndarray) -> np.ndarray:
        """Columns that never vary say nothing of the others, and are left out."""
        varies = self.scales > 0
        return np.ascontiguousarray((array[:, varies] - self.centres[varies]) / self.scales[varies])


def _is_rounded_constant(values: np.ndarray) -> bool:
    """Of values that agree to single precision. Large whole numbers, such as times, are exact."""
    return len(np.unique(values)) <= 8 and bool((values % 1).any())


def small_sample_factors(counts: np.ndarray) -> np.ndarray:
    """How much wider a 90% interval is when the mean and s.d. come from so few cells: Student's t."""
    few = np.maximum(counts, 2)
    factors = stdtrit(few - 1, 0.95) / stdtrit(1e9, 0.95) * np.sqrt((few + 1) / (few - 1))
    return np.where((counts > 0) & (counts < 3 * FEW_CELLS), factors, 1)
