"""The "bayes" solver on a cluster: each band of the longer side holds its entries by rows and by columns.

A band is sent the shorter side's weighted moments, updates its own lines, and sums their moments for each
line of the shorter side. Those sums are added up for the client, which updates the shorter side.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from distributed import Future

from pymc_complete.data.scaler import Scaler
from pymc_complete.distributed.lines import converted
from pymc_complete.distributed.workspace import Placement, laid_out
from pymc_complete.kernels.builds import thread_count
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.kernels.operations import sum_known
from pymc_complete.solvers.bayes.moments import HalfSweepInputs
from pymc_complete.solvers.bayes.noise import normalised
from pymc_complete.solvers.bayes.regression import Design
from pymc_complete.solvers.bayes.tall_side import TallLines, probed_lines

Arranged = tuple[
    CompressedMatrix, CompressedMatrix, np.ndarray
]  # The entries both ways, and the lines to probe.


class BandedTallSide:
    """A `TallSide`. The precisions stay here, so no task depends on an earlier pass."""

    def __init__(self, placement: Placement, bands: list[Future], scaler: Scaler) -> None:
        self._cluster, self._banding, self._summary = placement
        self.side, self.counts = self._summary.tall, self._summary.counts[self._summary.tall]
        self.precisions = np.ones(len(self.counts))
        self._bands, self._scaler = bands, scaler
        self._means: list[Future] = []
        self._arranged: list[Future] = []
        self._dtype: np.dtype | None = None
        self._design = Design.of(None, None, len(self.counts))
        self._designs: Sequence[Future | None] = [None] * self._banding.size
        self._feature_gram: np.ndarray | None = None  # A sweep works it out on its way.

    @property
    def design(self) -> Design:
        return self._design

    @design.setter
    def design(self, design: Design) -> None:
        self._design = design
        self._designs = self._cluster.put([design.take(span) for span in self._banding.spans(self.side)])

    @property
    def means(self) -> np.ndarray:
        return laid_out(*self._cluster.gather(self._means))

    @means.setter
    def means(self, means: np.ndarray) -> None:
        self._arrange(means.dtype)
        self._feature_gram = None
        self._means = self._cluster.put(self._banding.split(self.side, means))

    def sweep(self, inputs: HalfSweepInputs, sums: np.ndarray | None) -> np.ndarray:
        self._arrange(inputs.layout.dtype)
        graph, size = self._cluster.graph(), self._banding.size
        shared, threads = graph.data(inputs), self._cluster.threads
        swept = [
            graph.items(graph.add(_sweep, *band, self.side, threads, shared, sums is not None, band=i), 5)
            for i, band in enumerate(
                zip(self._arranged, self._split_precisions(), self._designs, strict=True)
            )
        ]
        means, precisions, moments, grams, shares = zip(*swept, strict=True)
        totals = [graph.reduce(_add, parts) for parts in (moments, grams, shares)[: 2 + (sums is not None)]]
        futures = graph.submit([*means, *precisions, *totals])
        self._means, results = futures[:size], self._cluster.gather(futures[size:])
        self.precisions, self._feature_gram = np.concatenate(results[:size]), results[size + 1]
        if sums is not None:
            sums[:] = results[-1]
        return results[size]

    def normalise(self) -> float:
        self._feature_gram = None
        return normalised(self.precisions, self.counts)

    def gram(self, d: int, by_entries: bool) -> np.ndarray:
        return self._summed(TallLines.gram, d, by_entries)

    def feature_gram(self, d: int) -> np.ndarray:
        return self._summed(TallLines.feature_gram, d) if self._feature_gram is None else self._feature_gram

    def sum_known(self, side: int, vectors: np.ndarray) -> np.ndarray:
        graph, is_own = self._cluster.graph(), side == self.side
        given = (
            [graph.data(vectors)] * len(self._arranged) if is_own else self._banding.split(self.side, vectors)
        )
        sums = [
            graph.add(_sum_known, *band, is_own, self._cluster.threads, band=i)
            for i, band in enumerate(zip(self._arranged, given, strict=True))
        ]
        return np.concatenate(graph.compute(sums if is_own else [graph.reduce(_add, sums)]))

    def _summed(self, method: Callable, *arguments: Any) -> np.ndarray:
        by_band = self._arranged, self._split_precisions(), self._designs, self._means
        sums = self._cluster.map(
            _gram, *by_band, shared=[self.side, self._cluster.threads, method, *arguments]
        )
        return _add(self._cluster.gather(sums))

    def squared_error(self, other_means: np.ndarray) -> float:
        return sum(self._against(TallLines.squared_error, other_means))

    def probe(self, other_means: np.ndarray) -> np.ndarray:
        return np.concatenate(self._against(TallLines.probe, other_means))

    def _against(self, method: Callable, other_means: np.ndarray) -> list[Any]:
        graph = self._cluster.graph()
        shared = self.side, self._cluster.threads, method, graph.data(other_means)
        bands = enumerate(zip(self._arranged, self._means, strict=True))
        return graph.compute([graph.add(_measure, *band, *shared, band=i) for i, band in bands])

    def _split_precisions(self) -> list[np.ndarray]:
        return self._banding.split(self.side, self.precisions)

    def _arrange(self, dtype: np.dtype) -> None:
        if self._dtype is None or dtype != self._dtype:
            lines, across = probed_lines(self._summary), self._summary.shape[1 - self.side]
            spans = self._banding.spans(self.side)
            probed = [lines[(span.start <= lines) & (lines < span.stop)] - span.start for span in spans]
            self._dtype = dtype
            self._arranged = self._cluster.map(
                _arrange, self._bands, probed, shared=[across, self._scaler, dtype]
            )


class _Band(TallLines):
    """One band's lines, for the length of a task."""

    def __init__(
        self, arranged: Arranged, side: int, threads: int | None, design: Design | None = None
    ) -> None:
        own, across, probed = arranged
        super().__init__(side, own.counts(), probed, thread_count(threads))
        self._lines, self.design = (own, across), design or self.design

    def _arranged(self, dtype: np.dtype) -> tuple[CompressedMatrix, CompressedMatrix]:
        return self._lines


