"""Fit the members of an average without some known cells, and weigh them by how they fill those."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_complete._utils.console import progress_bar
from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.columns.warps import Warp
from pymc_complete.impute.holdout.errors import HeldOut
from pymc_complete.impute.holdout.hiding import Fold, has_long_runs
from pymc_complete.impute.latent.model import takes_groups
from pymc_complete.impute.models.average import Average, lifted
from pymc_complete.impute.models.gaussians import N_SCOUTS, N_SINGLE, Gaussians, fit_gaussians
from pymc_complete.impute.models.groups import RandomEffects
from pymc_complete.impute.models.low_rank import LowRank
from pymc_complete.impute.models.member import Member, Rows
from pymc_complete.impute.models.stacking import Guesses, spread_factors, stacked_weights
from pymc_complete.impute.models.training_set import TrainingSet

_FORGETTING_PASSES = 8  # For a low-rank model that starts from a fit that saw the hidden cells.
_SIMPLE_PRIOR = 0.25  # The prior weight of a model with one component, where a mixture has 1.
_LEAST_WEIGHT = 0.02
_EXACT = 2e-3  # An error, in standard deviations.


class Entrant(NamedTuple):
    """A member that has not seen a fold's cells, and the way to one that has."""

    member: Member
    final: Callable[[], Member]
    prior: float = _SIMPLE_PRIOR


