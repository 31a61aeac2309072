"""The shorter side of a "bayes" fit in progress: its records, which are all that a sweep hands on."""

import numpy as np

from pymc_complete.kernels.layout import aligned_zeros, padded, width_of
from pymc_complete.kernels.records import Records, Totals
from pymc_complete.summary import Summary
from pymc_complete.tall_side import means_gram, normalised


class ShortSide:
    records: Records
    given: np.ndarray  # Each line's record.
    everything: np.ndarray  # Their sum.
    means: np.ndarray

    def __init__(self, summary: Summary, threads: int) -> None:
        self.side, self.counts, self.threads = 1 - summary.tall, summary.counts[1 - summary.tall], threads
        self.weights = np.ones(len(self.counts))

    def believe(self, records: Records, moments: np.ndarray) -> None:
        """Take these packed E[z z'], of any rank and precision."""
        self.records, self.weights = records, self.weights.astype(records.dtype)
        self.given, self.everything = records.given(moments, self.side), records.zeros(1)
        self.means = padded(self.given[:, records.split : records.split + records.d])
        self.given *= self.weights[:, None]
        self.everything[0] = self.given.sum(axis=0, dtype=np.float64)

    def moments(self) -> np.ndarray:
        return self.given[:, : self.records.triangle] / self.weights[:, None]

    def update(self, sums: np.ndarray, prior: np.ndarray, noise: float, firmness: float) -> Totals:
        records = self.records
        self.means = aligned_zeros(len(sums), width_of(records.d, records.dtype), records.dtype)
        totals = records.update(
            sums, self.side, self.counts, self.weights, self.means, prior, noise, firmness, self.threads
        )
        self.given, self.everything = sums, totals.given
        return totals

    def normalise(self) -> float:
        mean = normalised(self.weights, self.counts)
        self.given /= mean
        self.everything /= mean
        return mean

    def gram(self, d: int, by_entries: bool) -> np.ndarray:
        return means_gram(self.means, self.side, self.counts, self.weights, d, by_entries, self.threads)

    def rebase(self, A: np.ndarray, added: np.ndarray | None = None) -> None:
        """z = A'z, plus each line's row of `added`."""
        old, new = self.records, Records(A.shape[1] - 2, self.records.dtype)
        moments = np.empty((len(self.given), new.triangle), new.dtype)
        for start in range(0, len(moments), size := new.chunk()):
            some = slice(start, start + size)
            matrices = A.T @ old.unpack(self.given[some]) @ A / self.weights[some, None, None]
            moments[some] = new.pack(matrices)
            if added is not None:
                means = matrices[:, new.fixed(self.side)]
                moments[some] += new.outer(means + added[some]) - new.outer(means)
        self.believe(new, moments)
