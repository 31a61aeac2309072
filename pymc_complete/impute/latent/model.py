"""The latent model of a table, as draws from its posterior, and what they say of any rows."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.columns.steps import Levels
from pymc_complete.impute.latent.chain import Chain, Knowledge, Parameters
from pymc_complete.impute.latent.dropout import Learner
from pymc_complete.impute.latent.laws import Effects, Full, LowRankPlusNoise
from pymc_complete.impute.latent.shared_numbers import SharedNumbers
from pymc_complete.impute.latent.tails import Tails

_BURN_IN, _KEPT, _THINNING = 50, 50, 2
_STRIDE = 19  # It has no factor in common with `_KEPT`.
_USUAL_CELLS = 150_000  # A longer table is fitted on a sample of its rows, unless they are in groups.
_SETTLING = 8  # Sweeps in which rows forget their start.
_LEARNING = 3  # Sweeps between fits of the dropout curves and of Student's t.
_WIDEST, _ROWS_A_COLUMN = 150, 3  # For a full covariance.


class Intervals(NamedTuple):
    """Rows in the table's own units. A known cell's interval is a point."""

    low: np.ndarray
    high: np.ndarray
    dropped: np.ndarray  # Which gaps follow their column's dropout curve.
    groups: np.ndarray  # (rows, groupings), and -1 where a row's group is unknown.

    @classmethod
    def of(cls, table: np.ndarray, groups: np.ndarray) -> Self:
        """Its gaps may hold anything."""
        table, gaps = table.astype(float), np.isnan(table)
        return cls(np.where(gaps, -np.inf, table), np.where(gaps, np.inf, table), np.zeros_like(gaps), groups)

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(field[rows] for field in self))

    def known(self) -> np.ndarray:
        return np.where(self.low == self.high, self.low, np.nan)


def takes_groups(shape: tuple[int, ...]) -> bool:
    return shape[1] <= min(_WIDEST, shape[0] / 2)


class Columns(NamedTuple):
    """How each column follows from its latent value."""

    margins: Margins
    levels: dict[int, Levels]  # Of the stepped ones.
    may_stray: np.ndarray  # If any may, rows have heavy tails too.
    signs: np.ndarray  # 1 where low values drop out, and -1 where high ones do.

    def knowledge(self, rows: Intervals) -> Knowledge:
        is_known, steps = rows.low == rows.high, {}
        points = self.margins.transform(rows.low)
        low, high = (
            np.where(is_known, points, self.margins.transform(end, are_ends=True)) for end in rows[:2]
        )
        for j, levels in self.levels.items():
            steps[j] = np.where(is_known[:, j], levels.nearest(rows.low[:, j]), -1)
        return Knowledge(low, high, rows.dropped, steps, self.may_stray, rows.groups)


class Latent(NamedTuple):
    columns: Columns
    start: np.ndarray  # The mean of each latent column.
    samples: list[Parameters]

    @classmethod
    def fit(cls, rows: Intervals, columns: Columns, rng: np.random.Generator, threads: int) -> Self:
        n, p = rows.low.shape
        is_full = rows.groups.size or (p <= _WIDEST and n >= _ROWS_A_COLUMN * p)
        if not rows.groups.size and n > (enough := max(_USUAL_CELLS // p, 50 * p if is_full else 500)):
            rows = rows.take(rng.permutation(n)[:enough])
        known = columns.margins.transform(rows.known())
        start = np.nansum(known, axis=0) / np.maximum(np.sum(~np.isnan(known), axis=0), 1)
        start[list(columns.levels)] = 0
        cuts = {
            j: ndtri(np.r_[0, one.counts.cumsum()] / one.counts.sum()) for j, one in columns.levels.items()
        }
        chain = Chain(columns.knowledge(rows), start, cuts, rng, threads)
        learner = Learner(known, columns.signs, columns.margins) if columns.signs.any() else None
        now = Parameters(
            law=(Full if is_full else LowRankPlusNoise).start(chain.z),
            effects=[
                Effects(np.zeros((max(codes.max() + 1, 1), p)), np.eye(p) / 4) for codes in rows.groups.T
            ],
            cuts=cuts,
            curves=learner.curves if learner else None,
            tails=Tails() if columns.may_stray.any() else None,
        )
        samples, thinning = [], _THINNING if known.size <= 4 * _USUAL_CELLS else 1
        for sweep in range(-_BURN_IN, _KEPT * thinning):
            if sweep == -_BURN_IN // 2 and not is_full:  # The rank shows once the gaps hold fair values.
                now = now._replace(law=LowRankPlusNoise.start(chain.z))
            chain.draw_values(now := chain.draw_parameters(now), move_cuts=True)
            now = now._replace(cuts=dict(chain.cuts))
            if now.tails and sweep % _LEARNING == 0:
                now = now._replace(tails=now.tails.with_likeliest_dof(chain.distances(now), p))
            if learner and (sweep % _LEARNING == 0 or sweep < -_BURN_IN // 2):
                now = now._replace(curves=learner.learn(chain.evidence(columns.signs)))
            if sweep >= 0 and sweep % thinning == 0:
                samples.append(now)
        return cls(columns, chain.z.mean(axis=0), samples)

    def predict(self, rows: Intervals, wanted: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """The posterior means and standard deviations of the `wanted` gaps, in no stepped column."""
        (means, sds), margins, first = np.zeros((2, *wanted.shape)), self.columns.margins, self.samples[0]
        if not len(some := np.flatnonzero(wanted.any(axis=1))):
            return means, sds
        known, (i, j) = self.columns.knowledge(rows.take(some)), np.nonzero(wanted[some])
        own, sums = margins.take(j), np.zeros((2, len(j)))
        middle = own.inverse(np.zeros(len(j)))
        unit = np.where(own.takes_log, middle - own.zeros, 1) * own.scales
        for mirrored in False, True:
            shared = SharedNumbers(len(self.samples), mirrored)
            chain = Chain(known, self.start, first.cuts, np.random.default_rng(0), threads, shared)
            chain.settle(first, _SETTLING)
            for given in self.samples:
                chain.draw_values(given)
                values = (own.inverse(chain.z[i, j]) - middle) / unit
                sums += values, values**2
        mean, square = sums / (2 * len(self.samples))
        means[some[i], j], sds[some[i], j] = (
            middle + unit * mean,
            unit * np.sqrt(np.maximum(square - mean**2, 0)),
        )
        return means, sds

    def resampled(self, rng: np.random.Generator, turn: int | None = None) -> Self:
        """With one of its samples: a random one, or in turns, those that lie far apart in the chain."""
        place = rng.integers(len(self.samples)) if turn is None else turn * _STRIDE % len(self.samples)
        return self._replace(samples=[self.samples[place]])

    def draw(self, rows: Intervals, rng: np.random.Generator, threads: int) -> np.ndarray:
        """Values for the gaps, under the first of the samples. Those at the known cells mean nothing."""
        given = self.samples[0]
        chain = Chain(self.columns.knowledge(rows), self.start, given.cuts, rng, threads)
        chain.settle(given, _SETTLING)
        values = self.columns.margins.inverse(chain.z)
        for j, levels in self.columns.levels.items():
            values[:, j] = levels.values[np.searchsorted(given.cuts[j][1:-1], chain.z[:, j])]
        return values
