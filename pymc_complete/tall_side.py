"""The entries and means of a "bayes" fit in progress, and its half-sweep over the longer side."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pymc_complete.kernels import operations
from pymc_complete.kernels.layout import Lines, aligned_zeros, padded, width_of
from pymc_complete.kernels.records import Records
from pymc_complete.summary import Summary
from pymc_complete.workspace import Units

_PROBES = 20_000
_MOST_OVER_HARMONIC = 1.25


class Offer(NamedTuple):
    """All that the longer side's lines need, besides their entries."""

    records: Records
    given: np.ndarray  # The shorter side's records.
    everything: np.ndarray  # Their sum.
    prior: np.ndarray
    noise: float
    firmness: float


class TallLines(ABC):
    """Lines of the longer side. Their records are made and used up a chunk at a time, and never all held."""

    def __init__(self, side: int, counts: np.ndarray, probed: np.ndarray, threads: int) -> None:
        self.side, self.counts, self._probed, self.threads = side, counts, probed, threads
        self.means, self.weights = np.empty((0, 0)), np.ones(len(counts))

    @abstractmethod
    def _arranged(self, dtype: np.dtype) -> tuple[Lines, Lines]:
        """The entries by these lines, and by the other side's."""

    def sweep(self, offer: Offer, sums: np.ndarray | None) -> np.ndarray:
        """Update every line, and return their sum of E[z z'], packed. The other side gathers into `sums`."""
        records, n, threads = offer.records, len(self.counts), self.threads
        own, across = self._arranged(records.dtype)
        width = width_of(records.d, records.dtype)
        if (self.means.shape[1], self.means.dtype) != (width, records.dtype):
            self.means = aligned_zeros(n, width, records.dtype)
        self.means[:, records.d :] = 0
        self.weights = self.weights.astype(records.dtype, copy=False)
        room, moments = records.zeros(min(n, records.chunk(len(offer.given)))), np.zeros(records.triangle)
        for start in range(0, n, len(room)):
            given, some = room[: n - start], slice(start, start + len(room))
            lines = own.part(start, some.stop)
            records.gather(lines, offer.given, given, threads, everything=offer.everything)
            totals = records.update(
                given, self.side, self.counts[some], self.weights[some], self.means[some],
                offer.prior, offer.noise, offer.firmness, threads,
            )  # fmt: skip
            moments += totals.moments
            if sums is not None:
                records.gather(
                    across, given, sums, threads, everything=totals.given, base=start, fresh=not start
                )
        return moments

    def normalise(self) -> float:
        """Divide the weights by their mean over the lines with entries, and return it."""
        return normalised(self.weights, self.counts)

    def gram(self, d: int, by_entries: bool) -> np.ndarray:
        return means_gram(self.means, self.side, self.counts, self.weights, d, by_entries, self.threads)

    def squared_error(self, other_means: np.ndarray) -> float:
        own = self._arranged(self.means.dtype)[0]
        return float(operations.line_errors(own, self.means, other_means, self.threads).sum())

    def probe(self, other_means: np.ndarray) -> np.ndarray:
        """The residuals of a fixed sample of the lines."""
        lines = self._arranged(self.means.dtype)[0].take(self._probed)
        return operations.residual_lines(lines, padded(self.means[self._probed]), other_means, 1).values


class TallSide(TallLines):
    """All the lines of the longer side, in this process."""

    def __init__(self, known: Lines, summary: Summary, units: Units, threads: int) -> None:
        super().__init__(summary.tall, summary.counts[summary.tall], probed_lines(summary), threads)
        self._known, self._n_cols, self._units = known, summary.shape[1], units
        self._lines: tuple[Lines, Lines] | None = None

    def _arranged(self, dtype: np.dtype) -> tuple[Lines, Lines]:
        if self._lines is None or self._lines[0].values.dtype != dtype:
            self._lines = None  # Frees them first.
            by_row = self._known._replace(values=self._units.convert(self._known.values, dtype))
            by_column = by_row.transposed(self._n_cols)
            self._lines = (by_column, by_row) if self.side else (by_row, by_column)
        return self._lines


def probed_lines(summary: Summary) -> np.ndarray:
    return np.flatnonzero(summary.counts[summary.tall])[:: 1 + summary.n_known // _PROBES]


def normalised(weights: np.ndarray, counts: np.ndarray) -> float:
    """The mean is held near the harmonic mean, or lines that fit exactly would drag the noise to zero."""
    used = weights[counts > 0].astype(np.float64)
    mean = float(min(used.mean(), _MOST_OVER_HARMONIC / np.mean(1 / used)))
    weights /= mean
    return mean


def means_gram(
    means: np.ndarray,
    side: int,
    counts: np.ndarray,
    weights: np.ndarray,
    d: int,
    by_entries: bool,
    threads: int,
) -> np.ndarray:
    """The sum of E[z] E[z]' over the entries, by their weights; or over lines, as the prior counts them."""
    shares = counts * weights if by_entries else (counts > 0) * (1 if side else weights)
    return operations.weighted_gram(means, shares, d, threads)
