"""The "bayes" solver at work: its start, its sweeps, its evidence bound, and when it stops."""

import math

import numpy as np

from pymc_complete.data.factors import Factors, Pair, nearest_definite, principal_axes
from pymc_complete.data.scaler import Scaler
from pymc_complete.solvers.bayes.likelihoods import Likelihood
from pymc_complete.solvers.bayes.moments import HalfSweepInputs, MomentLayout
from pymc_complete.solvers.bayes.noise import Noise
from pymc_complete.solvers.bayes.priors import Priors
from pymc_complete.solvers.bayes.rank_search import RankSearch, count_alive, final_rank
from pymc_complete.solvers.bayes.short_side import ShortSide
from pymc_complete.solvers.bayes.side_features import SideFeatures
from pymc_complete.solvers.bayes.wild import Screen
from pymc_complete.solvers.posterior import Posterior, SidePosterior
from pymc_complete.solvers.protocols import Problem, TallSide
from pymc_complete.solvers.run import Cost, Pass, RunOptions, Start

# A sweep's gain in the bound, in nats an entry: below which dead directions go, and new ones may come.
_SLOWED, _SETTLED = 0.05, 2e-3
_CONVERGED = 1e-5  # Likewise, for each unknown of a line.
NEARLY_EXACT = 1e-5  # Above that, a `tol` is taken to ask for a rough fit.
_CYCLE = 6  # Sweeps. A doubtful entry may go out and in again, and a bound that comes back has not gained.
_SINGLE_PRECISION_NOISE = 1e-3
_LONG, _COSTLY = 4, 16  # Entries for each unknown of a line, and unknowns. Past both, diagonals will do.