def _arrange(
    band: CompressedMatrix, probed: np.ndarray, across: int, scaler: Scaler, dtype: np.dtype
) -> Arranged:
    own = converted(band, scaler, dtype)
    return own, own.transposed(across), probed


def _sweep(
    arranged: Arranged,
    precisions: np.ndarray,
    design: Design | None,
    side: int,
    threads: int | None,
    inputs: HalfSweepInputs,
    gathers: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    band, sums = (
        _Band(arranged, side, threads, design),
        inputs.layout.zeros(len(inputs.weighted)) if gathers else None,
    )
    band.precisions = precisions.copy()
    weighted, total, prior = map(laid_out, (inputs.weighted, inputs.total, inputs.prior))
    moments = band.sweep(inputs._replace(weighted=weighted, total=total, prior=prior), sums)
    gram = band.feature_gram(inputs.layout.d) if design else np.empty(0)
    return band.means, band.precisions, moments, gram, sums


def _gram(
    arranged: Arranged,
    precisions: np.ndarray,
    design: Design | None,
    means: np.ndarray,
    side: int,
    threads: int | None,
    method: Callable,
    *arguments: Any,
) -> np.ndarray:
    band = _Band(arranged, side, threads, design)
    band.precisions, band.means = precisions, laid_out(means)
    return method(band, *arguments)


def _sum_known(arranged: Arranged, vectors: np.ndarray, is_own: bool, threads: int | None) -> np.ndarray:
    return sum_known(arranged[0] if is_own else arranged[1], vectors, thread_count(threads))


def _measure(
    arranged: Arranged,
    means: np.ndarray,
    side: int,
    threads: int | None,
    method: Callable,
    other_means: np.ndarray,
) -> Any:
    band = _Band(arranged, side, threads)
    band.means = laid_out(means)
    return method(band, laid_out(other_means))


def _add(parts: list[np.ndarray]) -> np.ndarray:
    total = parts[0].copy()
    for part in parts[1:]:
        total += part
    return total
