"""The Gibbs sampler: latent values for some rows, and the parameters that go with them."""

from typing import Any, NamedTuple

import numpy as np

from pymc_complete.impute.latent.cells import Between, Dropouts, Points
from pymc_complete.impute.latent.dropout import Evidence
from pymc_complete.impute.latent.laws import Effects, Full, LowRankPlusNoise
from pymc_complete.impute.latent.shared_numbers import SharedNumbers, Source
from pymc_complete.impute.latent.tails import Tails

_CELLS_FOR_CUTS = 50  # A column with fewer keeps the cuts that it started with.


class Parameters(NamedTuple):
    """One draw from the posterior."""

    law: Full | LowRankPlusNoise
    effects: list[Effects]  # For each way in which the rows are grouped.
    cuts: dict[int, np.ndarray]  # For each stepped column. The first and the last are infinite.
    curves: Dropouts | None  # For each column.
    tails: Tails | None


class Knowledge(NamedTuple):
    """Of some rows' latent values."""

    low: np.ndarray
    high: np.ndarray
    dropped: np.ndarray  # Which gaps follow their column's dropout curve.
    steps: dict[int, np.ndarray]  # For each stepped column, its cells' levels; -1 at the gaps.
    may_stray: np.ndarray  # For each column.
    groups: np.ndarray  # (rows, groupings), and -1 for a group that the model does not have.


class _Batch(NamedTuple):
    """Cells of one kind that are drawn together. Places count down the columns."""

    kind: type
    may_stray: bool
    places: np.ndarray
    columns: np.ndarray


def _flat(table: np.ndarray) -> np.ndarray:
    return table.ravel("F")


