"""The records that `bayes.pyx` trades between rows, and its two calls."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Lines, aligned_zeros

_CACHE_BYTES = 1 << 20


class Totals(NamedTuple):
    """Sums over the lines of an update."""

    moments: np.ndarray  # of E[z z'], packed, for the lines with entries; rows count by their weights
    given: np.ndarray  # of all their records
    error: float  # of the expected, weighted squared errors


class Records:
    """The format for a given rank. A row's vector is [x, bias, 1] and a column's [y, 1, bias]."""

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

    def chunk(self, least: int = 0) -> int:
        """How many records to work on at once: what the cache holds, but at least `least`."""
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

    def given(self, moments: np.ndarray, side: int) -> np.ndarray:
        """The records of lines with these packed, weighted E[z z']."""
        records, ones = self.zeros(len(moments)), self._cell[self.fixed(side)]
        records[:, : self.triangle] = moments
        records[:, self.split : self.split + self.d] = moments[:, ones]
        records[:, self.split + self.d] = moments[:, ones[self.fixed(side)]]
        return records

    def prior(self, precision: np.ndarray, mean: np.ndarray) -> np.ndarray:
        record = self.zeros(1)
        record[0, : self.triangle] = self.pack(precision)
        record[0, self.split : self.split + self.d] = precision @ mean
        return record

    def gather(
        self,
        lines: Lines,
        given: np.ndarray,
        sums: np.ndarray,
        threads: int,
        *,
        everything: np.ndarray | None = None,
        base: int = 0,
        fresh: bool = True,
    ) -> None:
        """Sum each line's known records, of those `given` by the other side's lines from `base` on."""
        kernels_for(sums).bayes.gather(
            lines, given, everything, base, sums, fresh, self.d, self.split, threads
        )

    def update(
        self,
        sums: np.ndarray,
        side: int,
        counts: np.ndarray,
        weights: np.ndarray,
        means: np.ndarray,
        prior: np.ndarray,
        noise: float,
        firmness: float,
        threads: int,
    ) -> Totals:
        """Turn gathered `sums` into the records that the lines give; write their `means` and `weights`.

        A noisier row is also expected to lie farther from the average row; a noisier column is not.
        """
        runs = max(min(len(sums) // 32, 16), len(sums) // 2048, 1)
        errors, moments = np.empty_like(weights), self.zeros(2 * runs)
        kernels_for(sums).bayes.update(
            sums, counts.astype(self.dtype), weights, prior, noise, firmness, side == 0,
            self.d, self.split, self.fixed(side), means, errors, moments, min(threads, runs),
        )  # fmt: skip
        population, weighted = moments.reshape(runs, 2, -1).sum(axis=0, dtype=np.float64)
        given = self.zeros(1)
        given[0] = weighted
        return Totals(population[: self.triangle], given, float((errors * weights).sum(dtype=np.float64)))
