"""The Gaussians and mixtures that the average is made of: which to fit, and for how long."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple, Self

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.impute.columns.warps import Warp
from pymc_complete.impute.models.member import Rows
from pymc_complete.impute.models.mixture import Mixture, Sample

_FIRM, _MIDDLING, _LIGHT = 1.0, 0.5, 0.1  # Ridges.
_FIRM_ROUNDS, _LIGHT_LEAPS, _MIXTURE_ROUNDS = 6, 5, 8
# The paces of EM that are allowed for. Draws that stop short would vary too little.
_SLOWEST, _SLOWEST_FOR_DRAWS = 0.25, 0.04
N_SINGLE, N_SCOUTS = 3, 3
_CLUSTERED_SHARE = 0.8  # Of the columns, which k-means sees.


class Gaussians(NamedTuple):
    """A `Member`: a mixture, or a single Gaussian, on warped columns."""

    mixture: Mixture
    warp: Warp
    ridge: float

    def refitted(
        self, table: np.ndarray, weights: np.ndarray, threads: int, slowest: float = _SLOWEST
    ) -> Self:
        """After a few more rounds, on other cells or weights than it was fitted to."""
        sample, mixture = Sample(self.warp.transform(table), weights, self.ridge, threads), self.mixture
        if len(mixture.shares) == 1 and self.ridge == _LIGHT:
            return self._replace(mixture=mixture.converged(sample, _leaps(3, table)))
        return self._replace(mixture=_after_rounds(mixture, sample, 3, slowest))

    def describe(self) -> str:
        return "Gaussian mixtures" if len(self.mixture.shares) > 1 else "single Gaussians"

    def predict(self, rows: Rows, threads: int, with_variance: bool) -> Pair:
        return self.mixture.predict(self.warp.transform(rows.table), self.warp, threads)

    def resampled(self, training: np.ndarray | None, rng: np.random.Generator, threads: int) -> Self:
        """Fitted again to a Bayesian bootstrap of the rows."""
        assert training is not None
        weights = rng.standard_exponential(len(training))
        return self.refitted(training, weights / weights.mean(), threads, _SLOWEST_FOR_DRAWS)

    def draw(self, rows: Rows, rng: np.random.Generator, threads: int) -> np.ndarray:
        return self.mixture.draw(self.warp.transform(rows.table), self.warp, rng, threads)


def fit_gaussians(
    table: np.ndarray,
    warp: Warp,
    sizes: tuple[int, ...],
    categories: list[np.ndarray],
    rng: np.random.Generator,
    threads: int,
) -> Iterator[Gaussians]:
    """A plain and a warped Gaussian, firmly shrunk; a plain one, lightly; and mixtures that start from them.

    The first `N_SCOUTS` are the quickest to fit: the firm Gaussians and one mixture. Each of the
    `categories`, which are groups of 0/1 columns, also gets a mixture with a component for each level.
    """
    weights = np.ones(len(table))

    def firm(each: Warp) -> Gaussians:
        sample = Sample(each.transform(table), weights, _FIRM, threads)
        return Gaussians(_after_rounds(Mixture.standard(table.shape[1]), sample, _FIRM_ROUNDS), each, _FIRM)

    def light(start: Gaussians) -> Gaussians:
        sample = Sample(start.warp.transform(table), weights, _LIGHT, threads)
        gaussian = Mixture.of_whole_rows(sample.table) or start.mixture
        return Gaussians(gaussian.converged(sample, _leaps(_LIGHT_LEAPS, table)), start.warp, _LIGHT)

    def split(start: Gaussians, by: int | np.ndarray) -> Gaussians:
        sample = Sample(start.warp.transform(table), weights, _MIDDLING, threads)
        means = start.mixture.predict(sample.table, plain.warp, threads)[0]
        filled = np.where(np.isnan(table), means, sample.table)
        if isinstance(by, int):
            columns = rng.permutation(table.shape[1])[: round(_CLUSTERED_SHARE * table.shape[1])]
            labels = _k_means(filled[:, columns], by, rng)
        else:
            filled = filled[~np.isnan(table[:, by[0]])]
            labels = np.unique(filled[:, by], axis=0, return_inverse=True)[1].ravel()
        mixture = start.mixture.split(sample, filled, labels)
        return Gaussians(_after_rounds(mixture, sample, _MIXTURE_ROUNDS), start.warp, _MIDDLING)

    yield (plain := firm(Warp.identity(table.shape[1])))
    yield (warped := firm(warp))
    yield from (split(warped, size) for size in sizes[:1])
    yield (converged := light(plain))
    yield from map(split, cycle([converged, warped, warped]), sizes[1:])
    yield from (split(warped, columns) for columns in categories)


def _after_rounds(mixture: Mixture, sample: Sample, usual: int, slowest: float = _SLOWEST) -> Mixture:
    """EM's pace is the known share of the columns that have the gaps. `usual` is for four fifths."""
    shares = np.isnan(sample.table).mean(axis=0)
    known = 1 - (shares @ shares) / max(shares.sum(), 1e-9)
    for _ in range(round(usual * 0.8 / np.clip(known, slowest, 0.8))):
        mixture = mixture.step(sample)
    return mixture


def _leaps(usual: int, table: np.ndarray) -> int:
    """A small table can afford more, and needs them: one row may decide a slope."""
    return max(usual, min(25, 5000 // table.size))


def _k_means(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Labels after a few of Lloyd's rounds. The mixtures gain from starts that differ."""
    centres = points[rng.choice(len(points), count, replace=False)]
    for _ in range(5):
        labels = (np.sum(centres**2, axis=1) - 2 * points @ centres.T).argmin(axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels
