"""How lines' moments are laid out for `bayes.pyx`, and its two calls."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import CompressedMatrix, aligned_zeros

_CACHE_BYTES = 1 << 20


class Totals(NamedTuple):
    """Sums over the lines of an update."""

    moments: np.ndarray  # of E[z z'], packed, for the lines with entries; rows count by their precisions
    weighted: np.ndarray  # of all their weighted moments
    error: float  # of the expected, weighted squared errors


class MomentLayout:
    """A line's weighted moments as one padded row: w E[z z'] packed, and from `split` on w E[z] and w.

    A row's vector z is [x, bias, 1] and a column's [y, 1, bias]. w is the line's noise precision.
    """

    def __init__(self, rank: int, dtype: DTypeLike) -> None:
        self.rank, self.d, self.dtype = rank, rank + 2, np.dtype(dtype)
        self.lower = np.tril_indices(self.d)
        self.triangle = len(self.lower[0])
        self.split = -(-self.triangle // 16) * 16
        self.size = self.split + -(-(self.d + 1) // 16) * 16
        self._cell = np.zeros((self.d, self.d), dtype=np.intp)
        self._cell[self.lower] = self._cell.T[self.lower] = np.arange(self.triangle)

    def fixed(self, side: int) -> int:
        """Where a side's vectors hold their 1."""
        return self.rank + 1 - side

    def mean(self, sums: np.ndarray, side: int) -> np.ndarray:
        """From a weighted sum of z z', whose fixed entry is the sum of the weights."""
        return sums / sums[self.fixed(side), self.fixed(side)]

    def chunk(self, least: int = 0) -> int:
        """How many lines to work on at once: what the cache holds, but at least `least`."""
        return -(-max(_CACHE_BYTES // (self.size * self.dtype.itemsize), least, 1) // 64) * 64

    def zeros(self, n: int) -> np.ndarray:
        return aligned_zeros(n, self.size, self.dtype)

    def pack(self, matrices: np.ndarray) -> np.ndarray:
        return matrices[..., self.lower[0], self.lower[1]]

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed[..., self._cell].astype(np.float64, copy=False)

    def outer(self, means: np.ndarray) -> np.ndarray:
        """z z' for each row z, packed."""
        return np.multiply(means[:, self.lower[0]], means[:, self.lower[1]], dtype=np.float64)

    def weighted(self, moments: np.ndarray, side: int) -> np.ndarray:
        """The weighted moments of lines with these packed w E[z z']."""
        laid_out, ones = self.zeros(len(moments)), self._cell[self.fixed(side)]
        laid_out[:, : self.triangle] = moments
        laid_out[:, self.split : self.split + self.d] = moments[:, ones]
        laid_out[:, self.split + self.d] = moments[:, ones[self.fixed(side)]]
        return laid_out

    def prior(self, precision: np.ndarray, mean: np.ndarray) -> np.ndarray:
        laid_out = self.zeros(1)
        laid_out[0, : self.triangle] = self.pack(precision)
        laid_out[0, self.split : self.split + self.d] = precision @ mean
        return laid_out

    def gather(
        self,
        lines: CompressedMatrix,
        weighted: np.ndarray,
        sums: np.ndarray,
        threads: int,
        *,
        total: np.ndarray | None = None,
        base: int = 0,
        fresh: bool = True,
    ) -> None:
        """Sum, over each line's entries, the `weighted` moments of the other side's lines from `base` on."""
        kernels_for(sums).bayes.gather(
            lines, weighted, total, sums, base=base, fresh=fresh, d=self.d, split=self.split, threads=threads
        )

    def update(
        self,
        sums: np.ndarray,
        *,
        side: int,
        counts: np.ndarray,
        precisions: np.ndarray,
        means: np.ndarray,
        prior: np.ndarray,
        noise: float,
        noise_dof: float,
        threads: int,
        shifts: np.ndarray | None = None,
    ) -> Totals:
        """Turn gathered `sums` into the lines' own weighted moments; write their `means` and `precisions`.

        A noisier row is also expected to lie farther from the average row; a noisier column is not.
        """
        runs = max(min(len(sums) // 32, 16), len(sums) // 2048, 1)
        errors, totals = np.empty_like(precisions), self.zeros(2 * runs)
        kernels_for(sums).bayes.update(
            sums,
            counts=counts.astype(self.dtype),
            prior=prior,
            shifts=shifts,
            precisions=precisions,
            means=means,
            errors=errors,
            totals=totals,
            noise=noise,
            noise_dof=noise_dof,
            coupled=side == 0,
            d=self.d,
            split=self.split,
            fixed=self.fixed(side),
            threads=min(threads, runs),
        )
        moments, weighted = totals.reshape(runs, 2, -1).sum(axis=0, dtype=np.float64)
        total = self.zeros(1)
        total[0] = weighted
        return Totals(moments[: self.triangle], total, float((errors * precisions).sum(dtype=np.float64)))


class HalfSweepInputs(NamedTuple):
    """All that the longer side's lines need, besides their entries."""

    layout: MomentLayout
    weighted: np.ndarray  # The shorter side's weighted moments.
    total: np.ndarray  # Their sum.
    prior: np.ndarray
    noise: float
    noise_dof: float
    slopes: np.ndarray | None = None  # A line's features times these are its shift of C0^-1 m0.
