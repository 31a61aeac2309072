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
from pymc_complete.solvers.bayes.side_features import SideFeatures
from pymc_complete.solvers.bayes.wild import Screen
from pymc_complete.solvers.posterior import Posterior, SidePosterior
from pymc_complete.solvers.protocols import Problem, TallSide
from pymc_complete.solvers.run import Cost, Pass, RunOptions, Start

_SETTLED, _CONVERGED = 2e-3, 5e-5  # Mean squared changes of the predictions in a sweep, over the noise.
_SLOWED = 0.1  # Likewise. Residuals then begin to tell which values are wild.
_NEARLY_EXACT = 1e-5  # Above that, a `tol` is taken to ask for a rough fit.
_SINGLE_PRECISION_NOISE = 1e-3


class Variational:
    """A `Run`. Values come in units of their standard deviation."""

    priors: Priors

    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        *,
        noise: Noise,
        search: RankSearch,
        pattern: bool = False,
        screen: Screen | None = None,
    ) -> None:
        self.summary = summary = problem.summary
        self.features = SideFeatures(problem.features, pattern, options.seed)
        self.screen, self.threads = screen, options.threads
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
        self.priors = Priors(
            list(map(np.add, self._signals(by_entries=False), covariances)),
            self.features.hand_out(tall, short),
        )
        if start is not None and start.posterior is not None:
            self._screen(has_settled=False)
            for part in self._sides():
                self.priors.regress(part, self.noise.variance, to_the_end=True)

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
        # At first, that a row knows some column would pass for that column's bias.
        regresses = not noise.held or any(priors.warm)
        if regresses:
            priors.regress(tall, noise.variance)
        prior, slopes = priors.natural(layout, short.side)
        totals = short.update(sums, prior, noise.variance, noise.learning_dof(short.side), slopes)
        priors.learn(layout, short.side, totals.moments, noise.variance)
        if regresses:
            priors.regress(short, noise.variance)
        cost, self.swept = self.cost(), True
        if not math.isfinite(cost.error + totals.error):
            raise FloatingPointError(f"bayes overflowed in pass {len(history)}")
        if was_held := noise.held:
            noise.held -= 1
        else:
            level = tall.normalise() * short.normalise()  # What all lines share belongs to the noise.
            noise.learn(totals.error / self.summary.n_known / level)
            self._review()
        if self.search.was_thin and cost.error < _NEARLY_EXACT:
            unseen = (
                math.inf if was_held else self.search.thinness.unseen_error(self._alive(), noise.variance)
            )
            return cost._replace(unseen=unseen)
        return cost

    def converged(self) -> bool:
        return self.change < self.least_change and self.search.next_rank is None

    def result(self, final: bool) -> tuple[Factors, Posterior]:
        if final and self.swept and self.screen and len(self.screen.aside.rows):
            self._screen(has_settled=True, may_add=False)
        tall, short = self.tall, self.short
        if final and self.swept:
            maps, strengths = self._principal_axes()
            self._keep(maps, min(self.search.cap, max(1, count_alive(strengths))))
            tall.sweep(self._inputs(0.0), None)
            if self.converged():
                self.search.warn_if_in_doubt(short.layout.rank, self.noise.variance)
        rows, cols = (
            SidePosterior(
                second_moment=self.priors.second_moments[part.side],
                mean_covariance=nearest_definite(self.priors.second_moments[part.side] - signal),
                precisions=part.precisions.astype(short.layout.dtype),
                noise_dof=self.noise.dof[part.side],
                moments=short.moments() if part is short else None,
                warm=self.priors.warm[part.side],
                cold=self.priors.cold(part, self.features.given_groups(part.side), self.noise.variance),
            )
            for part, signal in zip(self._sides(), self._signals(by_entries=False), strict=True)
        )
        posterior = Posterior(
            sides=(rows, cols),
            noise=self.noise.variance,
            scaler=self.scaler,
            derived=tall.side,
            pattern=self.features.pattern,
            outliers=self.screen.outliers() if self.screen else None,
            bulk=self.screen.bulk if self.screen else None,
        )
        return self._factors(), posterior

    def _factors(self) -> Factors:
        left, right = (part.means for part in self._sides())
        return Factors.split(left, right, self.short.layout.rank, 0.0, True)

    def _screen(self, *, has_settled: bool, may_add: bool = True) -> None:
        """Judge the entries again, and go on with those that are not set aside."""
        screen, old = self.screen, self.tall
        if screen is None or not screen.is_needed:
            return
        factors, rank = self.scaler.inverse_transform(self._factors(), np.float64), self._alive()
        if screen.review(factors, rank, has_settled=has_settled, may_add=may_add):
            self.summary = screen.problem.summary
            self.tall = screen.problem.tall_side(self.scaler, self.threads)
            self.tall.means, self.tall.precisions = old.means, old.precisions
            if self.priors.regressions[old.side]:
                self.tall.design = old.design
            self.short.counts = self.summary.counts[self.short.side]
            if not screen.is_needed and may_add:  # What was outside has directions of its own.
                self.search.grow(rank)
            self.residuals, self.change = np.empty(0), math.inf

    def _review(self) -> None:
        """Measure how far the predictions moved, and once they move little, reconsider the rank."""
        before, self.residuals, noise = self.residuals, self.tall.probe(self.short.means), self.noise.variance
        self.change = float(np.mean((self.residuals - before) ** 2)) / noise if len(before) else math.inf
        if self.change <= _SETTLED:
            self.search.reconsider(self._principal_axes()[1], noise)
        if self.screen and self.screen.is_due(
            noise,
            has_settled=self.change <= _SETTLED,
            has_slowed=self.change <= _SLOWED,
            would_end=self.converged(),
        ):
            self._screen(has_settled=self.converged())
        if self.converged():
            self.search.shelter(max(1, self._alive()), noise, self.residuals)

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
        self.noise.hold_low(self.search.shelters)
        self.search.shelters = False
        self.residuals, self.change = np.empty(0), math.inf

    def _rebase(self, maps: Pair, added: np.ndarray | None = None) -> None:
        """Change both sides' vectors from z to A'z. The longer side's follow in its next sweep."""
        self.short.rebase(maps[self.short.side], added)
        self.priors.rebase(maps)

    def _principal_axes(self) -> tuple[Pair, np.ndarray]:
        """The maps to them, and their strengths."""
        maps, singular = principal_axes(*self._signals(by_entries=True))
        return maps, self.search.strengths(singular, self.noise.variance)

    def _alive(self) -> int:
        return count_alive(self._principal_axes()[1])

    def _sides(self) -> tuple[TallSide | ShortSide, TallSide | ShortSide]:
        return (self.short, self.tall) if self.tall.side else (self.tall, self.short)

    def _signals(self, *, by_entries: bool) -> list[np.ndarray]:
        """Each side's mean of E[z] E[z]'."""
        layout = self.short.layout
        return [layout.mean(part.gram(layout.d, by_entries), part.side) for part in self._sides()]

    def _inputs(self, noise_dof: float) -> HalfSweepInputs:
        short = self.short
        prior, slopes = self.priors.natural(short.layout, self.tall.side)
        return HalfSweepInputs(
            layout=short.layout,
            weighted=short.weighted,
            total=short.total,
            prior=prior,
            slopes=slopes,
            noise=self.noise.variance,
            noise_dof=noise_dof,
        )