class Contest:
    """`low_rank` has been fitted to all of `training`. With no `rivals`, it alone is tried."""

    def __init__(
        self, training: TrainingSet, low_rank: LowRank, rng: np.random.Generator, *, rivals: bool
    ) -> None:
        self.training, self.low_rank, self.rng = training, low_rank, rng
        self.options = training.options | {"progress": False, "callback": None, "init": None}
        self.sizes = training.budget.sizes if rivals else None
        self.has_ratios = rivals and has_long_runs(training.gaps)
        self.has_groups = rivals and bool(training.rows.groups.size)
        self.has_groups &= takes_groups((len(training.rows.table), int(np.sum(~training.spells_groups))))
        self.margins = (
            training.normal_margins(training.rows.table)
            if rivals and (self.sizes is None or self.has_groups)
            else None
        )
        self.on_logs = None
        if self.sizes is None and self.margins and self.margins.takes_log.any():
            self.on_logs = self._low_rank(training.rows.table, self.margins)

    @property
    def has_rivals(self) -> bool:
        return bool(self.sizes is not None or self.has_ratios or self.has_groups or self.on_logs)

    def run(self, progress: bool, given: list[Fold] | None = None) -> tuple[Member, HeldOut | None]:
        """The low-rank model stands alone if it is exact, or no cell can be hidden.

        `given` folds are among the rows before they were sampled, and get variances too.
        """
        training, self.with_variance = self.training, self.has_rivals or given is not None
        every = training.folds(self.rng) if given is None else list(map(training.own_part, given))
        if not (chosen := [fold for fold in every if len(fold.rows)]):
            return self.low_rank, None
        self.sample = training.rows.table[: training.budget.rows]
        self.categories = training.categories()
        if self.sizes is not None:
            self.warp = Warp.of(self.sample, -training.scaler.centres / training.scaler.scales)
        count = 1 if self.sizes is None else N_SINGLE + len(self.sizes) + len(self.categories)
        with progress_bar(
            progress and self.has_rivals, "mixtures", (len(chosen) + 1) * count, "model"
        ) as advance:
            rounds = [self._round(fold, fold is chosen[0], advance) for fold in chosen]
            guesses = Guesses.joined([one for _, one in rounds])
            engine, means, variances = self._winner(rounds[-1][0], guesses)
            advance(count)
        cells, numbers = (
            Fold.joined(chosen),
            np.repeat(np.arange(len(every)), [len(one.rows) for one in every]),
        )
        assert training.rows.places is not None
        return engine, HeldOut(
            cells._replace(rows=training.rows.places[cells.rows]), guesses.truth, means, variances, numbers
        )

    def _round(
        self, fold: Fold, is_first: bool, advance: Callable[[], object]
    ) -> tuple[list[Entrant], Guesses]:
        """The plain low-rank model's entrant comes last."""
        rows, threads = self.training.rows, self.training.threads
        hidden, truth = Rows(fold.hidden_in(rows.table), rows.groups), rows.table[fold.rows, fold.columns]
        some, places = np.unique(fold.rows, return_inverse=True)
        asked = hidden.take(some)._replace(places=some)

        def guess(entrant: Entrant) -> np.ndarray:
            means, variances = entrant.member.predict(asked, threads, self.with_variance)
            return np.array([lifted(means, *self.training.floors), variances])[:, places, fold.columns]

        entrants = [self._forgetful(self.low_rank, hidden.table)]
        found = [guess(entrants[0])]
        if is_first and _is_exact(np.abs(found[0][0] - truth), fold.columns):
            self.sizes, self.on_logs, self.has_ratios, self.has_groups = None, None, False, False
        for entrant in self._gaussians(hidden.table):
            entrants.append(entrant)
            found.append(guess(entrant))
            advance()
            is_scouted = is_first and self.training.budget.is_costly and len(found) == 1 + N_SCOUTS
            if is_scouted and np.argmin([np.abs(means - truth).sum() for means, _ in found]) == 0:
                self.sizes, entrants, found = None, entrants[:1], found[:1]
                break
        for entrant in self._others(hidden):
            entrants.append(entrant)
            found.append(guess(entrant))
        return [*entrants[1:], entrants[0]], Guesses(
            fold.columns, truth, *np.roll(found, -1, axis=0).swapaxes(0, 1)
        )

    def _low_rank(self, table: np.ndarray, margins: Margins | None, **options: object) -> LowRank:
        return LowRank.fit(table, self.training.labels, self.options | options, margins)

    def _forgetful(self, whole: LowRank, hidden: np.ndarray) -> Entrant:
        """Without a run of its cells, a column has another mean and spread, so then the fit begins anew."""
        if self.has_ratios:
            own = Margins.linear(ColumnScaler.of(hidden, True, centred=True))
            member = self._low_rank(hidden, self.training.normal_margins(hidden) if whole.margins else own)
        else:
            member = self._low_rank(
                hidden, whole.margins, init=whole.model, max_iter=_FORGETTING_PASSES, tol=0
            )
        return Entrant(member, lambda: whole)

    def _gaussians(self, hidden: np.ndarray) -> Iterator[Entrant]:
        if self.sizes is None:
            return
        threads, weights = self.training.threads, np.ones(len(self.sample))
        one: Gaussians
        for one in fit_gaussians(
            hidden[: len(weights)], self.warp, self.sizes, self.categories, self.rng, threads
        ):
            prior = _SIMPLE_PRIOR if len(one.mixture.shares) == 1 else 1
            yield Entrant(one, partial(one.refitted, self.sample, weights, threads), prior)

    def _others(self, hidden: Rows) -> Iterator[Entrant]:
        training = self.training

        def on_ratios(table: np.ndarray) -> Member:
            return self._low_rank(table, training.ratio_margins(table))

        def in_groups(rows: Rows) -> Member:
            assert self.margins
            return RandomEffects.fit(rows, self.margins, ~training.spells_groups, self.rng, training.threads)

        if self.on_logs:
            yield self._forgetful(self.on_logs, hidden.table)
        if self.has_ratios:
            yield Entrant(on_ratios(hidden.table), partial(on_ratios, training.rows.table))
        if self.has_groups:
            yield Entrant(in_groups(hidden), partial(in_groups, training.rows), 1)

    def _winner(self, entrants: list[Entrant], guesses: Guesses) -> tuple[Member, np.ndarray, np.ndarray]:
        """And its moments. Where a member says nothing, it counts as the last, which takes its weight."""
        if len(entrants) == 1:
            return self.low_rank, guesses.means[0], guesses.variances[0]
        is_silent, prior = np.isnan(guesses.means), np.array([one.prior for one in entrants])
        guesses = Guesses(*guesses[:2], *(np.where(is_silent, part[-1], part) for part in guesses[2:]))
        weights = stacked_weights(guesses, prior / prior.sum(), self.sample.shape[1])
        weights[weights < _LEAST_WEIGHT] = 0
        if self.has_groups:
            weights[-1] += weights[-2] * self.training.spells_groups
            weights[-2] *= ~self.training.spells_groups
        weights /= weights.sum(axis=0)
        used = np.append(weights[:-1].any(axis=1), True)
        members = [one.final() for one, is_used in zip(entrants, used, strict=True) if is_used]
        average = Average(members, weights[used], spread_factors(guesses, weights), self.training.floors)
        means, variances = guesses.averaged(weights)
        return average, means, variances * average.factors[guesses.columns] ** 2


def _is_exact(errors: np.ndarray, columns: np.ndarray) -> bool:
    """In every column, but for a few cells: hiding leaves some rows too little to go on."""
    missed, cells = np.bincount(columns, errors > _EXACT), np.bincount(columns)
    return len(errors) >= 30 and missed.sum() < 0.2 * len(errors) and not np.any(missed > 1 + 0.6 * cells)
