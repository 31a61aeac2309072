"""`ridge="auto"`: variational Bayes with diagonal covariances, in a basis of diagonal Gram matrices.

With S the other side's mean square over the entries, u its mean posterior variance over the entries, and
tau the prior's variance, component k of a line with c entries has

    v_k   = noise / (c (S_k + u_k) + noise / tau_k)      its posterior variance
    tau_k = the side's variance of x_k + its mean of v_k
    noise = the mean squared residual + sum(S u_left + S u_right + u_left u_right)

and the ridge noise / tau_k toward the side's mean, plus c u_k toward zero. All of it follows from the
factors and their error, so a fit can go on from any model.

Arrays have a row for each side, and a column for each component: `rank` directions, then any biases and ones.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_complete.data.factors import Factors, Pair
from pymc_complete.kernels.layout import padded
from pymc_complete.kernels.operations import column_sums, weighted_gram
from pymc_complete.solvers.posterior import (
    LEAST_NOISE,
    Posterior,
    SidePosterior,
    stand_in_scaler,
    vector_units,
)

_BINS = 24
_ROUNDS = 6
_TINY = 1e-30
_FIRST_NOISE, _FIRST_BIAS_VARIANCE = 0.07, 0.1  # Of the values' variance. A low noise lets directions grow.


class Variances(NamedTuple):
    noise: float
    prior: np.ndarray  # tau
    by_line: np.ndarray  # The mean of v over the lines.
    by_entry: np.ndarray  # The mean of v over the entries, which is the other side's u.


def free_components(rank: int, biased: bool) -> np.ndarray:
    """All but the ones of [x, bias, 1] and [y, 1, bias]."""
    free = np.ones((2, rank + 2 * biased), dtype=bool)
    if biased:
        free[0, -1] = free[1, -2] = False
    return free


class RidgeLearner:
    """Of the components marked `learned`. Lines of like counts have like variances, so they go in bins."""

    def __init__(self, counts: Pair, rank: int, learned: np.ndarray) -> None:
        lines, entries = np.empty((2, 2, _BINS))
        for side, own in enumerate(counts):
            own = own[own > 0]
            bins = (np.log(own, dtype=np.float32) * (_BINS / math.log(2 * own.max()))).astype(np.intp)
            lines[side], entries[side] = np.bincount(bins, None, _BINS), np.bincount(bins, own, _BINS)
        n_lines, n_known = lines.sum(axis=1, keepdims=True), entries[0].sum()
        self._counts = (entries / np.maximum(lines, 1))[:, :, None]
        self._shares = np.stack([lines / n_lines, entries / n_known], axis=1)
        self._noise_norm = float(np.sqrt(n_known / n_lines).sum())  # The 2-norm of unit noise at the entries.
        self._rank, self._learned = rank, learned
        self._direction = np.arange(learned.shape[1]) < rank

    def guess(self, variance: float, curvature: np.ndarray) -> Variances:
        """From the values' variance alone."""
        prior = np.where(self._direction, math.sqrt(variance / self._rank), _FIRST_BIAS_VARIANCE * variance)
        return self._posterior(_FIRST_NOISE * variance, np.array([prior, prior]), curvature)

    def learn(self, error: float, spread: np.ndarray, curvature: np.ndarray) -> Variances:
        """A few rounds of the equations, from certainty. `spread` is the variance of x, and `curvature` S.

        No ridge is stronger than it takes to hold noise down, or a weak direction that died early could not
        come back once the error has fallen.
        """
        by_line = by_entry = np.zeros_like(spread)
        for _ in range(_ROUNDS):
            noise = error + float(np.vdot(curvature, by_entry) + by_entry[0] @ by_entry[1])
            least = math.sqrt(noise) / self._noise_norm
            prior = np.maximum(spread + by_line, np.where(self._direction, least, least**2))
            *_, by_line, by_entry = found = self._posterior(noise, prior, curvature + by_entry[::-1])
        return found

    def _posterior(self, noise: float, prior: np.ndarray, curvature: np.ndarray) -> Variances:
        noise, prior = max(noise, _TINY), np.maximum(prior, _TINY)
        variances = noise / (self._counts * curvature[:, None] + (noise / prior)[:, None])
        means = self._shares @ variances * self._learned[:, None]
        return Variances(noise, prior, means[:, 0], means[:, 1])


def learned_posterior(factors: Factors, counts: Pair, rmse: float) -> Posterior:
    """What a fit with a learned ridge knew, worked out again from its factors."""
    scaler, rank, d = stand_in_scaler(factors, rmse), factors.rank, factors.rank + 2
    learned = free_components(rank, biased=True)
    learned[:, rank:] &= factors.biases is not None
    second_moments, squares = np.empty((2, d, d)), np.empty((2, d))
    for side, own in enumerate(counts):
        z = padded(factors.with_biases().joined(side))
        z[:, :d] /= vector_units(rank, scaler, side).astype(z.dtype)
        second_moments[side] = weighted_gram(z, own > 0, d, 1) / np.count_nonzero(own)
        squares[side] = column_sums(z, own, 1)[1, :d] / own.sum()
    spread = np.einsum("sii->si", second_moments) - second_moments[[0, 1], [-1, -2]] ** 2
    found = RidgeLearner(counts, rank, learned).learn((rmse / scaler.scale) ** 2, spread, squares[::-1])
    rows, cols = (
        SidePosterior(
            second_moment=second_moment + np.diag(variances),
            mean_covariance=np.diag(variances),
            precisions=np.ones(len(own), factors.left.dtype),
            noise_dof=0.0,
        )
        for second_moment, variances, own in zip(second_moments, found.by_line, counts, strict=True)
    )
    return Posterior(sides=(rows, cols), noise=max(found.noise, LEAST_NOISE), scaler=scaler, derived=None)
