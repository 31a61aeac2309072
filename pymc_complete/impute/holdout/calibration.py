"""From a model's mean for a cell to the chance of a 1, or the likeliest grade, as hidden cells bear out."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, softmax

from pymc_complete.impute.columns.steps import Levels
from pymc_complete.impute.holdout.errors import HeldOut

_GRID = np.array(np.meshgrid(np.geomspace(0.01, 2, 8), np.geomspace(0.4, 4, 11))).reshape(2, -1)
_PRIOR_COST = (np.log(_GRID[0] / 0.1) / 2) ** 2 / 2 + (np.log(_GRID[1]) / 0.5) ** 2 / 2
_POOLED_CELLS, _MOST_CELLS = 200, 10_000
_PRIOR_CELLS = 5


class Chances(NamedTuple):
    """For 0/1 columns: a mean clipped to 0 and 1, with the corners rounded. Much softness makes it logistic.

    The column's share of ones stays where it is, and there the curve has the given slope.
    """

    columns: np.ndarray
    shares: np.ndarray
    least: np.ndarray  # No count of cells shows that a value cannot occur.
    softness: np.ndarray
    slopes: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray, columns: np.ndarray, held_out: HeldOut | None) -> Self:
        """By log loss. Each column leans to the curve of them all."""
        known, costs = array[:, columns], np.zeros((len(columns), _GRID.shape[1]))
        least = 0.1 / (np.count_nonzero(~np.isnan(known), axis=0) + 1)
        shares = (np.nansum(known, axis=0) * least * 10).clip(least, 1 - least)
        pooled = _PRIOR_COST
        if held_out and len(cells := np.flatnonzero(np.isin(held_out.cells.columns, columns))):
            cells = cells[:: 1 + len(cells) // _MOST_CELLS]
            own = np.searchsorted(columns, held_out.cells.columns[cells])
            trial = cls(columns, shares[own, None], least[own, None], *_GRID)._curve(
                held_out.means[cells, None]
            )
            np.add.at(costs, own, -np.log(np.where(held_out.truth[cells, None] > 0.5, trial, 1 - trial)))
            pooled = pooled + (costs.sum(axis=0) - costs) * min(1, _POOLED_CELLS / len(cells))
        return cls(columns, shares, least, *np.exp(np.log(_GRID) @ softmax(-costs - pooled, axis=1).T))

    def _curve(self, means: np.ndarray) -> np.ndarray:
        s, p = self.softness, self.shares
        centre = p / s + np.log(-np.expm1(-p / s)) - np.log(-np.expm1((p - 1) / s))
        t = centre + self.slopes * (means - p) / s / (expit(centre) - expit(centre - 1 / s))
        return (s * (np.logaddexp(0, t) - np.logaddexp(0, t - 1 / s))).clip(self.least, 1 - self.least)

    def transform(self, means: np.ndarray) -> np.ndarray:
        """The chances in its columns, from a table of means."""
        return self._curve(means[:, self.columns])


class Grade(NamedTuple):
    """An ordered category, which a model takes for the number of its level."""

    levels: Levels
    explained: float  # The share of its variance that the other columns account for.

    @classmethod
    def of(cls, array: np.ndarray, j: int, held_out: HeldOut | None) -> Self:
        errors = (held_out.means - held_out.truth)[held_out.cells.columns == j] if held_out else np.empty(0)
        left = (errors @ errors / (np.nanvar(array[:, j]) or 1) + 0.3 * _PRIOR_CELLS) / (
            len(errors) + _PRIOR_CELLS
        )
        return cls(Levels.of(array[:, j]), float(np.clip(1 - left, 0.05, 0.99)))

    def likeliest(self, means: np.ndarray) -> np.ndarray:
        """By discriminant analysis: a mean is its level, shrunk toward the middle, plus noise."""
        (values, counts), r = self.levels, self.explained
        middle = np.average(values, weights=counts)
        variance = np.average((values - middle) ** 2, weights=counts) or 1
        misses = (means[:, None] - middle - r * (values - middle)) ** 2 / (2 * r * (1 - r) * variance)
        return values[np.argmax(np.log(counts) - misses, axis=1)]
