"""The "bayes" solver on a cluster: each band of the longer side holds its entries by rows and by columns.

A band is sent the shorter side's records, updates its own lines, and sums what they give to each line
of the shorter side. Those sums are added up for the client, which updates the shorter side.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from distributed import Future

from pymc_complete.distributed.lines import converted
from pymc_complete.distributed.workspace import Spread, laid_out
from pymc_complete.kernels.builds import thread_count
from pymc_complete.kernels.layout import Lines
from pymc_complete.tall_side import Offer, TallLines, normalised, probed_lines
from pymc_complete.workspace import Units

Arranged = tuple[Lines, Lines, np.ndarray]  # The entries both ways, and the lines to probe.


class BandedTallSide:
    """Stands in for a `TallSide`. The weights stay here, so no task depends on an earlier pass."""

    def __init__(self, spread: Spread, bands: list[Future], units: Units) -> None:
        self._cluster, self._grid, self._summary = spread
        self.side, self.counts = self._summary.tall, self._summary.counts[self._summary.tall]
        self.weights = np.ones(len(self.counts))
        self._bands, self._units = bands, units
        self._means: list[Future] = []
        self._arranged: list[Future] = []
        self._dtype: np.dtype | None = None

    @property
    def means(self) -> np.ndarray:
        return laid_out(*self._cluster.gather(self._means))

    @means.setter
    def means(self, means: np.ndarray) -> None:
        self._arrange(means.dtype)
        self._means = self._cluster.put(self._grid.split(self.side, means))

    def sweep(self, offer: Offer, sums: np.ndarray | None) -> np.ndarray:
        self._arrange(offer.records.dtype)
        graph, size = self._cluster.graph(), self._grid.size
        offered, threads = graph.data(offer), self._cluster.threads
        swept = [
            graph.items(graph.add(_sweep, *band, self.side, threads, offered, sums is not None, band=i), 4)
            for i, band in enumerate(zip(self._arranged, self._split_weights(), strict=True))
        ]
        means, weights, moments, shares = zip(*swept, strict=True)
        totals = [graph.reduce(_add, parts) for parts in ([moments] if sums is None else [moments, shares])]
        futures = graph.submit([*means, *weights, *totals])
        self._means, results = futures[:size], self._cluster.gather(futures[size:])
        self.weights = np.concatenate(results[:size])
        if sums is not None:
            sums[:] = results[-1]
        return results[size]

    def normalise(self) -> float:
        return normalised(self.weights, self.counts)

    def gram(self, d: int, by_entries: bool) -> np.ndarray:
        by_band = self._arranged, self._split_weights(), self._means
        grams = self._cluster.map(_gram, *by_band, shared=[self.side, self._cluster.threads, d, by_entries])
        return _add(self._cluster.gather(grams))

    def squared_error(self, other_means: np.ndarray) -> float:
        return sum(self._against(TallLines.squared_error, other_means))

    def probe(self, other_means: np.ndarray) -> np.ndarray:
        return np.concatenate(self._against(TallLines.probe, other_means))

    def _against(self, method: Callable, other_means: np.ndarray) -> list[Any]:
        graph = self._cluster.graph()
        shared = self.side, self._cluster.threads, method, graph.data(other_means)
        bands = enumerate(zip(self._arranged, self._means, strict=True))
        return graph.compute([graph.add(_measure, *band, *shared, band=i) for i, band in bands])

    def _split_weights(self) -> list[np.ndarray]:
        return self._grid.split(self.side, self.weights)

    def _arrange(self, dtype: np.dtype) -> None:
        if self._dtype is None or dtype != self._dtype:
            lines, across = probed_lines(self._summary), self._summary.shape[1 - self.side]
            spans = self._grid.spans(self.side)
            probed = [lines[(span.start <= lines) & (lines < span.stop)] - span.start for span in spans]
            self._dtype = dtype
            self._arranged = self._cluster.map(
                _arrange, self._bands, probed, shared=[across, self._units, dtype]
            )


class _Band(TallLines):
    """One band's lines, for the length of a task."""

    def __init__(self, arranged: Arranged, side: int, threads: int | None) -> None:
        own, across, probed = arranged
        super().__init__(side, own.counts(), probed, thread_count(threads))
        self._lines = own, across

    def _arranged(self, dtype: np.dtype) -> tuple[Lines, Lines]:
        return self._lines


def _arrange(band: Lines, probed: np.ndarray, across: int, units: Units, dtype: np.dtype) -> Arranged:
    own = converted(band, units, dtype)
    return own, own.transposed(across), probed


def _sweep(
    arranged: Arranged, weights: np.ndarray, side: int, threads: int | None, offer: Offer, gathers: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    band, sums = _Band(arranged, side, threads), offer.records.zeros(len(offer.given)) if gathers else None
    band.weights = weights.copy()
    given, everything, prior = map(laid_out, (offer.given, offer.everything, offer.prior))
    moments = band.sweep(offer._replace(given=given, everything=everything, prior=prior), sums)
    return band.means, band.weights, moments, sums


def _gram(
    arranged: Arranged,
    weights: np.ndarray,
    means: np.ndarray,
    side: int,
    threads: int | None,
    d: int,
    by_entries: bool,
) -> np.ndarray:
    band = _Band(arranged, side, threads)
    band.weights, band.means = weights, laid_out(means)
    return band.gram(d, by_entries)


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
