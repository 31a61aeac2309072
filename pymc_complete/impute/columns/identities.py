"""Find the sums and differences of columns that are the same in every row, as shares and totals are."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.models.mixture import Mixture, Sample

_WIDEST, _MOST = 60, 12  # Among more columns, only the sum of them all is tried.
_FLAT = 0.03  # A variance of standardised rows, along which a sum may hide.
_FEWEST_ROWS, _MISTAKES = 8, 0.02
_ROUNDING = 0.15  # Of a column's s.d. Rounding that is coarser tells nothing.


def identities_of(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients of 1, -1 or 0 for each, which are independent; and the totals."""
    found, totals = np.empty((0, array.shape[1])), []
    if array.shape[1] < 2 or len(array) < _FEWEST_ROWS or np.isnan(array).all():
        return found, np.empty(0)
    scaler, tried = ColumnScaler.of(array, True, centred=True), set()
    for signs in _candidates(array, scaler):
        if np.abs(signs).max() != 1 or np.count_nonzero(signs) < 2 or signs.tobytes() in tried:
            continue
        tried.add(signs.tobytes())
        total = _total(array[:, signs != 0], signs[signs != 0], scaler.scales[signs != 0].min())
        if total is not None and np.linalg.matrix_rank(more := np.vstack([found, signs])) > len(found):
            found = more
            totals.append(total)
    return found, np.array(totals)


def _candidates(array: np.ndarray, scaler: ColumnScaler) -> Iterator[np.ndarray]:
    """The directions in which a Gaussian of the fullest rows is flat, in reduced echelon form."""
    varies = scaler.scales > 0
    if 1 < (width := int(varies.sum())) <= _WIDEST:
        fullest = np.argsort(np.isnan(array).sum(axis=1), kind="stable")[: max(200, 8 * width)]
        table = scaler.transform(array[fullest])
        gaussian = Mixture.of_whole_rows(table)
        gaussian = gaussian or Mixture.standard(width).converged(
            Sample(table, np.ones(len(table)), 0.01, 1), 6
        )
        variances, directions = np.linalg.eigh(gaussian.covariances[0])
        for count in range(1, min(int(np.sum(variances < _FLAT)), _MOST) + 1):
            flat = directions[:, :count].T
            pivots, scales = qr(flat, mode="r", pivoting=True)[1][:count], scaler.scales[varies]
            signs = np.zeros((count, len(varies)))
            signs[:, varies] = np.linalg.solve(flat[:, pivots], flat) * (scales[pivots, None] / scales)
            yield from signs.round() + 0.0
    yield varies.astype(float)


def _total(terms: np.ndarray, signs: np.ndarray, spread: float) -> float | None:
    """If the rows that know all the terms agree on it, to the digits that they are given in."""
    terms = terms[~np.isnan(terms).any(axis=1)]
    if len(terms) < _FEWEST_ROWS:
        return None
    sums, noise = terms @ signs, 1e-6 * np.abs(terms).max()
    total, steps = np.quantile(sums, 0.5, method="lower"), 10.0 ** -np.arange(7)
    step = next((one for one in steps if np.abs(terms / one - (terms / one).round()).max() * one <= noise), 0)
    slack = min(max(step * len(signs) / 2, noise), _ROUNDING * spread)
    return float(total) if np.mean(np.abs(sums - total) > slack) <= _MISTAKES else None
