"""A linear map from a table of series to white noise, which makes it a Gaussian with a sparse precision.

Each component is regressed on its own past: the last steps, those a period back, and two running means.
The components are either the columns, which then also lean on each other's last step, or their
autocorrelation factors (Switzer and Green): the combinations that are uncorrelated in level and in change.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from pymc_complete.kernels.builds import baseline_kernels

_NEAR_LAGS, _RATES = (1, 2, 3), np.array([1 / 8, 1 / 48], np.float32)
_ROWS_A_TERM = 4
_PRIOR_ROWS = 3.0  # Of innovations, which hold each coefficient toward 0.
# Of the variance of a change. Columns that copy each other would make the gaps' equations singular.
_JITTER, _NUGGET = 2e-3, 2e-2
_DOF = 4.0


class Lags(NamedTuple):
    """A row whose series is too young for some lags is at an earlier stage, with coefficients of its own."""

    lags: np.ndarray
    needs: np.ndarray  # The history that each stage takes.

    @classmethod
    def of(cls, history: np.ndarray, periods: list[int]) -> Self:
        lags, needs = list[int](), [0]
        for more in [*([lag] for lag in _NEAR_LAGS), *([one - 1, one, one + 1] for one in sorted(periods))]:
            wanted = sorted({*lags, *more})
            if wanted != lags and np.count_nonzero(history >= wanted[-1]) >= _ROWS_A_TERM * (len(wanted) + 1):
                lags, needs = wanted, [*needs, wanted[-1]]
        return cls(np.array(lags, np.int32), np.unique(needs))

    def stages(self, history: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.needs, history, "right") - 1).astype(np.uint8)

    def filtered(
        self,
        table: np.ndarray,
        history: np.ndarray,
        stages: np.ndarray,
        coefficients: np.ndarray,
        transposed: bool,
    ) -> np.ndarray:
        out = np.empty(table.shape, np.float32)
        baseline_kernels().lags.apply(
            table, history, stages, self.lags, _RATES, coefficients, transposed, out
        )
        return out

    def fitted(
        self, table: np.ndarray, history: np.ndarray, weights: np.ndarray, nugget: float
    ) -> np.ndarray:
        """Coefficients by least squares, which give innovations of variance 1."""
        count, p, stages = 1 + len(self.lags) + len(_RATES), table.shape[1], self.stages(history)
        roots, terms = np.sqrt(weights)[:, None], np.empty((p, count, len(table)), np.float32)
        order = np.argsort(stages, kind="stable")
        for k, unit in enumerate(np.eye(count, dtype=np.float32)):
            alone = np.ascontiguousarray(np.broadcast_to(unit[:, None], (len(self.needs), count, p)))
            terms[:, k] = (roots * self.filtered(table, history, stages, alone, False))[order].T
        ends, gram = (
            np.searchsorted(stages[order], np.arange(len(self.needs) + 1)),
            np.zeros((p, count, count)),
        )
        coefficients = np.zeros((len(self.needs), count, p))
        for stage in reversed(range(len(self.needs))):
            for start in range(ends[stage], ends[stage + 1], 4096):
                part = terms[:, :, start : min(start + 4096, ends[stage + 1])].astype(float)
                gram += part @ part.transpose(0, 2, 1)
            used = 1 + np.flatnonzero(np.append(self.lags, [4] * len(_RATES)) <= _reach(self.needs[stage]))
            n, own, pulls = len(table) - ends[stage], gram[:, used[:, None], used], gram[:, used, :1]
            ridge = 1e-9 * (gram[:, 0, 0] + n)
            for _ in range(2):
                slopes = np.linalg.solve(own + ridge[:, None, None] * np.eye(len(used)), pulls)
                left = np.maximum(gram[:, 0, 0] - np.sum(slopes * (2 * pulls - own @ slopes), axis=(1, 2)), 0)
                variances = left / max(n - len(used), 1) + nugget + 1e-10
                ridge = ridge + _PRIOR_ROWS * variances
            coefficients[stage, 0], coefficients[stage, used] = 1, -slopes[:, :, 0].T
            coefficients[stage] /= np.sqrt(variances)
        return coefficients.astype(np.float32)

    def responses(self, coefficients: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The squared gain of the last stage's filter, for each frequency and component."""
        delay = np.exp(-1j * frequencies)[:, None]
        terms = np.hstack([delay**0, delay**self.lags, _RATES * delay / (1 - (1 - _RATES) * delay)])
        return np.abs(terms @ coefficients[-1]) ** 2


def _reach(history: int) -> int:
    """The running means say more than the near lags only beyond those."""
    return max(history, 4) if history >= _NEAR_LAGS[-1] else history


