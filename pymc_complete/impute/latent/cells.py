"""What can be known of a latent value: a point, an interval, or that it dropped out.

Each kind takes the normal distribution that the rest of the table gives its cells. `mass` is the chance of
what is known, and `quantile` a value that agrees with it, from uniform numbers: a row of them for each use.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

_TINY = 1e-300


class Points(NamedTuple):
    values: np.ndarray

    def mass(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return np.exp(-(((self.values - mean) / sd) ** 2) / 2) / sd

    def quantile(self, mean: np.ndarray, sd: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return self.values


class Between(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    def _in_lower_tail(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The standardised ends, and the sign that took them to where chances keep their digits."""
        a, b = (self.low - mean) / sd, (self.high - mean) / sd
        return np.minimum(a, -b), np.minimum(b, -a), np.where(a > -b, -1.0, 1.0)

    def mass(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        a, b, _ = self._in_lower_tail(mean, sd)
        return ndtr(b) - ndtr(a)

    def quantile(self, mean: np.ndarray, sd: np.ndarray, levels: np.ndarray) -> np.ndarray:
        a, b, sign = self._in_lower_tail(mean, sd)
        start, level = ndtr(a), 0.5 + sign * (levels[0] - 0.5) * (1 - 1e-15)
        chance = start + level * (ndtr(b) - start)
        return mean + sd * sign * np.minimum(np.where(chance > _TINY, ndtri(chance), b), b)


class Dropouts(NamedTuple):
    """A value x goes missing with the chance share + (1 - share) Phi((limit - sign x) / softness)."""

    sign: np.ndarray
    limit: np.ndarray
    softness: np.ndarray
    share: np.ndarray

    def mass(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        whole = np.sqrt(sd**2 + self.softness**2)
        return self.share + (1 - self.share) * ndtr((self.limit - self.sign * mean) / whole)

    def quantile(self, mean: np.ndarray, sd: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Unless the gap is one of the share, the value plus a normal error is below the limit."""
        whole, at_random = np.sqrt(sd**2 + self.softness**2), levels[1] * self.mass(mean, sd) < self.share
        ends = np.where(at_random, np.inf, self.limit - self.sign * mean)
        blurred = Between(np.array(-np.inf), ends).quantile(np.zeros(()), whole, levels)
        return mean + self.sign * sd / whole * (sd / whole * blurred + self.softness * ndtri(levels[2]))
