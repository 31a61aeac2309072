"""The "bayes" solver at work: its start, its sweeps, and when it stops."""

import math

import numpy as np

from pymc_complete.data.factors import Factors, Pair, nearest_definite, principal_axes
from pymc_complete.data.scaler import Scaler
from pymc_complete.kernels.layout import padded
from pymc_complete.solvers.bayes.moments import HalfSweepInputs, MomentLayout
from pymc_complete.solvers.bayes.noise import Noise
from pymc_complete.solvers.bayes.priors import Priors
from pymc_complete.solvers.bayes.rank_search import RankSearch, count_alive
from pymc_complete.solvers.bayes.short_side import ShortSide
from pymc_complete.solvers.posterior import Posterior, SidePosterior
from pymc_complete.solvers.protocols import Problem, TallSide
from pymc_complete.solvers.run import Cost, Pass, RunOptions, Start

_SETTLED, _CONVERGED = 2e-3, 5e-5  # Mean squared changes of the predictions in a sweep, over the noise.
_SINGLE_PRECISION_NOISE = 1e-3


class Variational:
    """A `Run`. Values come in units of their standard deviation."""

    priors: Priors

    def __init__(self, problem: Problem, options: RunOptions, *, noise: Noise, search: RankSearch) -> None:
        self.summary = summary = problem.summary
        self.scaler = Scaler(
            offset=summary.mean, scale=summary.deviation or 1.0, size=float(summary.deviation > 0)
        )
        self.tall = problem.tall_side(self.scaler, options.threads)
        self.short = ShortSide(summary, options.threads)
        self.noise, self.search = noise, search
        self.rng, self.swept = np.random.default_rng(options.seed), False
        self.residuals, self.change, self.least_change = np.empty(0), math.inf, _CONVERGED

    def start(self, start: Start | None, dtype: np.dtype) -> None:
        """Start from nothing, from bare factors, or from an earlier fit."""
        tall, short, (n, m) = self.tall, self.short, self.summary.shape
        self.search.start(None if start is None else start.factors.rank)
        factors = (
            self.scaler.transform(start.factors) if start else Factors(np.zeros((n, 1)), np.zeros((m, 1)))
        )
        layout, means = (
            MomentLayout(factors.rank, dtype),
            [factors.with_biases().joined(side) for side in (0, 1)],
        )
        means[1][:, -1] += factors.offset
        tall.means, short.means = padded(means[tall.side], dtype), padded(means[short.side], dtype)
        if start is None or start.posterior is None:
            self.noise.learn(self.cost().error)
            free = [np.arange(layout.d) != layout.fixed(side) for side in (0, 1)]
            covariances = [np.diag(places) * (self.noise.variance / 10) for places in free]
        else:
            posterior = start.posterior.rescaled(self.scaler)
            covariances = [side.mean_covariance for side in posterior.sides]
            tall.precisions = posterior.sides[tall.side].precisions.copy()
            short.precisions = posterior.sides[short.side].precisions
            self.noise.variance = posterior.noise
            self.search.resume(start.n_known, posterior.noise)
        short.set_moments(layout, layout.outer(means[short.side]) + layout.pack(covariances[short.side]))
        self.priors = Priors(list(map(np.add, self._signals(by_entries=False), covariances)))

    def cost(self) -> Cost:
        return Cost(self.tall.squared_error(self.short.means) / self.summary.n_known)

    def advance(self, history: list[Pass]) -> Cost:
        if self.search.next_rank is not None:
            self._resize(self.search.next_rank)
        tall, short, noise, priors = self.tall, self.short, self.noise, self.priors
        if noise.variance < _SINGLE_PRECISION_NOISE and short.layout.dtype == np.float32:
            short.set_moments(MomentLayout(short.layout.rank, np.float64), short.moments())
        layout = short.layout
        sums = layout.zeros(len(short.counts))
        moments = tall.sweep(self._inputs(noise.learning_dof(tall.side)), sums)
        priors.learn(layout, tall.side, moments, noise.variance)
        prior = priors.natural(layout, short.side)
        totals = short.update(sums, prior, noise.variance, noise.learning_dof(short.side))
        priors.learn(layout, short.side, totals.moments, noise.variance)
        cost, self.swept = self.cost(), True
        if not math.isfinite(cost.error + totals.error):
            raise FloatingPointError(f"bayes overflowed in pass {len(history)}")
        if noise.held:
            noise.held -= 1
        else:
            level = tall.normalise() * short.normalise()  # What all lines share belongs to the noise.
            noise.learn(totals.error / self.summary.n_known / level)
            self._review()
        return cost

    def converged(self) -> bool:
        return self.change < self.least_change and self.search.next_rank is None

    def result(self, final: bool) -> tuple[Factors, Posterior]:
        tall, short = self.tall, self.short
        if final and self.swept:
            maps, strengths = self._principal_axes()
            self._keep(maps, min(self.search.cap, max(1, count_alive(strengths))))
            tall.sweep(self._inputs(0.0), None)
        rows, cols = (
            SidePosterior(
                second_moment=self.priors.second_moments[part.side],
                mean_covariance=nearest_definite(self.priors.second_moments[part.side] - signal),
                precisions=part.precisions.astype(short.layout.dtype),
                noise_dof=self.noise.dof[part.side],
                moments=short.moments() if part is short else None,
            )
            for part, signal in zip(self._sides(), self._signals(by_entries=False), strict=True)
        )
        left, right = (part.means for part in self._sides())
        posterior = Posterior(
            sides=(rows, cols), noise=self.noise.variance, scaler=self.scaler, derived=tall.side
        )
        return Factors.split(left, right, short.layout.rank, 0.0, True), posterior

    def _review(self) -> None:
        """Measure how far the predictions moved, and once they move little, reconsider the rank."""
        before, self.residuals, noise = self.residuals, self.tall.probe(self.short.means), self.noise.variance
        self.change = float(np.mean((self.residuals - before) ** 2)) / noise if len(before) else math.inf
        if self.change <= _SETTLED:
            self.search.reconsider(self._principal_axes()[1], noise)

    def _resize(self, rank: int) -> None:
        """Keep the directions that are alive, up to `rank`, and fill up with new ones."""
        maps, strengths = self._principal_axes()
        self.search.next_rank, kept = None, min(rank, count_alive(strengths) or int(self.swept))
        self._keep(maps, kept)
        if rank > kept:
            self._explore(kept, rank)

    def _keep(self, maps: Pair, rank: int) -> None:
        kept = [*range(rank), -2, -1]
        self._rebase((maps[0][:, kept], maps[1][:, kept]))

    def _explore(self, old: int, rank: int) -> None:
        """Offer new random directions the variance left unexplained, and hold the noise below it."""
        variance = math.sqrt(self.noise.variance / (rank - old))
        added = np.zeros((len(self.short.counts), rank + 2))
        added[:, old:rank] = self.rng.normal(0, math.sqrt(variance), (len(added), rank - old))
        widen = np.eye(rank + 2)[[*range(old), -2, -1]]
        self._rebase((widen, widen), added)
        self.priors.set_variance(range(old, rank), variance)
        self.search.tried(rank, self.noise.variance)
        self.noise.hold_low()
        self.residuals, self.change = np.empty(0), math.inf

    def _rebase(self, maps: Pair, added: np.ndarray | None = None) -> None:
        """Change both sides' vectors from z to A'z. The longer side's follow in its next sweep."""
        self.short.rebase(maps[self.short.side], added)
        self.priors.rebase(maps)

    def _principal_axes(self) -> tuple[Pair, np.ndarray]:
        """The maps to them, and their strengths."""
        maps, singular = principal_axes(*self._signals(by_entries=True))
        return maps, self.search.strengths(singular, self.noise.variance)

    def _sides(self) -> tuple[TallSide | ShortSide, TallSide | ShortSide]:
        return (self.short, self.tall) if self.tall.side else (self.tall, self.short)

    def _signals(self, *, by_entries: bool) -> list[np.ndarray]:
        """Each side's mean of E[z] E[z]'."""
        layout = self.short.layout
        return [layout.mean(part.gram(layout.d, by_entries), part.side) for part in self._sides()]

    def _inputs(self, noise_dof: float) -> HalfSweepInputs:
        short = self.short
        return HalfSweepInputs(
            layout=short.layout,
            weighted=short.weighted,
            total=short.total,
            prior=self.priors.natural(short.layout, self.tall.side),
            noise=self.noise.variance,
            noise_dof=noise_dof,
        )
