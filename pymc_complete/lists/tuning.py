"""A filter's settings, chosen on clicks that are held out from it.

Each round lists the best candidates of some rows, linearises their pulls in the settings, and moves to the
mode of a multinomial logit of the held-out clicks among them, under a Gaussian prior about the defaults.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_complete._utils.pool import in_pieces
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.lists.filter import Filter, Settings
from pymc_complete.lists.pulls import Described, Pulls
from pymc_complete.lists.top import block_rows, largest

N = 20  # Lists of so many are judged.
_CANDIDATES, _ROUNDS, _NEWTON_STEPS = 100, 3, 4
_RIDGES, _OUTWARDS = (-4.0, -2.0, 0.0), (0.0, 0.125, 0.25)  # The first round starts from the best.
_PRIOR = Settings(1.5, 0.7, 0.2, 0.2, 0.7, 2.0, 2.0, 2.0, (0.4,) * len(Settings().bends)).vector()
_STEP = 0.01  # Of the prior's standard deviation, for derivatives.


class Quality(NamedTuple):
    """Of lists of `N`, as means over the rows that had clicks held out."""

    ndcg: float
    recall: float


class Trial(NamedTuple):
    filter_at: Callable[[Settings], Filter]
    described: Described | None
    given: CompressedMatrix  # Some rows' clicks,
    held: CompressedMatrix  # and theirs that the filter has not seen, with a weight as each one's value.
    threads: int

    def best(self) -> tuple[Settings, Quality]:
        candidates = _Candidates(self, Settings())
        starts = [Settings(ridge=ridge, outward=outward) for ridge in _RIDGES for outward in _OUTWARDS]
        settings = max(starts, key=lambda one: candidates.quality(candidates.pulls(one), _CANDIDATES))
        tried = []
        for rounds_left in range(_ROUNDS, -1, -1):
            candidates = candidates if settings == candidates.settings else _Candidates(self, settings)
            tried.append(
                (
                    candidates.quality(candidates.base, _CANDIDATES),
                    settings,
                    candidates.quality(candidates.base, N),
                )
            )
            if rounds_left:
                settings = candidates.improved()
        return max(tried)[1:]


class _Candidates:
    """Each row's best columns under some settings, and its best among those with no clicks."""

    def __init__(self, trial: Trial, settings: Settings) -> None:
        self.trial, self.settings, own = trial, settings, trial.filter_at(settings)
        n, cold = len(trial.given.indptr) - 1, trial.described and np.flatnonzero(trial.described.is_cold)

        def some(piece: slice) -> tuple[np.ndarray, np.ndarray, CompressedMatrix, CompressedMatrix, Pulls]:
            given = trial.given.take(np.arange(n)[piece])
            block = (pulls := Pulls(own, trial.described, given)).block()
            block[given.positions(), given.indices] = -np.inf
            if cold is not None and len(cold):
                best = cold[largest(block[:, cold], min(_CANDIDATES // 3, len(cold)))]
                np.put_along_axis(block, best, np.inf, 1)
            cols = largest(block, min(_CANDIDATES, block.shape[1])).astype(np.int32)
            cells = CompressedMatrix(np.arange(len(cols) + 1) * cols.shape[1], cols.ravel(), cols.ravel())
            return cols, pulls.terms(cells), cells, given, pulls

        self._pieces = in_pieces(some, n, block_rows(len(own.vectors)), trial.threads)
        cols = np.vstack([piece[0] for piece in self._pieces])
        rows = np.repeat(np.arange(n), cols.shape[1])
        places, found = trial.held.locate(rows, cols.ravel())
        self._hits = (found * trial.held.values.take(places, mode="clip")).reshape(cols.shape)
        self._is_open = ~trial.given.locate(rows, cols.ravel())[1].reshape(cols.shape)
        self._sizes = np.bincount(trial.held.positions(), trial.held.values, n)
        self._discounts = 1 / np.log2(np.arange(2, cols.shape[1] + 2))
        self.base = self.pulls(settings)

    def pulls(self, settings: Settings) -> np.ndarray:
        own = self.trial.filter_at(settings)
        is_alike = (settings.inward, settings.tilt) == (self.settings.inward, self.settings.tilt)

        def some(one: slice) -> np.ndarray:
            cols, terms, cells, given, pulls = self._pieces[one.start]
            found = (
                pulls.under(own).at(cells, terms)
                if is_alike
                else Pulls(own, self.trial.described, given).at(cells)
            )
            return found.reshape(cols.shape)

        return np.vstack(in_pieces(some, len(self._pieces), 1, self.trial.threads)) * self._is_open

    def _ideal(self, n: int) -> np.ndarray:
        return np.interp(
            self._sizes, np.arange(len(self._discounts[:n]) + 1), np.append(0, self._discounts[:n].cumsum())
        )

    def quality(self, pulls: np.ndarray, n: int) -> Quality:
        hits = np.take_along_axis(self._hits, np.argsort(-pulls, axis=1)[:, :n], 1)
        gained = hits @ self._discounts[:n] / self._ideal(n)
        return Quality(float(gained.mean()), float(np.mean(hits.sum(axis=1) / self._sizes)))

    def improved(self) -> Settings:
        """The chance of a click is nearly even among weak pulls, and goes as a power of strong ones."""
        at, used = self.settings.vector(), self._hits.any(axis=1)
        if not used.any():
            return self.settings
        is_free = Settings.of(np.ones(len(at)))._replace(tilt=float(self.trial.given.values.any()))
        if not self.trial.described:
            is_free = is_free._replace(likeness=0, cold_likeness=0, cold_vectors=0)
        free = np.flatnonzero(is_free.vector())

        def logits(pulls: np.ndarray) -> np.ndarray:
            pulls = pulls[used]
            return np.arcsinh(pulls / (2 * pulls.mean(axis=1, keepdims=True)))

        base = logits(self.base)
        moved = (Settings.of(at + _STEP * _PRIOR * (np.arange(len(at)) == k)) for k in free)
        design = np.stack([base, *((logits(self.pulls(one)) - base) / _STEP for one in moved)], axis=1)
        hits = self._hits[used] / self._ideal(N)[used, None]
        hits *= hits.sum() / np.sum(hits**2)  # They count for as much as their uneven weights are worth.
        at[free] += _PRIOR[free] * _mode(design, hits, self._is_open[used], (at / _PRIOR)[free])
        return Settings.of(at)


def _mode(design: np.ndarray, hits: np.ndarray, is_open: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The step d for logits power * (design[:, 0] + d design[:, 1:]), where at + d is standard normal."""
    weights, sizes = np.append(2.0, np.zeros(len(at))), hits.sum(axis=1, keepdims=True)
    for _ in range(_NEWTON_STEPS):
        logits = np.where(is_open, weights.astype(np.float32) @ design, -np.inf)
        chances = np.exp(logits - logits.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        centred = design - design @ chances[:, :, None]
        gradient = np.sum(centred @ hits[:, :, None].astype(np.float32), axis=0, dtype=float)[:, 0]
        centred *= np.sqrt(sizes * chances, dtype=np.float32)[:, None]
        information = np.sum(centred @ centred.transpose(0, 2, 1), axis=0, dtype=float)
        power = max(weights[0], 1)
        prior = np.append(1, np.full(len(at), power**-2))
        gradient -= prior * (weights - np.append(2, -power * at))
        weights += np.linalg.solve(information + np.diag(prior), gradient)
    step = weights[1:] / max(weights[0], 1)
    return step / max(1, np.abs(step).max() / 1.5)