class Chain:
    """Its arrays are shaped like the table, and kept by columns."""

    def __init__(
        self,
        known: Knowledge,
        start: np.ndarray,
        cuts: dict[int, np.ndarray],
        rng: np.random.Generator,
        threads: int,
        shared: SharedNumbers | None = None,
    ) -> None:
        """Values begin near the columns' means, `start`. `shared` numbers take the place of `rng`'s."""
        self.known, self.rng, self.threads, self.shared = known, rng, threads, shared
        self._sweep = 0
        self.low, self.high = np.array(known.low, order="F"), np.array(known.high, order="F")
        self.cuts: dict[int, np.ndarray] = {}
        self._set_cuts(cuts)
        self.is_free = np.isinf(self.low) & np.isinf(self.high) & ~known.dropped
        self.z, self.offsets, self.errors, self.means, self.sds = (np.zeros_like(self.low) for _ in range(5))
        self.z[:] = Between(self.low, self.high).quantile(
            start, np.array(0.5), self._numbers("start").random(self.z.shape)[None]
        )
        np.copyto(self.z, self.low, where=self.low == self.high)
        self.spreads = np.ones((len(self.z), 1))
        self._new_effects = [np.zeros((np.sum(codes < 0), len(start))) for codes in known.groups.T]
        self._batches: dict[int | None, list[_Batch]] = {}
        is_point = self.low == self.high
        is_between = ~(is_point | known.dropped | self.is_free)
        self._kinds = [
            (Points, True, is_point & known.may_stray),
            (Dropouts, True, known.dropped),
            (Between, True, is_between & known.may_stray),
            (Between, False, is_between & ~known.may_stray),
        ]
        self._is_drawn = np.any([cells.any(axis=0) for *_, cells in self._kinds], axis=0)

    def _numbers(self, use: str) -> Any:
        return Source(self.shared, self._sweep, use) if self.shared else self.rng

    def _set_cuts(self, cuts: dict[int, np.ndarray]) -> None:
        for j, own in cuts.items():
            if own is not self.cuts.get(j):
                levels, self.cuts[j] = self.known.steps[j], own
                self.low[:, j], self.high[:, j] = (
                    np.append(own, -np.inf)[levels],
                    np.append(own[1:], np.inf)[levels],
                )

    def settle(self, given: Parameters, sweeps: int) -> None:
        """Start from what the known numbers alone say of the rest."""
        self._place_in_groups(given)
        centred, is_open = self.z - self.offsets, self.low < self.high
        given.law.draw_gaps(centred, is_open, self.spreads, self._numbers("gaps"), self.threads)
        np.copyto(self.z, (centred + self.offsets).clip(self.low, self.high), where=is_open)
        for _ in range(sweeps):
            self.draw_values(given)

    def draw_values(self, given: Parameters, *, move_cuts: bool = False) -> None:
        """One sweep."""
        self._sweep += 1
        self._set_cuts(given.cuts)
        self._place_in_groups(given)
        law, centred = given.law, self._centred()
        if given.tails:
            levels = self._numbers("spreads").random(len(centred))
            self.spreads = given.tails.spreads(law.distances(centred), centred.shape[1], levels)
        law.draw_gaps(centred, self.is_free, self.spreads, self._numbers("gaps"), self.threads)
        np.add(centred, self.offsets, out=self.z, where=self.is_free)
        for block, mean, sd in law.blocks(centred, self._is_drawn, self.spreads, self._numbers("scores")):
            self.means[:, block], self.sds[:, block] = mean + self.offsets[:, block], sd
            if move_cuts:
                self._set_cuts(
                    {j: self._new_cuts(j) for j in range(len(self._is_drawn))[block] if j in self.cuts}
                )
            for batch in self._batches_in(block):
                self._draw_batch(batch, given)
            centred[:, block] = self.z[:, block] - self.offsets[:, block] - self.errors[:, block]

    def _centred(self) -> np.ndarray:
        return self.z - self.offsets - self.errors

    def _batches_in(self, block: slice) -> list[_Batch]:
        if block.start not in self._batches:
            n, first, found = len(self.z), block.start or 0, []
            for kind, may_stray, cells in self._kinds:
                if len(places := np.flatnonzero(cells[:, block].T)):
                    found.append(_Batch(kind, may_stray, places + first * n, places // n + first))
            self._batches[block.start] = found
        return self._batches[block.start]

    def _draw_batch(self, batch: _Batch, given: Parameters) -> None:
        (kind, may_stray, places, columns), tails = batch, given.tails if batch.may_stray else None
        mean, sd = _flat(self.means)[places], _flat(self.sds)[places]
        cells: Points | Between | Dropouts
        if kind is Dropouts and given.curves:
            cells = Dropouts(*(field[columns] for field in given.curves))
        else:
            low = _flat(self.low)[places]
            cells = Points(low) if kind is Points else Between(low, _flat(self.high)[places])
        if self.shared:
            levels = self.shared.levels(self._sweep, "cells", (5, len(self._is_drawn)))[:, columns]
        else:
            levels = self.rng.random(
                ((3 if kind is Dropouts else int(kind is Between)) + 2 * may_stray, len(places))
            )
        centre, spread = mean, sd
        if tails:
            wide = np.sqrt(sd**2 + tails.variance)
            if_stray = tails.share * cells.mass(mean + tails.mean, wide) + 1e-300
            strays = levels[-1] * (if_stray + (1 - tails.share) * cells.mass(mean, sd)) < if_stray
            centre, spread = mean + strays * tails.mean, np.where(strays, wide, sd)
        values = cells.quantile(centre, spread, levels)
        if kind is Dropouts:
            values = values.clip(_flat(self.low)[places], _flat(self.high)[places])
        _flat(self.z)[places], _flat(self.means)[places], _flat(self.sds)[places] = values, centre, spread
        if tails:
            errors = np.zeros(len(places))
            errors[strays] = tails.errors((values - mean)[strays], sd[strays], levels[-2, strays])
            _flat(self.errors)[places] = errors

    def _new_cuts(self, j: int) -> np.ndarray:
        """Those that give the model's replicates of the known cells their real shares."""
        levels, cuts = self.known.steps[j], self.cuts[j]
        counts = np.bincount(levels + 1, minlength=len(cuts))[1:]
        if len(counts) < 4 or counts.sum() < _CELLS_FOR_CUTS or not counts.all():
            return cuts
        replicates = np.sort(
            (self.means[:, j] + self.sds[:, j] * self.rng.standard_normal(len(levels)))[levels >= 0]
        )
        places = counts.cumsum()[:-1]
        return np.concatenate([[-np.inf], (replicates[places - 1] + replicates[places]) / 2, [np.inf]])

    def _place_in_groups(self, given: Parameters) -> None:
        """A row of an unknown group is a group of its own."""
        if not isinstance(law := given.law, Full) or not given.effects:
            return
        groupings = list(zip(self.known.groups.T, given.effects, self._new_effects, strict=True))
        self.offsets[:] = 0
        for codes, effects, new in groupings:
            self.offsets += np.where(codes[:, None] < 0, 0, effects.values[codes])
            self.offsets[codes < 0] += new
        for k, (codes, effects, new) in enumerate(groupings):
            if len(new):
                self.offsets[codes < 0] -= new
                weights = self.spreads[codes < 0] ** -2
                new[:] = effects.given(
                    weights * (self._centred()[codes < 0] - law.mean),
                    weights,
                    law,
                    self._numbers(f"group {k}"),
                )
                self.offsets[codes < 0] += new

    def draw_parameters(self, last: Parameters) -> Parameters:
        effects, rest, tails = [], self._centred(), last.tails
        for codes, old in zip(self.known.groups.T, last.effects, strict=True):
            assert isinstance(last.law, Full)
            is_placed = codes[:, None] >= 0
            rest += is_placed * old.values[codes]
            effects.append(old.drawn(rest - last.law.mean, codes, self.spreads, last.law, self.rng))
            rest -= is_placed * effects[-1].values[codes]
        if tails:
            tails = tails.drawn(self.errors[~self.is_free & self.known.may_stray], self.rng)
        return Parameters(
            last.law.drawn(rest, self.spreads, self.rng), effects, dict(self.cuts), last.curves, tails
        )

    def distances(self, given: Parameters) -> np.ndarray:
        return given.law.distances(self._centred())

    def evidence(self, signs: np.ndarray) -> Evidence:
        """On the curves of the columns that have a sign, from the last sweep."""
        is_gap = self.known.dropped
        rows, columns = np.nonzero((is_gap | (self.low == self.high)) & (signs != 0))
        values = np.where(is_gap, self.means, self.z)[rows, columns]
        return Evidence(columns, signs[columns] * values, (is_gap * self.sds**2)[rows, columns])
