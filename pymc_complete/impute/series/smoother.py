"""The gaps of a table of series, given an autoregression: by preconditioned conjugate gradients.

A draw is the same solve with noise added to the innovations (Papandreou and Yuille).
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from pymc_complete.impute.series.autoregression import Autoregression

_BAND = 3
_FREQUENCIES = np.pi * (np.arange(2048) + 0.5) / 2048
_FEWEST_STEPS, _MOST_STEPS, _WORK = 20, 200, 2e7  # The last in cells x steps.
_SETTLED = 1e-3  # What a cell may still add to the log-likelihood.


class Smoother:
    """For one pattern of gaps. `guide`, of factors, stands in for any model in the preconditioner."""

    def __init__(
        self, gaps: np.ndarray, history: np.ndarray, guide: Autoregression, weights: np.ndarray
    ) -> None:
        assert guide.basis is not None
        self.shape, self.history, self.stages = gaps.shape, history, guide.lags.stages(history)
        self.weights, (n, p) = weights[:, None].astype(np.float32), gaps.shape
        is_empty = np.count_nonzero(gaps, axis=1) == p
        # Rows with nothing known are factors with nothing known, and those are independent.
        self._empty, self._back = (
            np.flatnonzero(is_empty),
            np.linalg.inv(guide.basis.astype(float)),
        )
        columns, rows = np.nonzero((gaps & ~is_empty[:, None]).T)
        self.places = np.concatenate(
            [rows * p + columns, (self._empty[:, None] * p + np.arange(p)).T.ravel()]
        )
        gains, spaced = (
            guide.lags.responses(guide.coefficients, _FREQUENCIES),
            np.arange(n) + _BAND * np.cumsum(history == 0),
        )
        self._n_scattered = len(rows)
        steps = np.full(spaced[-1] + _BAND + 1, weights.mean())
        steps[spaced] = weights
        self._solve_scattered = _banded(gains @ guide.basis.T**2, columns, spaced[rows], steps)
        factors, rows = np.repeat(np.arange(p), len(self._empty)), np.tile(self._empty, p)
        self._solve_empty = _banded(gains, factors, spaced[rows], steps)

    def _preconditioned(self, residuals: np.ndarray) -> np.ndarray:
        scattered, empty = (
            residuals[: self._n_scattered],
            residuals[self._n_scattered :].reshape(self.shape[1], -1),
        )
        empty = self._back.T @ self._solve_empty((self._back @ empty).ravel()).reshape(empty.shape)
        return np.concatenate([self._solve_scattered(scattered), empty.ravel()])

    def solved(
        self, model: Autoregression, start: np.ndarray, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """A copy of a filled table, with its gaps at their mean, or with `rng` at a draw."""

        def pulls(table: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
            noise = model.innovations(table, self.history, self.stages)
            noise *= self.weights
            if rng is not None:
                noise += np.sqrt(self.weights) * rng.standard_normal(self.shape, np.float32)
            return model.transposed(noise, self.history, self.stages).ravel()[self.places].astype(float)

        values, residuals = start.ravel()[self.places].astype(float), -pulls(start, rng)
        direction, table = self._preconditioned(residuals), np.zeros(self.shape, np.float32)
        size = residuals @ direction
        for _ in range(int(np.clip(_WORK / start.size, _FEWEST_STEPS, _MOST_STEPS))):
            if size <= _SETTLED * len(values) * (1 if rng else 0.1):
                break
            table.ravel()[self.places] = direction
            if (curvature := direction @ (change := pulls(table))) <= 0:
                break
            values += size / curvature * direction
            residuals -= size / curvature * change
            steepest = self._preconditioned(residuals)
            last, size = size, residuals @ steepest
            direction = steepest + size / last * direction
        table[:] = start
        table.ravel()[self.places] = values
        return table


def _banded(
    gains: np.ndarray, columns: np.ndarray, rows: np.ndarray, weights: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Solves with each column's precision at its gaps: that of the short autoregression nearest `gains`.

    `weights` are those of the innovations, at every step.
    """
    if not len(rows):
        return np.copy
    lags = np.arange(_BAND + 1)
    covariances = (np.cos(lags[:, None] * _FREQUENCIES) @ (1 / (gains + 1e-7 * gains.max(axis=0)))).T / len(
        gains
    )
    filters = np.linalg.inv(covariances[:, np.abs(lags[:, None] - lags)])[:, 0]  # Yule and Walker's.
    filters /= np.sqrt(filters[:, :1])
    matrix = np.zeros((_BAND + 1, len(rows)), order="F")
    for k in range(min(_BAND + 1, len(rows))):
        first = np.flatnonzero(
            (columns[k:] == columns[: len(rows) - k]) & (rows[k:] <= rows[: len(rows) - k] + _BAND)
        )
        own, later, apart = columns[first], rows[first + k], rows[first + k] - rows[first]
        for lag in range(_BAND + 1 - k):  # The innovations that hold both gaps.
            both = filters[own, lag] * filters.take(own * (_BAND + 1) + apart + lag, mode="clip")
            matrix[k, first] += both * (apart + lag <= _BAND) * weights[later + lag]
    matrix[0] *= 1 + 1e-9
    factor = linalg.cholesky_banded(matrix, overwrite_ab=True, lower=True, check_finite=False)
    return lambda given: linalg.cho_solve_banded((factor, True), given, check_finite=False)
