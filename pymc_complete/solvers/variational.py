"""The "bayes" solver at work: its start, its sweeps, and how it finds the rank and stops."""

import math
from contextlib import suppress

import numpy as np

from pymc_complete.beliefs import Belief, Beliefs, prior_record
from pymc_complete.factors import Factors, Pair, balance
from pymc_complete.kernels.layout import padded
from pymc_complete.kernels.records import Records
from pymc_complete.loop import Cost, Pass
from pymc_complete.short_side import ShortSide
from pymc_complete.solvers.bayes import Bayes
from pymc_complete.summary import Summary
from pymc_complete.tall_side import Offer, TallSide
from pymc_complete.workspace import Units

LARGEST_RANK = 126
_FIRST_RANK = 30  # With the two biases, a row then fills whole cache lines.
_FIRST_RANK_IF_LARGE, _LARGE = 14, 5_000_000  # Past so many entries, a low rank is worth finding out cheaply.
_FIRMNESS = {"both": (20.0, 40.0), "column": (0.0, 4.0), "shared": (0.0, 0.0)}  # For rows, and for columns.
_HELD_SWEEPS, _HELD_NOISE = 3, 0.3  # How long new directions are sheltered, and by how low a noise.
_SETTLED, _CONVERGED = 2e-3, 5e-5  # Mean squared changes of the predictions in a sweep, over the noise.
_DEAD, _STRONG = 3e-3, 1.0  # Strengths of a direction.
_RETRY = 0.1  # Once the noise has fallen this far, directions that it hid may show.
_NARROWEST_PRIOR = 1e-4  # Of the noise. Dead directions would shrink until the prior could not be inverted.
_SINGLE_PRECISION_NOISE, _LEAST_NOISE = 1e-3, 1e-13


