"""The entries and means of a "bayes" fit in progress, and its half-sweep over the longer side."""

from typing import NamedTuple

import numpy as np

from pymc_complete.kernels import operations
from pymc_complete.kernels.layout import Lines, aligned_zeros, width_of
from pymc_complete.kernels.records import Records
from pymc_complete.summary import Summary
from pymc_complete.workspace import Units


class Offer(NamedTuple):
    """All that the longer side's lines need, besides their entries."""

    records: Records
    given: np.ndarray  # The shorter side's records.
    everything: np.ndarray  # Their sum.
    prior: np.ndarray
    noise: float
    firmness: float


class TallSide:
    """The side with more lines. Its records are made and used up a chunk at a time, and never all held."""

    def __init__(self, known: Lines, summary: Summary, units: Units, threads: int) -> None:
        self.side, self.counts, self.threads = summary.tall, summary.counts[summary.tall], threads
        self.weights = np.ones(len(self.counts))
        self._known, self._n_cols, self._units = known, summary.shape[1], units
        self._lines: tuple[Lines, Lines] | None = None
        self._means = np.empty((0, 0))

    def sweep(self, offer: Offer, sums: np.ndarray | None) -> np.ndarray:
        """Update every line, and return the sum of their E[z z']. The other side gathers into `sums`."""
        records, n, threads = offer.records, len(self.counts), self.threads
        own, across = self._arranged(records.dtype)
        if (
            self._means.shape != (shape := (n, width_of(records.d, records.dtype)))
            or self._means.dtype != records.dtype
        ):
            self._means = aligned_zeros(*shape, records.dtype)
        self._means[:, records.d :] = 0
        self.weights = self.weights.astype(records.dtype, copy=False)
        room, moments = records.zeros(min(n, records.chunk(len(offer.given)))), np.zeros(records.triangle)
        for start in range(0, n, len(room)):
            given, some = room[: n - start], slice(start, start + len(room))
            records.gather(
                own.part(start, some.stop), offer.given, given, threads, everything=offer.everything
            )
            totals = records.update(
                given, self.side, self.counts[some], self.weights[some], self._means[some],
                offer.prior, offer.noise, offer.firmness, threads,
            )  # fmt: skip
            moments += totals.moments
            if sums is not None:
                records.gather(
                    across, given, sums, threads, everything=totals.given, base=start, fresh=not start
                )
        return records.unpack(moments)

    def set_means(self, means: np.ndarray) -> None:
        self._means = means

    def means(self) -> np.ndarray:
        return self._means

    def gram(self, d: int) -> np.ndarray:
        """The sum of E[z] E[z]' over the lines with entries."""
        return used_gram(self._means, self.counts, d, self.threads)

    def squared_error(self, other_means: np.ndarray) -> float:
        own = self._arranged(self._means.dtype)[0]
        return float(operations.line_errors(own, self._means, other_means, self.threads).sum())

    def _arranged(self, dtype: np.dtype) -> tuple[Lines, Lines]:
        """The entries by this side's lines, and by the other's."""
        if self._lines is None or self._lines[0].values.dtype != dtype:
            self._lines = None  # Frees them first.
            by_row = self._known._replace(values=self._units.convert(self._known.values, dtype))
            by_column = by_row.transposed(self._n_cols)
            self._lines = (by_column, by_row) if self.side else (by_row, by_column)
        return self._lines


def used_gram(means: np.ndarray, counts: np.ndarray, d: int, threads: int) -> np.ndarray:
    empty = means[counts == 0, :d].astype(np.float64)
    return operations.gram(means, d, threads) - np.einsum("ij,ik->jk", empty, empty)
