"""A filter's settings, chosen on clicks that are held out from it.

Each step linearises the pulls of some rows' best candidates in the settings, and moves to the
mode of a multinomial logit of the held-out clicks among them, under a Gaussian prior about the defaults.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_complete._utils.pool import in_pieces, on_threads
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.lists.filter import Filter, Settings
from pymc_complete.lists.pulls import Described, Pulls
from pymc_complete.lists.top import block_rows, largest

N = 20  # Lists of so many are judged.
_CANDIDATES, _NEWTON_STEPS = 100, 4
_STEPS = (1, 2)  # Before each new list of candidates.
_FEWEST_COMPONENTS, _LOSS = 64, 0.002  # They are halved while that costs less of the NDCG.
_RIDGES, _OUTWARDS = (-4.0, -2.0, 0.0), (0.0, 0.125, 0.25)  # The first step starts from the best.
_PRIOR = Settings(1.5, 0.7, 0.2, 0.2, 0.7, 2.0, 2.0, 2.0, (0.4,) * len(Settings().bends)).vector()
_STEP = 0.01  # Of the prior's standard deviation, for derivatives.


class Quality(NamedTuple):
    """Of lists of `N`, as means over the rows that had clicks held out."""

    ndcg: float
    recall: float


class Choice(NamedTuple):
    settings: Settings
    components: int | None = None  # If the others add nothing.
    quality: Quality | None = None


class Trial(NamedTuple):
    filter_at: Callable[[Settings], Filter]
    described: Described | None
    given: CompressedMatrix  # Some rows' clicks,
    held: CompressedMatrix  # and theirs that the filter has not seen, with a weight as each one's value.
    threads: int

    def best(self) -> Choice:
        candidates = _Candidates(self, Settings())
        starts = [Settings(ridge=ridge, outward=outward) for ridge in _RIDGES for outward in _OUTWARDS]
        settings = max(starts, key=lambda one: candidates.gain(self.filter_at(one)))
        tried = [(candidates.gain(self.filter_at(settings)), settings, candidates)]
        for n_steps in _STEPS:
            for _ in range(n_steps):
                settings = candidates.improved(settings)
            candidates = _Candidates(self, settings)
            tried.append((candidates.gain(self.filter_at(settings)), settings, candidates))
        gain, settings, candidates = max(tried, key=lambda one: one[0])
        own, components = self.filter_at(settings), None
        while len(own.gains) >= 2 * _FEWEST_COMPONENTS and len(own.neighbours.values):
            if candidates.gain(fewer := own.truncated(len(own.gains) // 2)) < (1 - _LOSS) * gain:
                break
            own, components = fewer, len(fewer.gains)
        return Choice(settings, components, candidates.quality(candidates.pulls(own), N))


class _Piece(NamedTuple):
    """Some of a trial's rows."""

    given: CompressedMatrix
    cells: CompressedMatrix
    pulls: Pulls
    terms: np.ndarray


class _Candidates:
    """Each row's best columns under some settings, and its best among those with no clicks."""

    def __init__(self, trial: Trial, settings: Settings) -> None:
        self.trial, own = trial, trial.filter_at(settings)
        self._inputs = own.powers[0], own.tilt
        n, cold = len(trial.given.indptr) - 1, trial.described and np.flatnonzero(trial.described.is_cold)

        def some(piece: slice) -> _Piece:
            given = trial.given.take(np.arange(n)[piece])
            block = (pulls := Pulls(own, trial.described, given)).block()
            block[given.positions(), given.indices] = -np.inf
            if cold is not None and len(cold):
                best = cold[largest(block[:, cold], min(_CANDIDATES // 3, len(cold)))]
                np.put_along_axis(block, best, np.inf, 1)
            cols = largest(block, min(_CANDIDATES, block.shape[1])).astype(np.int32)
            cells = CompressedMatrix(np.arange(len(cols) + 1) * cols.shape[1], cols.ravel(), cols.ravel())
            return _Piece(given, cells, pulls, pulls.terms(cells))

        self._pieces = in_pieces(some, n, block_rows(len(own.vectors)), trial.threads)
        cols = np.concatenate([piece.cells.indices for piece in self._pieces]).reshape(n, -1)
        rows = np.repeat(np.arange(n), cols.shape[1])
        places, found = trial.held.locate(rows, cols.ravel())
        self._hits = (found * trial.held.values.take(places, mode="clip")).reshape(cols.shape)
        self._is_open = ~trial.given.locate(rows, cols.ravel())[1].reshape(cols.shape)
        self._sizes = np.bincount(trial.held.positions(), trial.held.values, n)
        self._discounts = 1 / np.log2(np.arange(2, cols.shape[1] + 2))

    def _pieces_under(self, own: Filter) -> list[_Piece]:
        if (own.powers[0], own.tilt) == self._inputs:
            return self._pieces

        def anew(piece: _Piece) -> _Piece:
            pulls = Pulls(own, self.trial.described, piece.given)
            return piece._replace(pulls=pulls, terms=pulls.terms(piece.cells))

        return on_threads(anew, self._pieces, self.trial.threads)

    def pulls(self, own: Filter) -> np.ndarray:
        def at_cells(piece: _Piece) -> np.ndarray:
            return piece.pulls.under(own).at(piece.cells, piece.terms)

        found = np.concatenate(on_threads(at_cells, self._pieces_under(own), self.trial.threads))
        return found.reshape(self._is_open.shape) * self._is_open

    def _ideal(self, n: int) -> np.ndarray:
        return np.interp(
            self._sizes, np.arange(len(self._discounts[:n]) + 1), np.append(0, self._discounts[:n].cumsum())
        )

    def quality(self, pulls: np.ndarray, n: int) -> Quality:
        hits = np.take_along_axis(self._hits, np.argsort(-pulls, axis=1)[:, :n], 1)
        gained = hits @ self._discounts[:n] / self._ideal(n)
        return Quality(float(gained.mean()), float(np.mean(hits.sum(axis=1) / self._sizes)))

    def gain(self, own: Filter) -> float:
        """The NDCG of all the candidates, which is steadier than that of a short list."""
        return self.quality(self.pulls(own), _CANDIDATES).ndcg

    def improved(self, settings: Settings) -> Settings:
        """The chance of a click is nearly even among weak pulls, and goes as a power of strong ones."""
        at, used = settings.vector(), self._hits.any(axis=1)
        if not used.any():
            return settings
        own = self.trial.filter_at(settings)
        self._pieces, self._inputs = self._pieces_under(own), (own.powers[0], own.tilt)
        is_free = Settings.of(np.ones(len(at)))._replace(tilt=float(self.trial.given.values.any()))
        if not self.trial.described:
            is_free = is_free._replace(likeness=0, cold_likeness=0, cold_vectors=0)
        free = np.flatnonzero(is_free.vector())

        def logits(one: Settings) -> np.ndarray:
            pulls = self.pulls(self.trial.filter_at(one))[used]
            return np.arcsinh(pulls / (2 * pulls.mean(axis=1, keepdims=True)))

        base = logits(settings)
        moved = (Settings.of(at + _STEP * _PRIOR * (np.arange(len(at)) == k)) for k in free)
        design = np.stack([base, *((logits(one) - base) / _STEP for one in moved)], axis=1)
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