class Variational:
    """A `Run`. Values come in units of their standard deviation."""

    def __init__(
        self,
        solver: Bayes,
        tall: TallSide,
        summary: Summary,
        units: Units,
        cap: int | None,
        seed: int,
        threads: int,
    ) -> None:
        self.tall, self.short, self.summary, self.units = tall, ShortSide(summary, threads), summary, units
        self.n_lines = [int(np.count_nonzero(counts)) for counts in summary.counts]
        self.cap = max(1, min(cap or LARGEST_RANK, LARGEST_RANK, min(self.n_lines) - 1))
        self.firmness = _FIRMNESS[solver.noise]
        self.rng = np.random.default_rng(seed)
        self.noise, self.held, self.swept = 1.0, 0, False
        self.offered, self.explored = 0, math.inf  # The rank and the noise when new directions last came.
        self.residuals, self.change = np.empty(0), math.inf
        self.next_rank: int | None = None

    def start(self, factors: Factors | None, beliefs: Beliefs | None, n_known: int, dtype: np.dtype) -> None:
        """Start from nothing, from bare factors, or from an earlier fit, of `n_known` entries."""
        if factors is None:
            factors = Factors(np.zeros((self.summary.shape[0], 1)), np.zeros((self.summary.shape[1], 1)))
            self.next_rank = min(
                self.cap, _FIRST_RANK_IF_LARGE if self.summary.n_known > _LARGE else _FIRST_RANK
            )
        elif factors.rank > LARGEST_RANK:
            raise ValueError(f'init has rank {factors.rank}, but "bayes" goes up to {LARGEST_RANK}')
        elif factors.rank > self.cap:
            self.next_rank = self.cap
        factors, tall, short = factors.with_biases(), self.tall, self.short
        records, means = Records(factors.rank, dtype), [factors.joined(side) for side in (0, 1)]
        means[1][:, -1] += factors.offset
        tall.means, short.means = padded(means[tall.side], dtype), padded(means[short.side], dtype)
        if beliefs is None:
            self.noise = max(self.cost().error, _LEAST_NOISE)
            spreads = [
                np.diag(np.arange(records.d) != records.fixed(side)) * (self.noise / 10) for side in (0, 1)
            ]
        else:
            spreads, self.noise = [side.spread for side in beliefs.sides], beliefs.noise
            tall.weights, short.weights = (
                beliefs.sides[tall.side].weights.copy(),
                beliefs.sides[short.side].weights,
            )
            if _growth_steps(self.summary.n_known) <= _growth_steps(n_known or self.summary.n_known):
                self.offered, self.explored = self.cap, self.noise
        short.believe(records, records.outer(means[short.side]) + records.pack(spreads[short.side]))
        self.populations = [
            signal + spread for signal, spread in zip(self._signals(False), spreads, strict=True)
        ]

    def cost(self) -> Cost:
        return Cost(self.tall.squared_error(self.short.means) / self.summary.n_known)

    def advance(self, history: list[Pass]) -> Cost:
        if self.next_rank is not None:
            self._resize(self.next_rank)
        short = self.short
        if self.noise < _SINGLE_PRECISION_NOISE and short.records.dtype == np.float32:
            short.believe(Records(short.records.rank, np.float64), short.moments())
        firmness = (0.0, 0.0) if self.held else self.firmness
        sums = short.records.zeros(len(short.counts))
        self._learn_prior(self.tall.side, self.tall.sweep(self._offer(firmness[self.tall.side]), sums))
        totals = short.update(sums, self._prior(short.side), self.noise, firmness[short.side])
        self._learn_prior(short.side, totals.moments)
        cost, self.swept = self.cost(), True
        if not math.isfinite(cost.error + totals.error):
            raise FloatingPointError(f"bayes overflowed in pass {len(history)}")
        if self.held:
            self.held -= 1
        else:
            level = self.tall.normalise() * short.normalise()  # What all lines share belongs to the noise.
            self.noise = max(totals.error / self.summary.n_known / level, _LEAST_NOISE)
            self._review()
        return cost

    def converged(self) -> bool:
        return self.change < _CONVERGED and self.next_rank is None

    def result(self, final: bool) -> tuple[Factors, Beliefs]:
        tall, short = self.tall, self.short
        if final and self.swept:
            maps, strengths = self._principal_axes()
            self._keep(maps, min(self.cap, max(1, _alive(strengths))))
            tall.sweep(self._offer(0.0), None)
        records, moments = short.records, {short.side: short.moments()}
        rows, cols = (
            Belief(
                population,
                _definite(population - signal),
                part.weights.astype(records.dtype),
                firmness,
                moments.get(part.side),
            )
            for part, population, signal, firmness in zip(
                self._sides(), self.populations, self._signals(False), self.firmness, strict=True
            )
        )
        left, right = (part.means for part in self._sides())
        return Factors.split(left, right, records.rank, 0.0, True), Beliefs(
            (rows, cols), self.noise, self.units, tall.side
        )

    def _review(self) -> None:
        """Measure how far the predictions moved, and once they move little, reconsider the rank."""
        before, self.residuals = self.residuals, self.tall.probe(self.short.means)
        self.change = float(np.mean((self.residuals - before) ** 2)) / self.noise if len(before) else math.inf
        if self.change > _SETTLED:
            return
        strengths = self._principal_axes()[1]
        rank, alive = len(strengths), max(1, _alive(strengths))
        if self.offered <= rank < self.cap and strengths[-1] > _STRONG:
            self.next_rank = min(self.cap, 2 * rank + 2)
        elif alive + 2 <= 0.8 * (rank + 2):  # Enough are dead to repay the change.
            self.next_rank = alive
        elif alive < self.cap and self.noise < _RETRY * self.explored:
            self.next_rank = min(self.cap, max(rank + 1, 2 * alive + 6))

    def _resize(self, rank: int) -> None:
        """Keep the directions that are alive, up to `rank`, and fill up with new ones."""
        maps, strengths = self._principal_axes()
        self.next_rank, kept = None, min(rank, _alive(strengths) or int(self.swept))
        self._keep(maps, kept)
        if rank > kept:
            self._explore(kept, rank)

    def _keep(self, maps: Pair, rank: int) -> None:
        kept = [*range(rank), -2, -1]
        self._rebase((maps[0][:, kept], maps[1][:, kept]))

    def _explore(self, old: int, rank: int) -> None:
        """Offer new random directions the variance left unexplained, and hold the noise below it."""
        variance = math.sqrt(self.noise / (rank - old))
        added = np.zeros((len(self.short.counts), rank + 2))
        added[:, old:rank] = self.rng.normal(0, math.sqrt(variance), (len(added), rank - old))
        widen = np.eye(rank + 2)[[*range(old), -2, -1]]
        self._rebase((widen, widen), added)
        for population in self.populations:
            population[range(old, rank), range(old, rank)] = variance
        self.offered, self.explored = rank, self.noise
        self.noise, self.held = _HELD_NOISE * self.noise, _HELD_SWEEPS
        self.residuals, self.change = np.empty(0), math.inf

    def _rebase(self, maps: Pair, added: np.ndarray | None = None) -> None:
        """Change both sides' vectors from z to A'z. The longer side's follow in its next sweep."""
        self.short.rebase(maps[self.short.side], added)
        self.populations = [
            A.T @ population @ A for A, population in zip(maps, self.populations, strict=True)
        ]

    def _principal_axes(self) -> tuple[Pair, np.ndarray]:
        """Maps that centre both sides and order their directions by what they explain, and their strengths.

        A strength is the variance explained at the known entries, over what noise alone would give.
        """
        r, (rows, cols) = self.short.records.rank, self._signals(True)
        x, y = rows[:r, r + 1], cols[:r, r]
        centred = rows[:r, :r] - np.outer(x, x), cols[:r, :r] - np.outer(y, y)
        (to_x, to_y), singular = balance((_definite(centred[0]), _definite(centred[1])), np.float64)
        P, Q, level = np.eye(r + 2), np.eye(r + 2), rows[r, r + 1] + x @ y
        P[:r, :r], P[r + 1, :r], P[:r, r], P[r + 1, r] = to_x, -x @ to_x, y, -level
        Q[:r, :r], Q[r, :r], Q[:r, r + 1], Q[r, r + 1] = to_y, -y @ to_y, x, level - x @ y
        return (P, Q), singular**2 * self.summary.n_known / (sum(self.n_lines) * self.noise)

    def _sides(self) -> tuple[TallSide | ShortSide, TallSide | ShortSide]:
        return (self.short, self.tall) if self.tall.side else (self.tall, self.short)

    def _signals(self, by_entries: bool) -> list[np.ndarray]:
        """Each side's mean of E[z] E[z]'."""
        return [self._mean(part.side, part.gram(self.short.records.d, by_entries)) for part in self._sides()]

    def _mean(self, side: int, sums: np.ndarray) -> np.ndarray:
        fixed = self.short.records.fixed(side)
        return sums / sums[fixed, fixed]

    def _learn_prior(self, side: int, moments: np.ndarray) -> None:
        population = self._mean(side, self.short.records.unpack(moments))
        self.populations[side] = _definite(population, _NARROWEST_PRIOR * self.noise)

    def _prior(self, side: int) -> np.ndarray:
        return prior_record(self.short.records, self.populations[side], side, self.short.records.dtype)

    def _offer(self, firmness: float) -> Offer:
        short = self.short
        return Offer(
            short.records, short.given, short.everything, self._prior(self.tall.side), self.noise, firmness
        )


def _growth_steps(n_known: int) -> int:
    """More entries can show more directions, so they are sought at each step of a quarter."""
    return int(math.log(n_known, 1.25))


def _alive(strengths: np.ndarray) -> int:
    return int(np.count_nonzero(strengths > _DEAD))


def _definite(matrix: np.ndarray, least: float = 0.0) -> np.ndarray:
    """A symmetric matrix without the negative part that rounding gave it, or eigenvalues below `least`."""
    least = max(least, 1e-13 * abs(matrix).max())
    with suppress(np.linalg.LinAlgError):  # Spares `eigh`, which wakes BLAS's threads to compete with ours.
        np.linalg.cholesky(matrix - least * np.eye(len(matrix)))
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, least)) @ vectors.T
