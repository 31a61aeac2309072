"""The Gaussian that latent rows follow, and the random effects of groups. Each is drawn from its posterior.

A row's deviation from the mean is multiplied by its own spread, which makes Student's t.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import digamma, polygamma

from pymc_complete.impute.columns.warps import Warp
from pymc_complete.impute.models.mixture import Mixture

_LEAST_VARIANCE = 1e-8
_SPARE, _LARGEST_RANK = 3, 40
_DOF = 2.0 ** np.arange(1, 8)  # To choose from, for the prior that the columns' noise levels share.
_OPEN = 0.05  # However alike the columns' means and loadings seem, their prior has this variance.

Block = tuple[slice, np.ndarray, np.ndarray]  # Columns, and their cells' means and s.d. given all the rest.


class Full(NamedTuple):
    """With any covariance, which takes several times more rows than columns."""

    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def start(cls, z: np.ndarray) -> Self:
        return cls(z.mean(axis=0), np.eye(z.shape[1]))

    def distances(self, z: np.ndarray) -> np.ndarray:
        """Mahalanobis's, squared."""
        return np.einsum("ij,ij->i", (z - self.mean) @ self.precision, z - self.mean)

    def drawn(self, z: np.ndarray, spreads: np.ndarray, rng: np.random.Generator) -> Self:
        """The prior is worth half a row for each column, of the variances that the others leave."""
        (n, p), total = z.shape, np.sum(spreads**-2)
        deviations = (z - (mean := spreads[:, 0] ** -2 @ z / total)) / spreads
        prior = p / 2 / self.precision.diagonal() + n * _LEAST_VARIANCE
        root = _wishart_root(deviations.T @ deviations + np.diag(prior), max(n, p + 1), rng)
        return type(self)(mean + np.linalg.solve(root.T, rng.standard_normal(p)) / total**0.5, root @ root.T)

    def draw_gaps(self, z: np.ndarray, gaps: np.ndarray, spreads: np.ndarray, rng: Any, threads: int) -> None:
        """A row's together, since one at a time they would hold each other in place."""
        if len(rows := np.flatnonzero(gaps.any(axis=1))):
            root = np.linalg.inv(np.linalg.cholesky(self.precision))  # A plain inverse may not be definite.
            gaussian = Mixture(np.ones(1), 0 * self.mean[None], (root.T @ root)[None])
            table = np.where(gaps[rows], np.nan, (z[rows] - self.mean) / spreads[rows])
            drawn = gaussian.draw(np.ascontiguousarray(table), Warp.identity(len(self.mean)), rng, threads)
            z[rows] = np.where(gaps[rows], self.mean + spreads[rows] * drawn, z[rows])

    def blocks(self, z: np.ndarray, wanted: np.ndarray, spreads: np.ndarray, rng: Any) -> Iterator[Block]:
        """Each `wanted` column in turn. The caller changes it in `z` before it asks for the next."""
        for j in np.flatnonzero(wanted).tolist():
            slopes = self.precision[j] / self.precision[j, j]
            mean = z[:, j] - z @ slopes + self.mean @ slopes
            yield slice(j, j + 1), mean[:, None], spreads / self.precision[j, j] ** 0.5


