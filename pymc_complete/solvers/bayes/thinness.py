"""Whether the entries are so few that a fit cannot tell noise from directions that it has missed.

A noise is a share of the values' variance.
"""

import math

import numpy as np

from pymc_complete.data.summary import Summary

_LEAST_LINES = 50
_DETERMINED = 0.9  # The share of each side's lines that must have more entries than the rank.
_BARELY = 1.5  # An oversampling at which residuals say nothing of their cause.
_UNEXPLAINED = 0.25  # With more noise than that, the rank so far says little.
# Missing directions leave products of normal numbers in the residuals: the more, the lighter their tails.
_NOISES, _KURTOSES = (0.02, _UNEXPLAINED), (4.3, 3.4)


class Thinness:
    def __init__(self, summary: Summary, may_be_exact: bool) -> None:
        self._counts, self._n_known = [own[own > 0] for own in summary.counts], summary.n_known
        n, m = map(len, self._counts)
        self._applies = may_be_exact and min(n, m) >= _LEAST_LINES and 2 * self._n_known < n * m
        self._n_lines = n + m
        # Where the degrees of freedom equal the entries.
        self.exact_rank = (n + m) / 2 - math.sqrt(max((n + m) ** 2 / 4 - self._n_known, 0))

    def can_recover(self, rank: int, noise: float) -> bool:
        """Whether the matrix is thin, and yet its lines determine this rank."""
        return self._is_thin(rank, noise) and all(np.mean(own > rank) > _DETERMINED for own in self._counts)

    def casts_doubt(self, rank: int, noise: float, residuals: np.ndarray, did_before: bool) -> bool:
        """Whether a fit that has converged may have missed directions."""
        if not self._is_thin(rank, noise):
            return False
        if self._oversampling(rank + 1) < _BARELY + noise or (did_before and noise > _UNEXPLAINED):
            return True
        squares = np.square(residuals, dtype=np.float64)
        return bool(np.mean(squares**2) > np.interp(noise, _NOISES, _KURTOSES) * np.mean(squares) ** 2)

    def unseen_error(self, rank: int, noise: float) -> float:
        """About the mean squared error in the gaps, where a thin fit's own residuals would flatter it."""
        return noise / max(1 - 1 / self._oversampling(max(rank, 1)), 0.05)

    def _is_thin(self, rank: int, noise: float) -> bool:
        """Whether a slightly higher rank would fit the entries exactly."""
        reach = 2.5 * rank + 16 * noise + 4 if noise > _UNEXPLAINED else 1.5 * rank + 6
        return self._applies and self.exact_rank < reach

    def _oversampling(self, rank: int) -> float:
        return self._n_known / ((self._n_lines - rank) * rank)
