"""Tails that are heavier than a Gaussian's. They matter since what lies beyond a limit is all tail.

Each row has its own spread, which makes Student's t. And a share of the cells strays by a normal error, which
may lean to one side (Box and Tiao's contaminated normal).
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtri, gammaln, ndtri

_DOF = np.array([4.0, 6, 10, 20, 50, 200])  # To choose from.
_PRIOR_CELLS, _MOST_STRAYS = 4.0, 0.3


class Tails(NamedTuple):
    dof: float = 50.0
    share: float = 0.03
    mean: float = 0.0
    variance: float = 0.5

    def spreads(self, distances: np.ndarray, width: int, levels: np.ndarray) -> np.ndarray:
        """Of rows at these squared distances, from a uniform number each, or one for all."""
        dof = self.dof + width
        cube_root = (
            1 - 2 / (9 * dof) + ndtri(levels) * np.sqrt(2 / (9 * dof))
        )  # Wilson and Hilferty's chi-squared.
        return np.sqrt((self.dof + distances) / (dof * np.maximum(cube_root, 0.1) ** 3))[:, None]

    def errors(self, residuals: np.ndarray, sd: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Of cells that stray, given their residuals and the s.d. that they would otherwise have."""
        part = self.variance / (self.variance + sd**2)
        return self.mean + part * (residuals - self.mean) + sd * np.sqrt(part) * ndtri(levels)

    def drawn(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        """From the cells' errors, which are 0 for those that do not stray."""
        own, prior = errors[errors != 0], Tails()
        share = min(rng.beta(len(own) + 1, len(errors) - len(own) + 1 / prior.share), _MOST_STRAYS)
        mean = own.sum() / (count := len(own) + _PRIOR_CELLS)
        variance = (own @ own - count * mean**2 + _PRIOR_CELLS * prior.variance) / rng.chisquare(count)
        return self._replace(share=share, mean=rng.normal(mean, np.sqrt(variance / count)), variance=variance)

    def with_likeliest_dof(self, distances: np.ndarray, width: int) -> Self:
        """Each candidate has the scale that fits the median distance."""
        scales = np.median(distances) / (width * fdtri(width, _DOF, 0.5)) + 1e-12
        tails = np.log1p(distances[:, None] / (_DOF * scales)).mean(axis=0)
        constants = gammaln((_DOF + width) / 2) - gammaln(_DOF / 2) - width / 2 * np.log(_DOF * scales)
        return self._replace(dof=float(_DOF[np.argmax(constants - (_DOF + width) / 2 * tails)]))
