"""What a model's values say of interest."""

from typing import NamedTuple

import numpy as np

from pymc_complete._utils.arrays import are_all_equal
from pymc_complete.kernels.layout import CompressedMatrix

_LONG_TAIL = 2.0  # A skewness beyond that of any scale of ratings.
_SAMPLE = 1 << 20


def are_amounts(values: np.ndarray, *, has_gaps: bool) -> bool:
    """Whether they count clicks, plays or purchases. Then 0 is none, and no other value is a dislike.

    None is negative, and they are all equal, or have a long upper tail, or have zeros in place of gaps.
    """
    if not 0 <= (low := values.min()) <= (high := values.max()) > 0:
        return False
    if low == high or not (low or has_gaps):
        return True
    sample = values[:: 1 + len(values) // _SAMPLE].astype(float) / high
    sample -= sample.mean()
    return bool(np.mean(sample**3) > _LONG_TAIL * np.mean(sample**2) ** 1.5)


class Feedback(NamedTuple):
    are_amounts: bool
    # A column is liked with the chance expit(slope * (its prediction - level)), or for certain with no slope.
    level: float = 0.0
    slope: float = 0.0
    power: float = 0.5  # Of that chance in a score. The chance of a click goes about as the pull squared.

    def clicks(self, rows: CompressedMatrix) -> CompressedMatrix:
        """The entries that count. Each one's value is its strength: its rank in its row, from -1/2 to 1/2."""
        if self.are_amounts and not (is_some := rows.values > 0).all():
            rows = rows.only(is_some)
        sizes = (
            rows.values
            if rows.weights is None or not self.are_amounts
            else rows.values * rows.weights.astype(float)
        )
        strengths = np.zeros(len(sizes), np.float32)
        if not are_all_equal(sizes):
            lines = rows.positions()
            order = np.lexsort((sizes, lines))
            starts = np.flatnonzero(np.append(True, (np.diff(sizes[order]) != 0) | (np.diff(lines) != 0)))
            ties = np.diff(starts, append=len(sizes))
            ranks = np.repeat(starts + ties / 2, ties) - rows.indptr[lines]
            strengths[order] = ranks / rows.counts()[lines] - 0.5
        return CompressedMatrix(rows.indptr, rows.indices, strengths)

    def seen(self, rows: CompressedMatrix, n_cols: int) -> CompressedMatrix:
        """The entries that a list passes over: all, but the zeros of a row of amounts that has no gap."""
        if self.are_amounts and (is_whole := rows.counts() == n_cols).any():
            return rows.only((rows.values > 0) | ~is_whole[rows.positions()])
        return rows

    def times_liking(self, pulls: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """It overwrites both."""
        predictions -= self.level
        predictions *= -self.slope
        np.exp(np.minimum(predictions, 50, out=predictions), out=predictions)
        predictions += 1
        predictions **= self.power
        return np.divide(pulls, predictions, out=pulls)
