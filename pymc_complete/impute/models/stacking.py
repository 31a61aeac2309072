"""Weigh several models, and scale their standard deviations, by how they did on hidden cells."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

# Each prior is worth so many hidden cells.
_PRIOR_WEIGHTS = 30.0
_POOLED_ERRORS = 300.0
_POOLED_SPREAD = 60.0
_NO_SCALING = 10.0
_LEVEL = 0.9
_OUTCLASSED, _CELLS_TO_JUDGE = 8.0, 5  # With so many times the best squared error, a model gets no weight.


class Guesses(NamedTuple):
    """What each model made of the hidden cells."""

    columns: np.ndarray  # (cells,)
    truth: np.ndarray  # (cells,)
    means: np.ndarray  # (models, cells)
    variances: np.ndarray  # (models, cells)

    @classmethod
    def joined(cls, several: list["Guesses"]) -> "Guesses":
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*several, strict=True)))

    def averaged(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means, and variances that include the models' disagreement."""
        own = weights[:, self.columns]
        means = np.sum(own * self.means, axis=0)
        return means, np.sum(own * (self.variances + (self.means - means) ** 2), axis=0)

    def by_column(self, width: int) -> list[np.ndarray]:
        """The places of each column's cells."""
        order = np.argsort(self.columns, kind="stable")
        return np.split(order, np.bincount(self.columns, minlength=width).cumsum()[:-1])


def stacked_weights(guesses: Guesses, prior: np.ndarray, width: int) -> np.ndarray:
    """For each model and column, a weight. A column's are positive, sum to 1, and lean to the table's.

    The weights w minimise |errors' w|^2 + c |w - prior|^2, with c in proportion to the best model's error.
    So the prior decides between models that are about as good, and gives way to one that is exact.
    """
    errors, count = guesses.means - guesses.truth, len(prior)
    grams, cells = np.zeros((width, count, count)), np.bincount(guesses.columns, minlength=width)
    for j, places in enumerate(guesses.by_column(width)):
        grams[j] = errors[:, places] @ errors[:, places].T
    pooled = _relative(grams.sum(axis=0))
    away = np.eye(count) - prior[:, None]
    common = _POOLED_ERRORS * pooled + _PRIOR_WEIGHTS * away.T @ away
    weights = np.zeros((count, width))
    for j, gram in enumerate(map(_relative, grams)):
        able = (gram.diagonal() < _OUTCLASSED) | (cells[j] < _CELLS_TO_JUDGE)
        weights[able, j] = _least_on_simplex((cells[j] * gram + common)[np.ix_(able, able)])
    return weights


def _relative(gram: np.ndarray) -> np.ndarray:
    """In units of the best model's squared error."""
    return gram / max(gram.diagonal().min(), 1e-12 * gram.max(), 1e-30)


def _least_on_simplex(gram: np.ndarray) -> np.ndarray:
    """Minimise w' gram w. Adding (sum(w) - 1)^2 in place of the constraint changes only the length of w."""
    from scipy.optimize import nnls

    scales = np.sqrt(np.maximum(gram.diagonal(), 1e-30))
    values, vectors = np.linalg.eigh(gram / np.outer(scales, scales))
    system = np.vstack([np.sqrt(np.maximum(values, 1e-12))[:, None] * vectors.T, scales.min() / scales])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(system))[0] / scales
    return weights / weights.sum()


def spread_factors(guesses: Guesses, weights: np.ndarray) -> np.ndarray:
    """For each column, the factor on the average's standard deviations that makes its 90% intervals hold."""
    means, variances = guesses.averaged(weights)
    scores = np.abs(means - guesses.truth) / np.sqrt(np.maximum(variances, 1e-30))

    def shrunk(scores: np.ndarray, toward: float, prior: float) -> float:
        if not len(scores):
            return toward
        found = np.quantile(scores, _LEVEL, method="weibull") / ndtri((1 + _LEVEL) / 2)
        share = len(scores) / (len(scores) + prior)
        return float(np.clip(found, 0.1, 10) ** share * toward ** (1 - share))

    overall = shrunk(scores, 1.0, _NO_SCALING)
    return np.array(
        [shrunk(scores[own], overall, _POOLED_SPREAD) for own in guesses.by_column(weights.shape[1])]
    )
