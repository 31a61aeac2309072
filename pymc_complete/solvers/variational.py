"""The "bayes" solver at work: its start, its sweeps, and how it finds the rank and stops."""

import math

import numpy as np

from pymc_complete.beliefs import Belief, Beliefs, prior_record
from pymc_complete.factors import Factors, Pair, balance
from pymc_complete.kernels.layout import aligned_zeros, padded, width_of
from pymc_complete.kernels.records import Records
from pymc_complete.loop import Cost, Pass
from pymc_complete.solvers.bayes import Bayes
from pymc_complete.summary import Summary
from pymc_complete.tall_side import Offer, TallSide, used_gram
from pymc_complete.workspace import Units

LARGEST_RANK = 126
K = dict(
    first=14,
    noise0=0.3,
    held=3,
    firm_row=20.0,
    firm_col=20.0,
    firm_table=4.0,
    dead=0.02,
    grow=1.0,
    settled=1e-2,
    stop=1e-4,
    share=1.0,
    verbose=0,
)


class Variational:
    """A `Run`. The shorter side's records live here, and the longer side's lines in `tall`."""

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
        self.tall, self.summary, self.units, self.threads = tall, summary, units, threads
        self.short = 1 - tall.side
        self.cap = max(1, min(cap or LARGEST_RANK, min(map(np.count_nonzero, summary.counts)) - 1))
        self.firmness = {
            "both": (K["firm_row"], K["firm_col"]),
            "column": (0.0, K["firm_table"]),
            "shared": (0.0, 0.0),
        }[solver.noise]
        self.rng = np.random.default_rng(seed)
        self.weights = np.ones(summary.shape[self.short])
        self.noise, self.held = K["noise0"], K["held"]
        self.noises: list[float] = []
        self.tried = 0
        self.done = False

    def start(self, factors: Factors | None, beliefs: Beliefs | None, dtype: np.dtype) -> None:
        cold = factors is None
        n, m = self.summary.shape
        if factors is None:
            factors = Factors(np.zeros((n, 0)), np.zeros((m, 0)))
        biases = factors.biases or (np.zeros(n), np.zeros(m))
        factors = factors._replace(biases=(biases[0], biases[1] + factors.offset))
        self.records = records = Records(factors.rank, dtype)
        means = [factors.joined(side) for side in (0, 1)]
        self.tall.set_means(padded(means[self.tall.side], dtype))
        self.means = padded(means[self.short], dtype)
        if beliefs is None:
            error = 1.0 if cold else max(self.cost().error, 1e-8)
            spreads = [np.diag(np.arange(records.d) != records.fixed(side)) * 0.1 * error for side in (0, 1)]
            self.noise *= error
        else:
            spreads, self.noise, self.held = [side.spread for side in beliefs.sides], beliefs.noise, 0
            self.weights, self.tall.weights = (
                beliefs.sides[side].weights for side in (self.short, self.tall.side)
            )
            self.tried = factors.rank
        self.populations = [signal + spread for signal, spread in zip(self._signals(), spreads, strict=True)]
        moments = records.outer(means[self.short]) + records.pack(spreads[self.short])
        self._offer(moments * self.weights[:, None])
        self.fresh = cold

    def cost(self) -> Cost:
        return Cost(self.tall.squared_error(self.means) / self.summary.n_known)

    def advance(self, history: list[Pass]) -> Cost:
        if self.fresh:
            self._grow(min(self.cap, K["first"]), 1.0)
            self.fresh = False
        self._steer()
        records = self.records
        sums = records.zeros(len(self.weights))
        self._sweep_tall(sums)
        self.means = aligned_zeros(len(sums), width_of(records.d, records.dtype), records.dtype)
        self.weights, counts = self.weights.astype(records.dtype), self.summary.counts[self.short]
        totals = records.update(
            sums, self.short, counts, self.weights, self.means, self._prior(self.short),
            self.noise, self.firmness[self.short], self.threads,
        )  # fmt: skip
        self.given, self.everything = sums, totals.given
        self.populations[self.short] = records.unpack(totals.moments) / np.count_nonzero(counts)
        self.held -= 1
        if self.held < 0:
            self.noise = max(totals.error / self.summary.n_known, 1e-13)
            self.noises.append(self.noise)
        cost = self.cost()
        if not math.isfinite(cost.error + self.noise):
            raise FloatingPointError(f"bayes overflowed in pass {len(history)}")
        return cost

    def _change(self) -> float:
        return abs(math.log(self.noises[-1] / self.noises[-2])) if len(self.noises) > 1 else math.inf

    def _steer(self) -> None:
        rank = self.records.rank
        if self.noise < 1e-3 and self.records.dtype == np.float32:
            moments = self.given[:, : self.records.triangle]
            self.records = Records(rank, np.float64)
            self._offer(moments)
        if K["verbose"] and len(self.noises):
            print(
                "   ",
                rank,
                "%.5g %.2g" % (self.noise, self._change()),
                np.round(self._canonical()[1][-8:], 3),
            )
        if self._change() < K["settled"]:
            maps, strengths = self._canonical()
            if rank >= self.tried and rank < self.cap and strengths[-1] > K["grow"]:
                self._grow(min(self.cap, 2 * rank + 2), self.noise)
            elif (alive := max(1, np.count_nonzero(strengths > K["dead"]))) < rank:
                self._keep(maps, alive)

    def converged(self) -> bool:
        return self._change() < K["stop"]

    def result(self, final: bool) -> tuple[Factors, Beliefs]:
        if final and self.noises:
            maps, strengths = self._canonical()
            self._keep(maps, max(1, np.count_nonzero(strengths > K["dead"])))
            kept = self.populations[self.tall.side]
            self._sweep_tall(None)
            spreads = [p - s for p, s in zip(self.populations, self._signals(), strict=True)]
            self.populations[self.tall.side] = kept
        else:
            spreads = [p - s for p, s in zip(self.populations, self._signals(), strict=True)]
        moments = self.given[:, : self.records.triangle] / self.weights[:, None]
        short, tall = self.short, self.tall.side
        sides = {
            short: Belief(
                self.populations[short], spreads[short], self.weights.copy(), self.firmness[short], moments
            ),
            tall: Belief(
                self.populations[tall], spreads[tall], self.tall.weights.copy(), self.firmness[tall]
            ),
        }
        left, right = (self.tall.means(), self.means)[:: 1 if short else -1]
        factors = Factors.split(left, right, self.records.rank, 0.0, True)
        return factors, Beliefs((sides[0], sides[1]), self.noise, self.units, tall)

    def _prior(self, side: int) -> np.ndarray:
        return prior_record(self.records, self.populations[side], side, self.records.dtype)

    def _offer(self, moments: np.ndarray) -> None:
        self.given, self.everything = self.records.given(moments, self.short), self.records.zeros(1)
        self.everything[0] = self.given.sum(axis=0, dtype=np.float64)

    def _sweep_tall(self, sums: np.ndarray | None) -> None:
        side = self.tall.side
        offer = Offer(
            self.records, self.given, self.everything, self._prior(side), self.noise, self.firmness[side]
        )
        self.populations[side] = self.tall.sweep(offer, sums) / np.count_nonzero(self.summary.counts[side])

    def _signals(self) -> list[np.ndarray]:
        """Each side's mean of E[z] E[z]'."""
        d, counts = self.records.d, self.summary.counts
        grams = {
            self.tall.side: self.tall.gram(d),
            self.short: used_gram(self.means, counts[self.short], d, self.threads),
        }
        return [grams[side] / np.count_nonzero(counts[side]) for side in (0, 1)]

    def _canonical(self) -> tuple[Pair, np.ndarray]:
        r, (rows, cols) = self.records.rank, self._signals()
        x, y = rows[:r, r + 1], cols[:r, r]
        (to_x, to_y), singular = balance(
            (rows[:r, :r] - np.outer(x, x), cols[:r, :r] - np.outer(y, y)), self.means.dtype
        )
        P, Q = np.eye(r + 2), np.eye(r + 2)
        level = rows[r, r + 1] + x @ y
        P[:r, :r], P[r + 1, :r], P[:r, r], P[r + 1, r] = to_x, -x @ to_x, y, -level
        Q[:r, :r], Q[r, :r], Q[:r, r + 1], Q[r, r + 1] = to_y, -y @ to_y, x, level - x @ y
        lines = sum(map(np.count_nonzero, self.summary.counts))
        return (P, Q), singular**2 * self.summary.n_known / (lines * self.noise)

    def _keep(self, maps: Pair, rank: int) -> None:
        old = self.records.rank
        kept = [*range(rank), old, old + 1]
        self._rebase((maps[0][:, kept], maps[1][:, kept]))

    def _rebase(self, maps: Pair) -> None:
        old, A = self.records, maps[self.short]
        self.records = new = Records(A.shape[1] - 2, old.dtype)
        moments = np.empty((len(self.given), new.triangle), new.dtype)
        for start in range(0, len(moments), size := old.chunk()):
            moments[start : start + size] = new.pack(A.T @ old.unpack(self.given[start : start + size]) @ A)
        self._offer(moments)
        self.means = padded(self.given[:, new.split : new.split + new.d] / self.weights[:, None], new.dtype)
        self.populations = [
            T.T @ population @ T for T, population in zip(maps, self.populations, strict=True)
        ]

    def _grow(self, rank: int, variance: float) -> None:
        old = self.records.rank
        T = np.eye(rank + 2)[[*range(old), rank, rank + 1]]
        self._rebase((T, T))
        records, each = self.records, math.sqrt(K["share"] * variance / (rank - old))
        before = self.means[:, : records.d].astype(np.float64)
        after = before.copy()
        after[:, old:rank] = self.rng.normal(0, math.sqrt(each), (len(after), rank - old))
        moments = (
            self.given[:, : records.triangle]
            + (records.outer(after) - records.outer(before)) * self.weights[:, None]
        )
        self._offer(moments)
        self.means = padded(after, records.dtype)
        for side in (0, 1):
            self.populations[side][range(old, rank), range(old, rank)] = each
        self.noises.clear()
        self.tried = rank
