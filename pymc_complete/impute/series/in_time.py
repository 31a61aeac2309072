"""A table's engine with its rows linked: a blend of that, interpolation and autoregressions."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.impute.models.member import Member, Rows
from pymc_complete.impute.series.blend import Blend, Context
from pymc_complete.impute.series.dynamics import Smoothing
from pymc_complete.impute.series.lines import Lines


class InTime(NamedTuple):
    """A `Member`, for the fitted table's rows. It has worked out all but the static engine's part."""

    static: Member
    static_has_all_rows: bool
    covers: np.ndarray  # Which columns. Those that spell out groups are left to the static engine.
    smoothing: Smoothing
    lines: Lines
    means: list[np.ndarray]
    blend: Blend
    path: np.ndarray | None = None  # For `draw`.

    def describe(self) -> str:
        static, lines, *rest = self.blend.weights.mean(axis=(0, 2))
        periods = ", ".join(map(str, sorted(self.smoothing.dynamics.periods)))
        seasons = f" with periods of {periods} steps" * bool(periods)
        return (
            f"{sum(rest):.0%} autoregression{seasons}, {lines:.0%} interpolation, "
            f"and {static:.0%} {self.static.describe()}"
        )

    def _blended(self, rows: Rows, threads: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, variances, and any path's deviations."""
        assert rows.places is not None
        means, variances = self.static.predict(
            rows if self.static_has_all_rows else rows._replace(places=None), threads, True
        )
        i, k = np.nonzero(np.isnan(rows.table[:, self.covers]))
        cells, own, deviations = (
            (i, np.flatnonzero(self.covers)[k]),
            (rows.places[i], k),
            np.zeros_like(means),
        )
        context = Context.of(k, variances[cells], self.lines.variances[own], self.lines.is_open[own])
        weights, (on_spreads, on_paths) = self.blend.at(context)
        means[cells] = np.sum(weights * guesses_at(means[cells], self.lines, self.means, own), axis=0)
        variances[cells] = context.variances * on_spreads**2
        if self.path is not None:
            deviations[cells] = on_paths * self.path[own]
        return means, variances, deviations

    def predict(self, rows: Rows, threads: int, with_variance: bool) -> Pair:
        return self._blended(rows, threads)[:2]

    def resampled(self, training: np.ndarray | None, rng: np.random.Generator, threads: int) -> Self:
        return self._replace(path=self.smoothing.deviations(rng))

    def draw(self, rows: Rows, rng: np.random.Generator, threads: int) -> np.ndarray:
        means, _, deviations = self._blended(rows, threads)
        return means + deviations


def guesses_at(static: np.ndarray, lines: Lines, means: list[np.ndarray], cells: Pair) -> np.ndarray:
    """Where a series has nothing to draw a line from, the static engine stands in."""
    return np.array(
        [
            static,
            np.where(np.isinf(lines.variances[cells]), static, lines.means[cells]),
            *(one[cells] for one in means),
        ]
    )
