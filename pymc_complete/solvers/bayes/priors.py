"""Each side's Gaussian prior, which is refitted to that side's posteriors (empirical Bayes)."""

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete.data.factors import Pair, add_jitter, nearest_definite
from pymc_complete.solvers.bayes.moments import MomentLayout

_NARROWEST = 1e-4  # Of the noise. Dead directions would shrink until the prior could not be inverted.


class Priors:
    """Each is kept as its second moment E[z z'], which holds its mean too, since z holds a 1."""

    def __init__(self, second_moments: list[np.ndarray]) -> None:
        self.second_moments = second_moments

    def natural(self, layout: MomentLayout, side: int) -> np.ndarray:
        return natural_parameters(layout, self.second_moments[side], side, layout.dtype)

    def learn(self, layout: MomentLayout, side: int, moments: np.ndarray, noise: float) -> None:
        """From the packed sum of the side's E[z z']."""
        second_moment = layout.mean(layout.unpack(moments), side)
        self.second_moments[side] = nearest_definite(second_moment, _NARROWEST * noise)

    def rebase(self, maps: Pair) -> None:
        self.second_moments = [A.T @ moment @ A for A, moment in zip(maps, self.second_moments, strict=True)]

    def set_variance(self, directions: range, variance: float) -> None:
        for second_moment in self.second_moments:
            second_moment[directions, directions] = variance


def natural_parameters(
    layout: MomentLayout, second_moment: np.ndarray, side: int, rounding: DTypeLike
) -> np.ndarray:
    """C0^-1 and C0^-1 m0 of the Gaussian with this second moment, which was summed in type `rounding`."""
    fixed = layout.fixed(side)
    free = np.ix_(*[np.arange(layout.d) != fixed] * 2)
    # The inverse of E[z z'] holds the inverse of the covariance, whatever the mean.
    precision = np.zeros_like(second_moment)
    precision[free] = np.linalg.inv(add_jitter(second_moment, rounding))[free]
    return layout.prior(precision, second_moment[fixed] / second_moment[fixed, fixed])