class Variational:
    """A `Run`. `bounds` has the evidence lower bound after each sweep since new directions last came."""

    priors: Priors

    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        *,
        scaler: Scaler,
        likelihood: Likelihood,
        noise: Noise,
        search: RankSearch,
        pattern: bool = False,
        screen: Screen | None = None,
    ) -> None:
        self.summary, self.scaler, self.likelihood = problem.summary, scaler, likelihood
        given = problem.features if problem.summary.deviation else (None, None)
        self.features = SideFeatures(given, pattern, options.seed)
        self.tall = problem.tall_side(scaler, options.threads)
        self.short = ShortSide(self.summary, options.threads)
        self.noise, self.search, self.screen = noise, search, screen
        self.rng, self.swept = np.random.default_rng(options.seed), False
        # With long lines the sweeps close in sooner, so the same gain leaves less to come.
        n_lines = sum(map(np.count_nonzero, self.summary.counts))
        self._least_gain = _CONVERGED * float(np.clip(self.summary.n_known / n_lines / 30, 1, 3))
        self.bounds: list[float] = []
        self.gain = math.inf

    def start(self, start: Start | None, dtype: np.dtype) -> None:
        """Start from nothing, from bare factors, or from an earlier fit."""
        tall, short, noise, (n, m) = self.tall, self.short, self.noise, self.summary.shape
        self.search.start(None if start is None else start.factors.rank)
        factors = (
            self.scaler.transform(start.factors, dtype)
            if start
            else Factors(np.zeros((n, 1)), np.zeros((m, 1)))
        )
        posterior = start and start.posterior and start.posterior.rescaled(self.scaler)
        layout, sides = MomentLayout(factors.rank, dtype), []
        for side, size in enumerate((n, m)):
            is_kept = posterior is not None and noise.dof[side] > 0
            sides.append(
                layout.marginals(
                    posterior.sides[side].precisions.copy() if posterior and is_kept else np.ones(size)
                )
            )
            sides[side].means[:, : layout.d] = factors.with_biases().joined(side)
        sides[1].means[:, layout.d - 1] += factors.offset
        tall.own = sides[tall.side]
        short.set_marginals(layout, sides[short.side])
        self._review()
        noise.learn(posterior.noise if posterior else self.error)
        if posterior:
            covariances = [side.mean_covariance for side in posterior.sides]
            self.search.resume(start.n_known if start else 0, posterior.noise)
        else:  # Room for the directions to grow, and for the biases unless they are known.
            room = np.where(np.arange(layout.d) < layout.rank, 0.1, 0.001 if factors.biases else 0.1)
            covariances = [
                np.diag(noise.variance * room * (np.arange(layout.d) != layout.fixed(side)))
                for side in (0, 1)
            ]
        signals = self._signals(by_entries=False)
        self.priors = Priors(
            list(map(np.add, signals, covariances)), self.features.hand_out(tall, short, self.summary.counts)
        )
        prior, curvature = np.diag(covariances[short.side]), np.diag(signals[tall.side]) / noise.variance
        known = 0 if posterior else short.counts[:, None] * curvature
        short.own.variances[:, : layout.d] = prior / (1 + known * prior)
        if posterior:
            for part in self._sides():
                self.priors.regress(part, noise.variance, to_the_end=True)

    def cost(self) -> Cost:
        return Cost(self.error)

    def advance(self, history: list[Pass]) -> Cost:
        tall, short, noise, priors = self.tall, self.short, self.noise, self.priors
        if self.search.next_rank is not None or not short.is_whole:
            self._resize(self.search.next_rank)
        heaviest = math.exp(self.summary.weights[1] - self.summary.weights[0]) if self.summary.weights else 1
        heaviest *= max(float(part.precisions.max()) for part in self._sides())
        if noise.variance < _SINGLE_PRECISION_NOISE * heaviest and short.layout.dtype == np.float32:
            short.set_marginals(MomentLayout(short.layout.rank, np.float64), short.own)
        layout = short.layout
        is_long = self.summary.n_known > _LONG * layout.d * len(tall.counts)
        if (is_whole := not (is_long and layout.d > _COSTLY)) != short.is_whole:
            short.is_whole, self.bounds = is_whole, []
        sums = layout.zeros(len(short.counts))
        of_tall = tall.sweep(self._inputs(noise.learning_dof(tall.side)), sums)
        priors.learn(layout, tall.side, of_tall.moments, noise.variance)
        # At first, that a row knows some column would pass for that column's bias.
        if regresses := not noise.held or any(priors.warm):
            priors.regress(tall, noise.variance)
        prior, slopes = priors.natural(layout, short.side)
        of_short = short.update(sums, prior, noise.variance, noise.learning_dof(short.side), slopes)
        priors.learn(layout, short.side, of_short.moments, noise.variance)
        if regresses:
            priors.regress(short, noise.variance)
        if not math.isfinite(of_short.error):
            raise FloatingPointError(f"bayes overflowed in pass {len(history)}")
        if was_held := noise.held:
            noise.held -= 1
        else:
            level = tall.normalise() * short.normalise()  # What all lines share belongs to the noise.
            precisions = [part.precisions[part.counts > 0] for part in self._sides()]
            noise.renew(of_short.error / short.counts.sum(), level, precisions)
            bound = self._bound(of_short.error / level, of_tall.entropy + of_short.entropy)
            self.gain = min((abs(bound - earlier) for earlier in self.bounds[-_CYCLE:]), default=math.inf)
            self.bounds.append(bound)
        self.swept = True
        self._review()
        self._reconsider()
        if self.error > NEARLY_EXACT:
            return self.cost()
        singular = principal_axes(*self._signals(by_entries=True))[1]
        error = self.error
        if self.search.was_thin:
            error = math.inf if was_held else self.search.thinness.unseen_error(self._alive(), noise.variance)
        return Cost(self.error, unseen=beside_the_biases(error, self.error, singular))

    def converged(self) -> bool:
        return self.gain < self._least_gain * self.short.layout.d and self.search.next_rank is None

    def result(self, final: bool) -> tuple[Factors, Posterior]:
        tall, short = self.tall, self.short
        if final and self.swept:
            has_converged, (maps, strengths) = self.converged(), self._principal_axes()
            maps = _leading(maps, min(self.search.cap, final_rank(strengths)))
            short.rebase_whole(maps[short.side])
            self.priors.rebase(maps)
            tall.sweep(self._inputs(0.0), None)
            if has_converged:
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
        doubted = tall.doubted()
        posterior = Posterior(
            sides=(rows, cols),
            noise=self.noise.variance,
            scaler=self.scaler,
            derived=tall.side,
            pattern=self.features.pattern,
            outliers=self.screen and self.screen.outliers((doubted[tall.side], doubted[short.side])),
            bulk=self.screen and self.screen.bulk,
            typical_weight=self.summary.typical_weight,
        )
        left, right = (part.own.means for part in self._sides())
        return Factors.split(left, right, short.layout.rank, 0.0, True), posterior

    def _review(self) -> None:
        """Renew the sites, and with them the error and each line's count of sound entries."""
        review, counts = self.tall.review(self.short.own, self.likelihood), self.summary.counts
        for part in self._sides():
            part.counts = counts[part.side]
            if review.lost:
                part.counts = (part.counts - review.lost[part is self.short]).clip(0)
        self.error, self._bound_of_sites = review.error / self.short.counts.sum(), review.bound

    def _bound(self, error: float, entropy: float) -> float:
        """E[log p(values)] - KL(posteriors, priors), given the weighted error and the posteriors' entropy.

        The priors have just been refitted, so of their densities only the volumes are left.
        """
        n, noise = self.summary.n_known, self.noise.variance
        twice = 2 * (entropy + self._bound_of_sites) - n * math.log(noise) - error / noise
        for part in self._sides():
            used = part.counts > 0
            precisions = part.precisions[used].astype(np.float64)
            logs, dof = np.log(precisions), self.noise.dof[part.side]
            dof += (part.side == 0) * (self.short.layout.d - 1)  # A row's precision scales its prior too.
            twice += float(part.counts[used] @ logs + dof * np.sum(logs - precisions + 1))
            twice -= len(logs) * self.priors.log_volume(part.side)
        return (twice - (n - self.short.counts.sum())) / (2 * n)

    def _reconsider(self) -> None:
        """Once the bound gains little, look at the rank; and before the fit ends, at whether it is thin."""
        if self.gain < _SLOWED and not self.noise.held:
            self.search.reconsider(
                self._principal_axes()[1], self.noise.variance, self.gain < _SETTLED, self.converged()
            )
        if self.converged():
            self.search.shelter(
                max(1, self._alive()), self.noise.variance, self.tall.probe(self.short.own.means)
            )

    def _resize(self, rank: int | None) -> None:
        """Turn to the principal axes. Given a rank, keep the live directions, and fill up with new ones."""
        maps, strengths = self._principal_axes()
        kept = len(strengths) if rank is None else min(rank, count_alive(strengths) or int(self.swept))
        self.search.next_rank = None
        self._rebase(_leading(maps, kept))
        if rank is not None and rank > kept:
            self._explore(kept, rank)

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
        self.bounds, self.gain = [], math.inf

    def _rebase(self, maps: Pair, added: np.ndarray | None = None) -> None:
        """Change both sides' vectors from z to A'z. The longer side's follow in its next sweep."""
        self.short.rebase(maps[self.short.side], added)
        self.priors.rebase(maps)

    def _principal_axes(self) -> tuple[Pair, np.ndarray]:
        """The maps to them, and their strengths."""
        maps, singular = principal_axes(*self._signals(by_entries=True))
        return maps, self.search.strengths(singular, self.noise.effective)

    def _alive(self) -> int:
        return count_alive(self._principal_axes()[1])

    def _sides(self) -> tuple[TallSide | ShortSide, TallSide | ShortSide]:
        return (self.short, self.tall) if self.tall.side else (self.tall, self.short)

    def _signals(self, *, by_entries: bool) -> list[np.ndarray]:
        """Each side's mean of E[z] E[z]'."""
        layout = self.short.layout
        return [layout.mean(part.gram(layout.d, by_entries), part.side) for part in self._sides()]

    def _inputs(self, noise_dof: float) -> HalfSweepInputs:
        layout = self.short.layout
        prior, slopes = self.priors.natural(layout, self.tall.side)
        return HalfSweepInputs(layout, self.short.seen(), prior, self.noise.variance, noise_dof, slopes)


def beside_the_biases(unseen: float, error: float, singular: np.ndarray) -> float:
    """An error as a share of what the biases leave to explain, for `tol`: baselines may dwarf the rest."""
    return unseen / min(float(singular @ singular) + error + 1e-16, 1)


def _leading(maps: Pair, rank: int) -> Pair:
    kept = [*range(rank), -2, -1]
    return maps[0][:, kept], maps[1][:, kept]