class LowRankPlusNoise(NamedTuple):
    """Factor analysis, for a wide table. The columns share priors for their means, loadings and noise."""

    loadings: np.ndarray  # (rank + 1, columns), with the means last.
    noise: np.ndarray

    @classmethod
    def start(cls, z: np.ndarray) -> Self:
        """With the directions that stand out of the noise (Gavish and Donoho), and a few more."""
        centred, short = z - z.mean(axis=0), min(z.shape)
        _, singular, directions = np.linalg.svd(centred, full_matrices=False)
        ratio = short / max(z.shape)
        strong = np.count_nonzero(singular > (1 + ratio**0.5) ** 0.8 * 1.1 * np.median(singular))
        rank = max(1, min(strong + _SPARE, _LARGEST_RANK, short // 2))
        loadings = singular[:rank, None] * directions[:rank] / len(z) ** 0.5
        noise = np.sum(singular[rank:] ** 2) / z.size + 1e-3
        return cls(np.vstack([loadings, z.mean(axis=0)]), np.full(z.shape[1], noise))

    def _whitened(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W and R, such that the rows' scores have the means W R and the covariance R'R."""
        loadings, mean = self.loadings[:-1], self.loadings[-1]
        root = np.linalg.inv(np.linalg.cholesky(loadings / self.noise @ loadings.T + np.eye(len(loadings))))
        return (z - mean) @ (root @ (loadings / self.noise)).T, root

    def _scores(self, z: np.ndarray, spreads: np.ndarray, rng: Any) -> np.ndarray:
        """Drawn for each row, with a 1 last."""
        white, root = self._whitened(z)
        return np.column_stack([(white + spreads * rng.standard_normal(white.shape)) @ root, np.ones(len(z))])

    def distances(self, z: np.ndarray) -> np.ndarray:
        whole = (z - self.loadings[-1]) ** 2 @ (1 / self.noise)
        return np.maximum(whole - np.sum(self._whitened(z)[0] ** 2, axis=1), 0)

    def drawn(self, z: np.ndarray, spreads: np.ndarray, rng: np.random.Generator) -> Self:
        (n, p), scores, z = z.shape, self._scores(z, spreads, rng) / spreads, z / spreads
        centre, variances = self.loadings.mean(axis=1), self.loadings.var(axis=1)
        spread = np.sqrt(variances + _OPEN * np.append(centre[:-1] ** 2, 1) + _LEAST_VARIANCE)
        values, vectors = np.linalg.eigh((scores * spread).T @ (scores * spread))
        precisions = 1 + np.maximum(values, 0)[:, None] / self.noise
        pulls = (scores * spread @ vectors).T @ (z - (scores @ centre)[:, None]) / self.noise
        steps = pulls / precisions + rng.standard_normal(pulls.shape) / np.sqrt(precisions)
        loadings = centre[:, None] + spread[:, None] * (vectors @ steps)
        squares = np.sum((z - scores @ loadings) ** 2, axis=0) + n * _LEAST_VARIANCE
        dof, usual = _noise_prior(squares, n)
        return type(self)(loadings, (squares + dof * usual) / rng.chisquare(n + dof, p))

    def draw_gaps(self, z: np.ndarray, gaps: np.ndarray, spreads: np.ndarray, rng: Any, threads: int) -> None:
        if gaps.any():
            noise = spreads * np.sqrt(self.noise) * rng.standard_normal(z.shape)
            np.copyto(z, self._scores(z, spreads, rng) @ self.loadings + noise, where=gaps)

    def blocks(self, z: np.ndarray, wanted: np.ndarray, spreads: np.ndarray, rng: Any) -> Iterator[Block]:
        """Given the rows' scores, all cells are independent."""
        yield slice(None), self._scores(z, spreads, rng) @ self.loadings, spreads * np.sqrt(self.noise)


def _noise_prior(squares: np.ndarray, n: int) -> tuple[float, float]:
    """The scaled inverse chi-squared that matches the mean and variance of the logarithms (Smyth)."""
    logs = np.log(squares / 2) - digamma(n / 2)
    excess = logs.var() - polygamma(1, n / 2)
    dof = _DOF[np.abs(polygamma(1, _DOF / 2) - excess).argmin()]
    return dof, float(np.exp(logs.mean() + digamma(dof / 2) - np.log(dof / 2)))


class Effects(NamedTuple):
    """What each group adds to its rows, and the covariance of that."""

    values: np.ndarray  # (groups, columns)
    covariance: np.ndarray

    def drawn(
        self,
        residuals: np.ndarray,
        codes: np.ndarray,
        spreads: np.ndarray,
        law: Full,
        rng: np.random.Generator,
    ) -> Self:
        """From the rows less the law's mean and the other effects. The groups' own mean goes to the law."""
        (count, p), old = self.values.shape, self.covariance
        weights = (codes >= 0) * spreads[:, 0] ** -2
        members = sparse.csc_array((weights, codes.clip(0), np.arange(len(codes) + 1)), (count, len(codes)))
        values = self.given(members @ residuals, members.sum(axis=1)[:, None], law, rng)
        values -= values.mean(axis=0) + np.linalg.cholesky(old / count) @ rng.standard_normal(p)
        prior = p * (old.diagonal() + 1e-3 / law.precision.diagonal())
        root = _wishart_root(values.T @ values + np.diag(prior), count + 2 * p + 1, rng)
        return type(self)(values, np.linalg.inv(root @ root.T))

    def given(self, sums: np.ndarray, sizes: np.ndarray, law: Full, rng: Any) -> np.ndarray:
        """Effects for groups with these weighted sums. In one basis both covariances are diagonal."""
        root = np.linalg.cholesky(self.covariance)
        values, vectors = np.linalg.eigh(root.T @ law.precision @ root)
        basis, precisions = root @ vectors, 1 + sizes * values.clip(0)
        pulls = sums @ (law.precision @ basis)
        return (pulls / precisions + rng.standard_normal(pulls.shape) / np.sqrt(precisions)) @ basis.T


def _wishart_root(scatter: np.ndarray, dof: float, rng: np.random.Generator) -> np.ndarray:
    """R, such that R R' is a precision drawn from the Wishart posterior (Bartlett)."""
    p = len(scatter)
    lower = np.tril(rng.standard_normal((p, p)), -1) + np.diag(np.sqrt(rng.chisquare(dof - np.arange(p))))
    return np.linalg.solve(np.linalg.cholesky(scatter).T, lower)
