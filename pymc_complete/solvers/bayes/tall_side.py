"""The entries and means of a "bayes" fit in progress, and its half-sweep over the longer side."""

from abc import ABC, abstractmethod

import numpy as np

from pymc_complete.data.scaler import Scaler
from pymc_complete.data.summary import Summary
from pymc_complete.kernels import operations
from pymc_complete.kernels.layout import CompressedMatrix, aligned_zeros, padded, width_of
from pymc_complete.solvers.bayes.moments import HalfSweepInputs
from pymc_complete.solvers.bayes.noise import normalised
from pymc_complete.solvers.bayes.regression import Design

_PROBES = 20_000


class TallLines(ABC):
    """Lines of the longer side. Their moments are made and used up a chunk at a time, and never all held."""

    def __init__(self, side: int, counts: np.ndarray, probed: np.ndarray, threads: int) -> None:
        self.side, self.counts, self._probed, self.threads = side, counts, probed, threads
        self.means, self.precisions = np.empty((0, 0)), np.ones(len(counts))
        self.design = Design.of(None, None, len(counts))

    @abstractmethod
    def _arranged(self, dtype: np.dtype) -> tuple[CompressedMatrix, CompressedMatrix]:
        """The entries by these lines, and by the other side's."""

    def sweep(self, inputs: HalfSweepInputs, sums: np.ndarray | None) -> np.ndarray:
        layout, n, threads = inputs.layout, len(self.counts), self.threads
        own, across = self._arranged(layout.dtype)
        width = width_of(layout.d, layout.dtype)
        if (self.means.shape[1], self.means.dtype) != (width, layout.dtype):
            self.means = aligned_zeros(n, width, layout.dtype)
        self.means[:, layout.d :] = 0
        self.precisions = self.precisions.astype(layout.dtype, copy=False)
        room, moments = layout.zeros(min(n, layout.chunk(len(inputs.weighted)))), np.zeros(layout.triangle)
        for start in range(0, n, len(room)):
            weighted, some = room[: n - start], slice(start, start + len(room))
            lines = own.part(start, some.stop)
            layout.gather(lines, inputs.weighted, weighted, threads, total=inputs.total)
            totals = layout.update(
                weighted,
                side=self.side,
                counts=self.counts[some],
                precisions=self.precisions[some],
                means=self.means[some],
                prior=inputs.prior,
                noise=inputs.noise,
                noise_dof=inputs.noise_dof,
                threads=threads,
                shifts=None if inputs.slopes is None else self.design.take(some).times(inputs.slopes),
            )
            moments += totals.moments
            if sums is not None:
                layout.gather(
                    across, weighted, sums, threads, total=totals.weighted, base=start, fresh=not start
                )
        return moments

    def normalise(self) -> float:
        return normalised(self.precisions, self.counts)

    def gram(self, d: int, by_entries: bool) -> np.ndarray:
        return means_gram(self.means, self.side, self.counts, self.precisions, d, by_entries, self.threads)

    def feature_gram(self, d: int) -> np.ndarray:
        return self.design.gram(self.means[:, :d], prior_shares(self.side, self.counts, self.precisions))

    def sum_known(self, side: int, vectors: np.ndarray) -> np.ndarray:
        lines = self._arranged(self.means.dtype)[side != self.side]
        return operations.sum_known(lines, vectors, self.threads)

    def squared_error(self, other_means: np.ndarray) -> float:
        own = self._arranged(self.means.dtype)[0]
        return float(operations.line_errors(own, self.means, other_means, self.threads).sum())

    def probe(self, other_means: np.ndarray) -> np.ndarray:
        lines = self._arranged(self.means.dtype)[0].take(self._probed)
        return operations.residual_lines(lines, padded(self.means[self._probed]), other_means, 1).values


class LocalTallSide(TallLines):
    """A `TallSide` in this process."""

    def __init__(self, known: CompressedMatrix, summary: Summary, scaler: Scaler, threads: int) -> None:
        super().__init__(summary.tall, summary.counts[summary.tall], probed_lines(summary), threads)
        self._known, self._n_cols, self._scaler = known, summary.shape[1], scaler
        self._lines: tuple[CompressedMatrix, CompressedMatrix] | None = None

    def _arranged(self, dtype: np.dtype) -> tuple[CompressedMatrix, CompressedMatrix]:
        if self._lines is None or self._lines[0].values.dtype != dtype:
            self._lines = None  # Frees them first.
            by_row = self._known._replace(values=self._scaler.transform_values(self._known.values, dtype))
            by_column = by_row.transposed(self._n_cols)
            self._lines = (by_column, by_row) if self.side else (by_row, by_column)
        return self._lines


def probed_lines(summary: Summary) -> np.ndarray:
    return np.flatnonzero(summary.counts[summary.tall])[:: 1 + summary.n_known // _PROBES]


def prior_shares(side: int, counts: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """What each line counts for in its side's prior."""
    return (counts > 0) * (1 if side else precisions)


def means_gram(
    means: np.ndarray,
    side: int,
    counts: np.ndarray,
    precisions: np.ndarray,
    d: int,
    by_entries: bool,
    threads: int,
) -> np.ndarray:
    """The sum of E[z] E[z]' over the entries, by precision; or over lines, as the prior counts them."""
    shares = counts * precisions if by_entries else prior_shares(side, counts, precisions)
    return operations.weighted_gram(means, shares, d, threads)
