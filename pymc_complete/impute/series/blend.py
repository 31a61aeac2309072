"""Weigh the models that link the rows against the one that does not, by how far a gap is from known cells.

That distance is the ratio of interpolation's variance to the other model's. It is low in a short gap of a
smooth series, and in an outage of every column. It is high deep in a gap that other columns can see into.
"""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.impute.models.stacking import Guesses, spread_factors, stacked_weights

_CELLS_A_CLASS, _MOST_CLASSES = 250, 6
_FEWEST_OPEN = 10  # Hidden cells at the end of a series, for those to be a class of their own.


class Context(NamedTuple):
    """Of some gaps."""

    columns: np.ndarray
    distances: np.ndarray
    variances: np.ndarray  # Of the two models together, before any calibration.
    is_open: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray, static: np.ndarray, of_lines: np.ndarray, is_open: np.ndarray) -> Self:
        static = np.maximum(static, 1e-12)
        return cls(columns, np.log(of_lines / static).clip(-20, 20), 1 / (1 / static + 1 / of_lines), is_open)

    def static_shares(self) -> np.ndarray:
        """Of the precision, where a line counts for what it knows beyond one through noise."""
        of_lines, static = (
            1 / (self.variances * (1 + np.exp(one))) for one in (self.distances, -self.distances)
        )
        return static / (static + np.maximum(of_lines - 2 / 3, 0))


class Blend(NamedTuple):
    knots: np.ndarray  # The middle distance of each class. Any further class is for the ends of series.
    weights: np.ndarray  # (classes, models, columns)
    factors: np.ndarray  # (classes, 2, columns): logarithms, on the s.d. and on a path's deviations.

    @classmethod
    def fit(
        cls, context: Context, truth: np.ndarray, means: np.ndarray, deviations: np.ndarray | None, width: int
    ) -> Self:
        """From each model's `means` for hidden cells, and a path's `deviations` there."""
        is_open = context.is_open & (_FEWEST_OPEN <= context.is_open.sum() <= len(truth) - _FEWEST_OPEN)
        order = np.flatnonzero(~is_open)[np.argsort(context.distances[~is_open], kind="stable")]
        classes = np.array_split(order, np.clip(len(order) // _CELLS_A_CLASS, 1, _MOST_CLASSES))
        knots = np.array([np.median(context.distances[cells]) for cells in classes])
        weights, factors, alone = [], [], np.ones((1, width))
        for cells in classes + [np.flatnonzero(is_open)] * bool(is_open.any()):
            columns, errors, variances = (
                context.columns[cells],
                means[:, cells] - truth[cells],
                context.variances[cells],
            )
            static = context.static_shares()[cells].mean().clip(0.02, 0.9)
            prior = np.array([static, *[(1 - static) / (len(means) - 1)] * (len(means) - 1)])
            weights.append(own := _robust_weights(columns, errors, prior, width))
            misses = [np.sum(own[:, columns] * errors, axis=0)] + (
                [] if deviations is None else [deviations[cells]]
            )
            found = [
                spread_factors(Guesses(columns, 0 * one, one[None], variances[None]), alone) for one in misses
            ]
            factors.append(np.log([found[0], found[0] / found[-1]]))
        if is_open.any():  # Those few cells cannot show that an end is safer than the rest.
            factors[-1] = np.maximum(factors[-1], factors[-2])
        return cls(knots, np.array(weights), np.array(factors))

    def at(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """Each gap's weights and its two factors, which change smoothly with its distance."""
        places = np.interp(context.distances, self.knots, np.arange(len(self.knots)))
        if len(self.weights) > len(self.knots):
            places[context.is_open] = len(self.knots)
        below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
        share = (places - below)[:, None]
        weights, factors = (
            ((1 - share) * one[below, :, context.columns] + share * one[above, :, context.columns]).T
            for one in (self.weights, self.factors)
        )
        return weights, np.exp(factors)


def _robust_weights(columns: np.ndarray, errors: np.ndarray, prior: np.ndarray, width: int) -> np.ndarray:
    """A sensor's rare spikes would decide a sum of squares, so large errors count about as their size."""
    scaled = errors
    for _ in range(2):
        weights = stacked_weights(Guesses(columns, np.zeros(len(columns)), scaled, scaled), prior, width)
        sizes = np.abs(np.sum(weights[:, columns] * errors, axis=0))
        scaled = errors / np.sqrt(sizes + sizes.mean() / 2 + 1e-30)
    return weights
