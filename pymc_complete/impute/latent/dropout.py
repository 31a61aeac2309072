"""Learn how gaps go with low values, or with high ones: a selection model (Diggle and Kenward)."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, ndtr

from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.latent.cells import Dropouts

# The prior of the limit, the logarithm of the softness and the logit of the share, in a column's own units.
_PRIOR_MEAN, _PRIOR_SD = np.array([-1.0, -1.5, -5.0]), np.array([5.0, 2.0, 2.5])
_START = (-0.7, -3.0)
_ROWS_FOR_OWN = 30


class Evidence(NamedTuple):
    """For each cell, with the sign that makes its low values go missing. A known one has no variance."""

    columns: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class Learner:
    """Fits one curve for all columns, in their common unit, and one for each. BIC chooses between them."""

    def __init__(self, known: np.ndarray, signs: np.ndarray, margins: Margins) -> None:
        """From latent values with gaps. A column of sign 0 has no curve."""
        self.signs, centres, columns = signs, signs * margins.centres, np.flatnonzero(signs)
        unit, middle = np.exp(np.log(margins.scales[columns]).mean()), np.median(centres[columns])
        self._shifts, self._stretches = (centres - middle) / unit, margins.scales / unit
        in_one = (self._shifts + self._stretches * signs * known)[:, columns]
        self._shared = _Fit.near(in_one.reshape(-1, 1))
        self._own = _Fit.near(signs * known) if len(known) >= _ROWS_FOR_OWN else None
        self._penalty = 1.5 * (len(columns) - 1) * np.log(len(known))
        self.curves = self._curves(self._own)

    def learn(self, found: Evidence) -> Dropouts:
        stretches = self._stretches[found.columns]
        means, variances = (
            self._shifts[found.columns] + stretches * found.means,
            stretches**2 * found.variances,
        )
        self._shared, shared = self._shared.improved(Evidence(0 * found.columns, means, variances))
        own = -np.inf
        if self._own:
            self._own, own = self._own.improved(found)
        self.curves = self._curves(self._own if own - self._penalty > shared else None)
        return self.curves

    def _curves(self, own: "_Fit | None") -> Dropouts:
        if own:
            return Dropouts(self.signs, *own.curves())
        limit, softness, share = self._shared.curves()
        limits, shares = (limit - self._shifts) / self._stretches, np.full(len(self.signs), share)
        return Dropouts(self.signs, limits, softness / self._stretches, shares)


class _Fit(NamedTuple):
    parameters: np.ndarray  # (curves, 3)
    damping: np.ndarray

    @classmethod
    def near(cls, known: np.ndarray) -> Self:
        """A soft curve for each column, among its lowest known values."""
        counts = np.count_nonzero(~np.isnan(known), axis=0)
        places = (counts * (1 - counts / len(known)) / 2).astype(int)
        limits = np.nan_to_num(np.sort(known, axis=0)[places, np.arange(len(counts))])
        return cls(np.column_stack([limits, np.tile(_START, (len(limits), 1))]), np.ones(len(limits)))

    def curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.parameters[:, 0], np.exp(self.parameters[:, 1]), expit(self.parameters[:, 2])

    def improved(self, found: Evidence) -> tuple[Self, float]:
        """After a damped step of scoring, for the curves that gain by it; and the log-likelihood."""
        count = len(self.parameters)

        def total(terms: np.ndarray) -> np.ndarray:
            return np.bincount(found.columns, terms, count)

        logs, scores = self._log_likelihood(found), self._scores(found)
        gradient = (
            np.transpose([total(one) for one in scores]) - (self.parameters - _PRIOR_MEAN) / _PRIOR_SD**2
        )
        information = np.transpose([[total(a * b) for a in scores] for b in scores]) + np.diag(_PRIOR_SD**-2)
        step = np.linalg.solve(
            information * (1 + self.damping[:, None, None] * np.eye(3)), gradient[..., None]
        )
        moved = self._replace(parameters=self.parameters + step[..., 0].clip(-1, 1))
        before, after = total(logs), total(moved._log_likelihood(found))
        gains = after + moved._log_prior() > before + self._log_prior()
        parameters = np.where(gains[:, None], moved.parameters, self.parameters)
        damping = (self.damping * np.where(gains, 0.3, 5)).clip(1e-2, 30)
        return type(self)(parameters, damping), float(np.where(gains, after, before).sum())

    def _log_prior(self) -> np.ndarray:
        return -np.sum(((self.parameters - _PRIOR_MEAN) / _PRIOR_SD) ** 2, axis=1) / 2

    def _terms(self, found: Evidence) -> tuple[np.ndarray, ...]:
        """Each cell's chance of being a gap or known, as it is, and the steps that lead there."""
        limit, softness, share = (field[found.columns] for field in self.curves())
        is_gap, whole = found.variances > 0, np.sqrt(found.variances + softness**2)
        slope = (2.0 * is_gap - 1) / whole
        z = np.maximum(slope * (limit - found.means), -30)
        by_curve = (1 - share) * ndtr(z)
        return is_gap * share + by_curve, by_curve, z, slope, softness, share

    def _log_likelihood(self, found: Evidence) -> np.ndarray:
        return np.log(self._terms(found)[0])

    def _scores(self, found: Evidence) -> np.ndarray:
        """Its derivatives by the three parameters."""
        chance, by_curve, z, slope, softness, share = self._terms(found)
        by_z = (1 - share) * np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * chance)
        return np.array([by_z * slope, -by_z * z * (softness * slope) ** 2, 1 - by_curve / chance - share])
