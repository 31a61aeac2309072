"""Wild values: entries so far from what the others imply that they are set aside.

A residual is measured in typical residuals, which are larger in a row or a column whose others are large.
All entries are judged again as the fit goes on, so one that was set aside can come back.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_complete.data.bulk import Bulk
from pymc_complete.data.factors import Factors, Pair
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.solvers.bayes.suspects import (
    NOBODY,
    UNUSUAL,
    Suspects,
    bulk_of,
    find_suspects,
    line_logs,
    typical_residual,
)
from pymc_complete.solvers.protocols import Problem

_LEAST_ENTRIES = 30
_MOST_CHANGES = 25
# In spreads of the values:
_REMOTE = 15.0  # Such a value would spoil the start, so it waits outside.
_ORDINARY = 2.0  # A value beyond that takes more of the blame for its line's residuals.
_LEAST_ALARM, _LEAST_WILD = 0.5, 0.01  # A smaller residual raises no alarm, and is never wild.
# In typical residuals, and then in multiples of that limit:
_LIMIT = 6.0  # More, where so many entries would pass it by chance.
_ALARM = 0.8  # One such residual starts the search.
_APART, _FAR = 1.6, 2.5  # What the median wild value must pass, and what one must pass alone.
_NEARLY = 0.3  # Of the blame of a long line's worst entry.
# Once this share of the entries is wild, a doubtful one likely is too. A short line's limit then shrinks,
# and its own residuals are weighed against so many typical ones.
_RIFE, _LOWERED, _TYPICAL_ENTRIES = 0.003, 0.7, 15
_SHORT, _LONG = 6, 50  # Entries: for each unknown, and in all.


class FittedColumns(NamedTuple):
    """What a model knows that a few new rows could not tell."""

    bulk: Bulk
    typical: float  # Residual.
    counts: np.ndarray
    precisions: np.ndarray


class _Findings(NamedTuple):
    """Of one look at the entries. Each array has a place for every suspect."""

    suspects: Suspects
    ratios: np.ndarray  # Its residual over the limit of its cell.
    was_aside: np.ndarray
    is_row_shorter: np.ndarray  # Than its column.
    is_short: np.ndarray  # The shorter of the two.


class Screen:
    """Which of a problem's entries are set aside. `problem` is the rest."""

    def __init__(self, whole: Problem, fitted: FittedColumns | None = None) -> None:
        self.whole = self.problem = whole
        self.fitted, summary = fitted, whole.summary
        self.aside, self._cleared, self._changes = NOBODY, np.empty(0, np.int64), 0
        self._reviewed_noise, self._are_rife = math.inf, False
        self._limit = max(_LIMIT, math.sqrt(2 * math.log(summary.n_known)) + 1.5)
        self.bulk = fitted.bulk if fitted else bulk_of(whole)
        self.is_needed = (
            self.bulk.spread > 0
            and (fitted is not None or summary.n_known >= _LEAST_ENTRIES)
            and not self.bulk.is_on_scale(np.array(summary.extremes)).all()
        )
        self.is_alert = fitted is not None  # Until it is, no residual sets an entry aside.

    @classmethod
    def of(cls, whole: Problem) -> "Screen":
        """For a fit. With no model yet, it sets aside the values that are far from all the others."""
        screen = cls(whole)
        if screen.is_needed:
            whole.keep_entries()
            centre, spread = screen.bulk.centre, screen.bulk.spread
            if screen.bulk.is_closed and screen._close_scale():
                return screen
            if max(abs(end - centre) for end in whole.summary.extremes) > _REMOTE * spread:
                suspects, ratios = screen._measure(None, spread, _REMOTE * spread)
                screen._set_aside(screen._if_scattered(suspects.take(ratios > 1)))
        return screen

    def is_due(self, noise: float, *, has_slowed: bool, has_settled: bool, would_end: bool) -> bool:
        """Whether a fit should `review` now. On data that looks clean, that is seldom."""
        if self.is_alert or len(self.aside.rows):
            is_due = would_end or (has_slowed and noise < 0.8 * self._reviewed_noise)
        else:
            is_due = would_end or (has_settled and noise < 0.1 * self._reviewed_noise)
        self._reviewed_noise = noise if is_due else self._reviewed_noise
        return is_due

    def review(self, factors: Factors, rank: int, *, has_settled: bool, may_add: bool = True) -> bool:
        """Judge every entry under a model with `rank` live directions. Returns whether `problem` changed.

        Until the model `has_settled`, an entry stays outside for as long as its residual is large.
        """
        if not self.is_needed:
            return False
        if self.bulk.is_closed:
            return self._close_scale()
        may_add &= self._changes < _MOST_CHANGES
        found = self._look(factors, rank)
        suspects, stand_apart = found.suspects, self._stand_apart(found)
        alarms = (found.ratios > _ALARM) & (suspects.sizes > _LEAST_ALARM * self.bulk.spread)
        if may_add and not self.is_alert and alarms.any() and self._raise_alarm():
            return True
        added = self._to_try(found) if may_add and self.is_alert else np.zeros_like(found.was_aside)
        if added.any() or not has_settled:
            return self._set_aside(suspects.take(found.was_aside | added))
        limits = np.where(found.is_short, _LOWERED, 1) if self._are_rife else 1 if stand_apart else _FAR
        self._cleared = np.union1d(
            self._cleared, suspects.cells()[found.was_aside & (found.ratios <= limits)]
        )
        wild = suspects.take(found.was_aside & (found.ratios > limits))
        self.is_needed = self._are_rife or self._if_scattered(wild) is wild
        return self._set_aside(wild if self.is_needed else NOBODY)

    def outliers(self) -> CompressedMatrix:
        rows, cols, values, _ = self.aside
        indptr = np.searchsorted(rows, np.arange(self.whole.summary.shape[0] + 1))
        return CompressedMatrix(indptr, cols.astype(np.int32), values.astype(self.whole.dtype))

    def _look(self, factors: Factors, rank: int) -> _Findings:
        typical = self.fitted.typical if self.fitted else typical_residual(self.whole, factors)
        typical = max(typical, self.bulk.spread * _LEAST_WILD / self._limit)
        least = self._limit * typical * (_LOWERED if self._are_rife else 1)
        suspects, ratios = self._measure(factors, typical, least)
        was_aside = np.isin(suspects.cells(), self.aside.cells())
        rows, cols = (own[lines] for own, lines in zip(self._counts(self.problem), suspects[:2], strict=True))
        # An entry that the model was fitted to has drawn it closer, and one that was set aside has not.
        # But no honest residual is larger than the values' spread.
        unexplained = 1 - (rank + 1) / (rows + 1) - (rank + 1) / (cols + 1)
        ratios *= np.where(was_aside, unexplained.clip(min(max(typical / self.bulk.spread, 0.25), 1), 1), 1)
        return _Findings(
            suspects, ratios, was_aside, rows <= cols, np.minimum(rows, cols) < _SHORT * (rank + 1)
        )

    def _stand_apart(self, found: _Findings) -> bool:
        """Noise crowds just past the limit, and wild values do not. It also notes if they are rife."""
        past, summary = found.was_aside & (found.ratios > 1), self.whole.summary
        if not past.any() or np.median(found.ratios[past]) <= _APART:
            return False
        if not self.fitted and past.sum() >= max(_RIFE * summary.n_known, 10):
            self._are_rife |= not found.suspects.take(past).are_clustered(summary.counts)
        return True

    def _to_try(self, found: _Findings) -> np.ndarray:
        """Which suspects go outside next. One that was cleared does only if it is far past its limit."""
        suspects, (centre, spread) = found.suspects, self.bulk[:2]
        distances = np.maximum(np.abs(suspects.values - centre), _ORDINARY * spread)
        blame = np.where(found.was_aside, -np.inf, np.log(suspects.sizes) + np.log(distances))
        was_cleared = np.isin(suspects.cells(), self._cleared)
        added = ~found.was_aside & np.where(was_cleared, found.ratios > _FAR, _worst(found, blame))
        return added & _has_room(suspects, added | found.was_aside, self._counts(self.whole))

    def _close_scale(self) -> bool:
        """Set aside all that is off the scale, for good; unless that makes a structure, or fills a line."""
        off, counts = find_suspects(self.whole, None, self.bulk, 0.0), self.whole.summary.counts
        fill_a_line = any(
            ((3 * np.bincount(lines)[lines] > own[lines]) & (own[lines] > _LONG / 2)).any()
            for lines, own in zip(off[:2], counts, strict=True)
        )
        if not self.fitted and (fill_a_line or off.are_clustered(counts)):
            self.bulk = self.bulk._replace(is_closed=False)
            return False
        self.aside, self.is_needed = off, False
        if not self.fitted:
            self.problem = self.whole.without(off.rows, off.cols)
        return True

    def _raise_alarm(self) -> bool:
        """A value with a direction of its own has no residual to show, so the farthest are tried outside."""
        self.is_alert = True
        far = find_suspects(self.whole, None, self.bulk, UNUSUAL * self.bulk.spread)
        far = far.take(_has_room(far, np.ones(len(far.rows), bool), self.whole.summary.counts))
        return self._set_aside(Suspects.joined([self.aside, self._if_scattered(far)]))

    def _if_scattered(self, suspects: Suspects) -> Suspects:
        return NOBODY if suspects.are_clustered(self.whole.summary.counts) else suspects

    def _counts(self, problem: Problem) -> Pair:
        rows, cols = problem.summary.counts
        return rows, cols + self.fitted.counts if self.fitted else cols

    def _measure(self, factors: Factors | None, typical: float, least: float) -> tuple[Suspects, np.ndarray]:
        """The entries whose residuals pass `least`, in order, and each over the limit of its own cell."""
        suspects, counts = find_suspects(self.whole, factors, self.bulk, least), self._counts(self.whole)
        with np.errstate(over="ignore"):
            ratios = suspects.sizes / (self._limit * typical)
        if len(ratios):
            sums = line_logs(self.whole, factors, self.bulk, typical, suspects)
            for side, lines in enumerate(suspects[:2]):
                means = sums[side] / (counts[side][lines] + (_TYPICAL_ENTRIES if self._are_rife else 1))
                if side and self.fitted:
                    means -= np.log(self.fitted.precisions[lines]) / 2
                # A long line that is far noisier than the rest is of another kind, whose tails are unknown.
                unlike = (means - 1).clip(0, 1.5) * (counts[side][lines] > _LONG)
                ratios /= np.exp(means.clip(0, 300) + unlike)
        return suspects, ratios

    def _set_aside(self, wild: Suspects) -> bool:
        old, new = self.aside.cells(), wild.cells()
        n_known = self.whole.summary.n_known
        if np.array_equal(old, new) or len(new) > (n_known - 1 if self.fitted else n_known / 3):
            return False
        self.aside, self._changes = wild, self._changes + 1
        self.problem = self.whole.without(wild.rows, wild.cols) if len(new) else self.whole
        return True


def _worst(found: _Findings, blame: np.ndarray) -> np.ndarray:
    """The one that is most to blame in a short line, or those nearly so in a long row and a long column.

    Wild values bend a line until all of it looks noisy, so they cannot be told before they are outside.
    """
    behind = []
    for lines in found.suspects[:2]:
        lines = np.unique(lines, return_inverse=True)[1]
        most = np.full(len(lines), np.finfo(float).min)
        np.maximum.at(most, lines, blame)
        behind.append(most[lines] - blame)
    is_first = np.where(found.is_row_shorter, behind[0], behind[1]) == 0
    is_near = np.maximum(*behind) < -math.log(_NEARLY)
    return np.where(found.is_short, is_first, is_near)


def _has_room(suspects: Suspects, chosen: np.ndarray, counts: Pair) -> np.ndarray:
    """Whether the `chosen` leave two thirds of an entry's row and of its column, or take just two."""
    rows, cols = (
        np.bincount(lines, chosen)[lines] <= np.maximum(own[lines] / 3, 2)
        for lines, own in zip(suspects[:2], counts, strict=True)
    )
    return rows & cols
