"""What a fit needs to know of the entries as a whole, and whether they can determine a model."""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pymc_complete._utils.warn import warn
from pymc_complete.data.entries import Entries
from pymc_complete.data.ids import IdIndex
from pymc_complete.kernels.builds import graph
from pymc_complete.kernels.operations import column_counts, survey


class Summary(NamedTuple):
    counts: tuple[NDArray[np.int64], NDArray[np.int64]]  # The entries of each row, and of each column.
    mean: float
    deviation: float
    n_components: int  # Connected components: groups of entries that share no row or column.
    extremes: tuple[float, ...] = ()  # The least value and the greatest, if they are known.
    weights: tuple[float, float] | None = None  # The logarithms of the typical weight and of the largest.

    @classmethod
    def of(cls, entries: Entries) -> Self:
        if not len(entries):
            raise ValueError(f"the {entries.shape[0]} x {entries.shape[1]} matrix has no known entries")
        counts = entries.lines.counts(), column_counts(entries.lines, entries.shape[1])
        n_components = graph.count_components(entries.lines, entries.shape[1], np.count_nonzero(counts[1]))
        low, high, mean, deviation = survey(entries.values)
        return cls(counts, mean, deviation, n_components, (low, high), log_weights(entries.weights))

    @property
    def typical_weight(self) -> float:
        """Their geometric mean."""
        return math.exp(self.weights[0]) if self.weights else 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.counts[0]), len(self.counts[1])

    @property
    def n_known(self) -> int:
        return int(self.counts[0].sum())

    @property
    def tall(self) -> int:
        """The side with more lines: 0 for rows, 1 for columns."""
        return int(self.shape[1] > self.shape[0])

    def size(self, centred: bool) -> float:
        """The root mean square of the values, about their mean if `centred`."""
        return self.deviation if centred else math.hypot(self.mean, self.deviation)

    def warn_of_gaps(
        self, axes: tuple[IdIndex, IdIndex] | None = None, described: Sequence[bool] = (False, False)
    ) -> None:
        """The empty lines of a side that is `described` by features are meant to be there."""
        for side, (what, counts) in enumerate(zip(("row", "column"), self.counts, strict=True)):
            if not described[side]:
                warn_of_empty_lines(what, counts, axes[side] if axes else None)
        if self.n_components > 1 and self.deviation:
            warn(
                f"the known entries fall into {self.n_components} groups that share no row or column, "
                "so they cannot determine the cells between groups"
            )

    def warn_of_outlier(self, entries: Entries, but_for: Container[float] = ()) -> None:
        """Of a value 20 standard deviations out that alone makes up a twentieth of the variance."""
        gap, value = max((abs(end / 2 - self.mean / 2), end) for end in self.extremes)
        if value in but_for:
            return
        if self.deviation and (distance := gap / self.deviation * 2) > max(20, math.sqrt(len(entries) / 20)):
            place = int(np.argmax(entries.values == value))
            row = entries.row_axis.name(int(np.searchsorted(entries.indptr, place, "right")) - 1)
            warn(
                f"the value at (row {row!r}, column {entries.col_axis.name(entries.indices[place])!r}) is "
                f"{distance:.0f} standard deviations from the mean, and may spoil the whole fit; "
                "remove it if it is a mistake or a code for a gap, or take logarithms of heavy-tailed values"
            )

    def warn_if_too_few(self, rank: int, regularised: bool) -> None:
        n_rows, n_cols = (int(np.count_nonzero(counts)) for counts in self.counts)
        reachable = min(rank, n_rows, n_cols)
        if (freedom := (n_rows + n_cols - reachable) * reachable) > self.n_known:
            most = sum((n_rows + n_cols - r) * r <= self.n_known for r in range(1, reachable))
            advice = (
                f"lower the rank to {most}" if most else "no rank is low enough, so more entries are needed"
            )
            warn(
                f"{self.n_known} known entries cannot determine a model of rank {rank}, which has "
                f"{freedom} degrees of freedom; {advice}"
            )
        elif not regularised:
            rows, cols = (np.count_nonzero((counts > 0) & (counts < rank)) for counts in self.counts)
            if rows or cols:
                warn(
                    f"{rows} rows and {cols} columns have fewer known entries than the rank, {rank}, "
                    'which cannot determine them; use a ridge, or the solver "bayes"'
                )


def log_weights(weights: np.ndarray | None) -> tuple[float, float] | None:
    if weights is None or not len(weights):
        return None
    return float(np.log(weights).mean(dtype=np.float64)), math.log(weights.max())


def mean_and_deviation(values: np.ndarray) -> tuple[float, float]:
    return survey(values)[2:]


def warn_of_empty_lines(what: str, counts: np.ndarray, axis: IdIndex | None) -> None:
    if empty := np.count_nonzero(counts == 0):
        first = int(counts.argmin())
        warn(
            f"{empty} of {len(counts)} {what}s have no known entries, such as {what} "
            f"{first if axis is None else axis.name(first)!r}; they are predicted as the average {what}"
        )
