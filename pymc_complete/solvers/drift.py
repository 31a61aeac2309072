"""A Gaussian process in time on each row's residuals. It is Markov, so a Kalman filter takes linear time.

Residuals of one row, at times a gap apart, have the covariance

    level + sum over k of strengths[k] exp(-gap / scales[k])  +  [the same entry] noise / precision

The level is vague, since the row's bias has already taken the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_complete.kernels.builds import baseline_kernels

N_SCALES = 5  # With the level, they are the kernel's states.
_LEVEL = 100.0  # Times the variance of a residual.
_FIRST_SHARE = 0.06  # Of that variance, for each scale.
_ROUNDS, _SETTLED = 30, 1e-4  # The second is a round's gain in log-likelihood, for each entry.
_EVIDENCE = 6.0  # The gain over noise alone that chance seldom gives.
_LEAST_NOISE = 1e-4


class Series(NamedTuple):
    """Residuals in the order of their rows, and then of their times. A precision of 0 marks a question."""

    rows: np.ndarray
    times: np.ndarray
    values: np.ndarray
    precisions: np.ndarray

    def in_order(self) -> tuple["Series", np.ndarray]:
        """From any order, with the place that each came from."""
        order = np.lexsort((self.times, self.rows))
        return Series(*(field[order] for field in self)), order

    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.rows, prepend=-1))

    def gaps(self) -> np.ndarray:
        """Since the time before, and 0 at the start of a row."""
        gaps = np.diff(self.times, prepend=self.times[:1])
        gaps[self.starts()] = 0
        return gaps

    def decays(self, scales: np.ndarray) -> np.ndarray:
        decays = np.maximum(self.gaps()[:, None] / -np.append(scales, np.inf), -50)  # No subnormal numbers.
        np.exp(decays, out=decays)
        decays[self.starts()] = 0
        return decays


class Smoothed(NamedTuple):
    means: np.ndarray
    variances: np.ndarray
    likelihood: float  # Its logarithm, but for a constant.
    ratios: np.ndarray  # For each strength and then the noise: above 1 where the likelihood would have more.


class Drift(NamedTuple):
    scales: np.ndarray  # In the unit of the times, or in seconds.
    strengths: np.ndarray
    noise: float

    @property
    def variance(self) -> float:
        return float(self.strengths.sum()) + self.noise

    def smooth(self, series: Series, decays: np.ndarray | None = None, level: float = 0.0) -> Smoothed:
        """The process at each of the series' times, without its noise, given all of that row's values."""
        (means, variances), scores = np.empty((2, len(series.rows))), np.empty((2, N_SCALES + 2))
        likelihood = baseline_kernels().kalman.smooth(
            series.decays(self.scales) if decays is None else decays,
            np.append(self.strengths, level or _LEVEL * self.variance),
            series.values,
            series.precisions / self.noise,
            means,
            variances,
            scores,
        )
        likelihood -= np.count_nonzero(series.precisions) * math.log(self.noise) / 2
        seen, expected = np.delete(scores, N_SCALES, axis=1)
        return Smoothed(means, np.maximum(variances, 0), likelihood, seen / np.maximum(expected, 1e-300))

    @classmethod
    def learn(cls, series: Series) -> "Drift":
        """By maximum likelihood, with MacKay's fixed-point steps. Without evidence, the strengths are 0.

        Each row's values have the weighted mean 0.
        """
        starts, gaps = series.starts(), series.gaps()
        squares = float(np.sum(series.precisions * series.values**2))
        if not (gaps.any() and squares > 0):
            return cls(np.ones(N_SCALES), np.zeros(N_SCALES), 1.0)
        spans = np.repeat(np.add.reduceat(gaps, starts), np.diff(starts, append=len(gaps)))
        shortest = float(np.quantile(gaps[gaps > 0], 0.25))
        scales = np.geomspace(shortest, max(np.quantile(spans, 0.75) / 4, shortest), N_SCALES)
        variance, decays = squares / (len(gaps) - len(starts)), series.decays(scales)
        still = cls(scales, np.zeros(N_SCALES), variance)
        drift = cls(
            scales, np.full(N_SCALES, _FIRST_SHARE * variance), (1 - N_SCALES * _FIRST_SHARE) * variance
        )
        level, before = _LEVEL * variance, -np.inf
        for _ in range(_ROUNDS):
            *_, likelihood, ratios = drift.smooth(series, decays, level)
            noise = max(drift.noise * float(ratios[-1]), _LEAST_NOISE * variance)
            drift = cls(scales, drift.strengths * ratios[:-1], noise)
            if likelihood - before < _SETTLED * len(gaps):
                break
            before = likelihood
        return drift if likelihood > still.smooth(series, decays, level).likelihood + _EVIDENCE else still
