"""What the "bayes" solver knows beyond its means, and what follows: error bars, and fits of new rows.

Only the shorter side's covariances are kept. The longer side's follow from them and from its entries.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete.factors import firmed
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import Lines, aligned_zeros, padded, width_of
from pymc_complete.kernels.records import Records
from pymc_complete.workspace import Units


class Belief(NamedTuple):
    """About one side's vectors z, in the solver's units."""

    population: np.ndarray  # The mean of E[z z'], which sets the prior.
    spread: np.ndarray  # The mean covariance.
    weights: np.ndarray  # Each line's noise precision, relative to the whole matrix's.
    firmness: float  # How many entries the belief that a weight is 1 is worth; 0 holds the weights still.
    moments: np.ndarray | None = None  # Each line's E[z z'], packed.


class Beliefs(NamedTuple):
    sides: tuple[Belief, Belief]
    noise: float
    units: Units
    derived: int | None  # The side whose moments can be worked out from the model's entries.

    def rescaled(self, units: Units) -> "Beliefs":
        """The spreads, weights and noise in other units, which is what a new fit starts from."""
        by, rank = self.units.scale / units.scale, len(self.sides[0].spread) - 2
        stretch = np.array([by**0.5] * rank + [by, by])
        rows, cols = (side._replace(spread=side.spread * np.outer(stretch, stretch)) for side in self.sides)
        return Beliefs((rows, cols), self.noise * by**2, units, None)


def prior_record(records: Records, population: np.ndarray, side: int, rounding: DTypeLike) -> np.ndarray:
    """The Gaussian with the population's mean and covariance. `rounding` is the type it was summed in."""
    fixed = records.fixed(side)
    free = np.ix_(*[np.arange(records.d) != fixed] * 2)
    # The inverse of E[z z'] holds the inverse of the covariance, whatever the mean.
    precision = np.zeros_like(population)
    precision[free] = np.linalg.inv(firmed(population, rounding))[free]
    return records.prior(precision, population[fixed] / population[fixed, fixed])


class Posterior:
    """Beliefs at work. `means(side, positions)` and `lines(side, positions)` look into the model.

    The position one past the last stands for a line that was never seen.
    """

    def __init__(
        self,
        beliefs: Beliefs,
        means: Callable[[int, np.ndarray], np.ndarray],
        lines: Callable[[int, np.ndarray], Lines],
        threads: int,
    ) -> None:
        self.beliefs, self.means, self.lines, self.threads = beliefs, means, lines, threads
        self.records = Records(len(beliefs.sides[0].population) - 2, np.float64)

    def variances(
        self, rows: np.ndarray, cols: np.ndarray, counts: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        """Of a new observation at each cell: that of z'w, or <E[z z'], E[w w']> - mean^2, plus noise."""
        records, places = self.records, (rows, cols)
        tall = int(self.beliefs.sides[0].moments is not None and self.beliefs.sides[1].moments is None)
        needed, across = np.unique(places[1 - tall], return_inverse=True)
        others = records.given(self.moments(1 - tall, needed), 1 - tall)
        other_means = padded(others[:, records.split : records.split + records.d])
        others[:, : records.triangle] *= records.pack(2 - np.eye(records.d))
        others[:, records.split :] = 0

        order = np.argsort(places[tall], kind="stable")
        lines, starts, along = np.unique(places[tall][order], return_index=True, return_inverse=True)
        starts, result = np.append(starts, len(order)), np.empty(len(order))
        for first in range(0, len(lines), size := records.chunk(len(self.beliefs.sides[1 - tall].weights))):
            own = records.given(self.moments(tall, lines[first : first + size]), tall)
            span = slice(starts[first], starts[min(first + size, len(lines))])
            pairs = (along[span] - first).astype(np.int32), across[order[span]].astype(np.int32)
            square, mean = np.empty((2, len(pairs[0])))
            own_means = padded(own[:, records.split : records.split + records.d])
            kernels_for(own).residuals.predict(*pairs, own, others, square, self.threads)
            kernels_for(own_means).residuals.predict(*pairs, own_means, other_means, mean, self.threads)
            result[order[span]] = np.maximum(square - mean**2, 0)
        noise = np.full(len(order), self.beliefs.noise)
        for side, belief in enumerate(self.beliefs.sides):
            if belief.firmness:  # E[1 / weight] under its Gamma belief.
                evidence = belief.firmness + np.append(counts[side], 0)[places[side]]
                noise *= evidence / np.maximum(evidence - 2, 1) / self._weights(side, places[side])
        return result + noise

    def moments(self, side: int, positions: np.ndarray) -> np.ndarray:
        """E[z z'] for each line, packed."""
        records, belief = self.records, self.beliefs.sides[side]
        seen = positions < len(belief.weights)
        moments = np.tile(records.pack(belief.population), (len(positions), 1))
        positions = positions[seen]
        if belief.moments is not None:
            moments[seen] = belief.moments[positions]
        elif side == self.beliefs.derived:
            weights = self._weights(side, positions)
            given, _ = self.infer(side, self.lines(side, positions), weights, 0)
            moments[seen] = given[:, : records.triangle] / weights[:, None]
        else:
            moments[seen] = records.outer(self.means(side, positions)) + records.pack(belief.spread)
        return moments

    def infer(
        self, side: int, lines: Lines, weights: np.ndarray, firmness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The records and means of lines with these entries. With `firmness`, `weights` are learned too."""
        records, (own, other) = self.records, self.beliefs.sides[:: -1 if side else 1]
        used = np.zeros(len(other.weights), dtype=bool)
        used[lines.indices] = True
        needed, indices = np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[lines.indices]
        lines = Lines(lines.indptr, indices, self.beliefs.units.convert(lines.values, np.float64))
        sums = records.zeros(len(weights))
        for base in range(0, len(needed), size := records.chunk(len(weights))):
            some = needed[base : base + size]
            given = records.given(
                self.moments(1 - side, some) * self._weights(1 - side, some)[:, None], 1 - side
            )
            records.gather(lines, given, sums, self.threads, base=base, fresh=False)
        prior = prior_record(records, own.population, side, own.weights.dtype)
        means = aligned_zeros(len(weights), width_of(records.d, np.float64), np.float64)
        given = records.zeros(len(weights))
        for _ in range(4 if firmness else 1):
            given[:] = sums
            records.update(
                given, side, lines.counts(), weights, means, prior, self.beliefs.noise, firmness, self.threads
            )
        return given, means[:, : records.d]

    def fold_in(self, lines: Lines) -> tuple[np.ndarray, Beliefs]:
        """The means of new rows with these entries, and the beliefs of a model of those rows."""
        (rows, cols), records = self.beliefs.sides, self.records
        weights = np.ones(len(lines.indptr) - 1)
        means, moments = np.empty((len(weights), records.d)), []
        for first in range(0, len(weights), size := records.chunk(min(len(rows.weights), len(cols.weights)))):
            some = np.arange(first, min(first + size, len(weights)))
            given, means[some] = self.infer(0, lines.take(some), weights[first : first + size], rows.firmness)
            if cols.moments is None:
                moments.append(given[:, : records.triangle] / weights[some, None])
        rows = rows._replace(
            weights=weights.astype(rows.weights.dtype), moments=np.vstack(moments) if moments else None
        )
        return means, self.beliefs._replace(sides=(rows, cols), derived=None if moments else 0)

    def _weights(self, side: int, positions: np.ndarray) -> np.ndarray:
        weights = self.beliefs.sides[side].weights
        return np.where(positions < len(weights), weights.take(positions, mode="clip"), 1).astype(np.float64)