class Autoregression(NamedTuple):
    lags: Lags
    basis: np.ndarray | None  # From the columns to the factors.
    coefficients: np.ndarray
    cross: np.ndarray | None = None  # (2 p, p), on the last row and its innovations.
    whitening: np.ndarray | None = None

    @classmethod
    def of_factors(cls, table: np.ndarray, history: np.ndarray, weights: np.ndarray, lags: Lags) -> Self:
        changes = (np.sqrt(weights)[1:, None] * np.diff(table, axis=0))[history[1:] > 0]
        basis = linalg.eigh(_covariance(table, 1e-5), _covariance(changes, _JITTER))[1].astype(np.float32)
        return cls(lags, basis, lags.fitted(table @ basis, history, weights, _NUGGET * (table.shape[1] > 1)))

    @classmethod
    def of_columns(cls, table: np.ndarray, history: np.ndarray, weights: np.ndarray, lags: Lags) -> Self:
        alone = cls(lags, None, lags.fitted(table, history, weights, 0))
        own, roots = alone.innovations(table, history, lags.stages(history)), np.sqrt(weights)[:, None]
        earlier = np.roll(np.hstack([table, own]), 1, axis=0) * (history > 0)[:, None]
        cross = _ridge_regression(roots * earlier, roots * own)
        covariance = _covariance(roots * (own - earlier @ cross), 2 * _JITTER)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance + 1e-4 * np.eye(len(covariance)))).T
        return alone._replace(cross=cross, whitening=whitening.astype(np.float32))

    def innovations(self, table: np.ndarray, history: np.ndarray, stages: np.ndarray) -> np.ndarray:
        components = table if self.basis is None else table @ self.basis
        found = self.lags.filtered(components, history, stages, self.coefficients, False)
        if self.cross is not None:
            p = table.shape[1]
            found[1:] -= (history[1:, None] > 0) * (table[:-1] @ self.cross[:p] + found[:-1] @ self.cross[p:])
        return found if self.whitening is None else found @ self.whitening

    def transposed(self, noise: np.ndarray, history: np.ndarray, stages: np.ndarray) -> np.ndarray:
        """Of `innovations`."""
        noise, p = noise if self.whitening is None else noise @ self.whitening.T, noise.shape[1]
        if self.cross is not None:
            pulls = (history[1:, None] > 0) * noise[1:] @ self.cross.T
            noise[:-1] -= pulls[:, p:]
        found = self.lags.filtered(noise, history, stages, self.coefficients, True)
        if self.cross is not None:
            found[:-1] -= pulls[:, :p]
        return found if self.basis is None else found @ self.basis.T

    def row_weights(self, table: np.ndarray, history: np.ndarray) -> np.ndarray:
        """Under Student's t, with a mean square of 1 left to the innovations."""
        squares = np.mean(self.innovations(table, history, self.lags.stages(history)) ** 2, axis=1)
        squares /= squares.mean() + 1e-20
        weights = 1 / (_DOF * np.median(squares).clip(0.05) + table.shape[1] * squares)
        return weights / max(float(np.mean(weights * squares)), weights.mean() / 20)


def _covariance(rows: np.ndarray, jitter: float) -> np.ndarray:
    """About 0, and shrunk to its diagonal as far as the rows are few."""
    (n, p), covariance = rows.shape, np.zeros((rows.shape[1],) * 2)
    for start in range(0, n, 4096):
        covariance += (part := rows[start : start + 4096].astype(float)).T @ part / n
    return covariance + np.diag((jitter + ((p - 1) / max(n, 1)) ** 2) * covariance.diagonal() + 1e-9)


def _ridge_regression(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """With one ridge for all the outputs, by generalised cross-validation."""
    scales = np.sqrt(np.mean(inputs**2, axis=0)) + 1e-6
    values, vectors = np.linalg.eigh((inputs.T @ inputs / np.outer(scales, scales)).astype(float))
    pulls, values = vectors.T @ (inputs.T @ outputs / scales[:, None]), values.clip(0)
    ridges = len(inputs) * np.geomspace(3e-3, 300, 16)[:, None]
    explained = np.sum(pulls**2, axis=1) * (values + 2 * ridges) / (values + ridges) ** 2
    # The outputs are correlated, so each direction is charged for more than its share.
    freedom = 1 - 1.4 * np.sum(values / (values + ridges), axis=1) / len(inputs)
    scores = (np.sum(outputs**2, dtype=float) - explained.sum(axis=1)) / freedom.clip(1e-3) ** 2
    ridge = ridges[np.argmin(np.where(freedom > 0.3, scores, np.inf)) if freedom[-1] > 0.3 else -1]
    return (vectors @ (pulls / (values + ridge)[:, None]) / scales[:, None]).astype(np.float32)
