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
from pymc_complete.solvers.posterior import Posterior, point_posterior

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
    point, rank = point_posterior(factors, counts, rmse), factors.rank
    learned = free_components(rank, biased=True)
    learned[:, rank:] &= factors.biases is not None
    stretch = np.where(np.arange(rank + 2) < rank, point.scaler.scale, point.scaler.scale**2)
    squares, spread = np.ones((2, 2, rank + 2))
    for side, part in enumerate(point.sides):
        joined, own = factors.joined(side), learned[side]
        weighted = np.einsum("i,ij,ij->j", counts[side] / counts[side].sum(), joined, joined)
        squares[side, own] = weighted[own[: len(weighted)]] / stretch[own]
        spread[side] = np.diag(part.second_moment) - part.second_moment[-1 - side] ** 2
    found = RidgeLearner(counts, rank, learned).learn(point.noise, spread, squares[::-1])
    rows, cols = (
        part._replace(second_moment=part.second_moment + np.diag(mean), mean_covariance=np.diag(mean))
        for part, mean in zip(point.sides, found.by_line, strict=True)
    )
    return point._replace(sides=(rows, cols), noise=found.noise)
