"""What features say of a row's pull, above all where a row or a column has no clicks."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

_COMPONENTS = 128  # So many of the leading ones are predicted from features.
_STEPS = 12  # Of conjugate gradients.


class Content(NamedTuple):
    """One side's features, as TF-IDF vectors of length 1, and the ridge regression of its vectors on them."""

    rarities: np.ndarray
    slopes: np.ndarray  # The last row is the intercept.

    @classmethod
    def learn(cls, features: sparse.csr_array, vectors: np.ndarray, is_fitted: np.ndarray) -> Self:
        counts = np.bincount(features.indices[features.data != 0], minlength=features.shape[1])
        own = cls(np.log1p(features.shape[0] / np.maximum(counts, 1)).astype(np.float32), np.empty(0))
        design = with_ones(own.unit(features)[np.flatnonzero(is_fitted)])
        return own._replace(slopes=_ridge(design, vectors[is_fitted, :_COMPONENTS]))

    def unit(self, features: sparse.csr_array) -> sparse.csr_array:
        unit = sparse.csr_array(features, dtype=np.float32, copy=True)
        unit.data *= self.rarities[unit.indices]
        lines = np.repeat(np.arange(unit.shape[0]), np.diff(unit.indptr))
        unit.data /= np.sqrt(np.bincount(lines, unit.data**2, unit.shape[0]) + 1e-30)[lines]
        return unit

    def predicted(self, unit: sparse.csr_array) -> np.ndarray:
        return unit @ self.slopes[:-1] + self.slopes[-1]


def with_ones(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.hstack([matrix, sparse.csr_array(np.ones((matrix.shape[0], 1), np.float32))], format="csr")


def _ridge(design: sparse.csr_array, targets: np.ndarray) -> np.ndarray:
    """(F'F + I)^-1 F'Y for every column of Y at once, with Jacobi's preconditioner."""
    scales = 1 / (1 + design.power(2).sum(axis=0))[:, None]
    residuals = design.T @ targets
    slopes, direction = np.zeros_like(residuals), residuals * scales
    sizes = np.sum(residuals * direction, axis=0)
    for _ in range(_STEPS):
        change = design.T @ (design @ direction) + direction
        steps = sizes / (np.sum(direction * change, axis=0) + 1e-30)
        slopes += steps * direction
        residuals -= steps * change
        last, sizes = sizes, np.sum(residuals**2 * scales, axis=0)
        direction = residuals * scales + sizes / (last + 1e-30) * direction
    return slopes
