"""Fit the models that link a table's rows, and weigh them against the static engine on hidden cells."""

import numpy as np
from scipy.special import ndtri

from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.holdout.errors import HeldOut
from pymc_complete.impute.holdout.hiding import Fold, folds_in_time
from pymc_complete.impute.models.budget import Budget
from pymc_complete.impute.models.member import Member, Rows
from pymc_complete.impute.models.training_set import TrainingSet
from pymc_complete.impute.series.blend import Blend, Context
from pymc_complete.impute.series.dynamics import Dynamics, Roots, Smoothing
from pymc_complete.impute.series.in_time import InTime, guesses_at
from pymc_complete.impute.series.lines import Lines
from pymc_complete.impute.series.seasons import periods_of
from pymc_complete.impute.series.timeline import Timeline

_ROWS_TO_TEST, _PAIRS_TO_TELL = 20_000, 40
_TRAINING_CELLS, _FEWEST_ROWS, _STRETCHES = 1_500_000, 6000, 12


def are_linked(table: np.ndarray, timeline: Timeline) -> bool:
    """False if there are rows enough to tell, and no column with gaps follows its last value or a period."""
    rows = np.arange(min(len(table), _ROWS_TO_TEST))
    table, timeline = table[np.ix_(rows, np.isnan(table).any(axis=0))], timeline.take(rows)
    table = ColumnScaler.of(table, True, centred=True).transform(table).clip(-3, 3)
    products = (table[1:] * table[:-1])[~timeline.is_first[1:]]
    if not table.size or np.sum(~np.isnan(products), axis=0).min() < _PAIRS_TO_TELL:
        return True
    scores, grid = (
        np.nansum(products, axis=0) / np.sqrt(np.nansum(products**2, axis=0) + 1e-30),
        timeline.grid(),
    )
    is_like = np.abs(scores).max() > -ndtri(2e-3 / len(scores))
    return bool(is_like or periods_of(np.nan_to_num(grid.spread(table)), grid))


def training_rows(shape: tuple[int, ...]) -> np.ndarray:
    """That everything is fitted to: of a long table, some stretches."""
    length = max(_TRAINING_CELLS // shape[1], _FEWEST_ROWS) // _STRETCHES
    if shape[0] <= length * _STRETCHES:
        return np.arange(shape[0])
    return (np.linspace(0, shape[0] - length, _STRETCHES).astype(int)[:, None] + np.arange(length)).ravel()


class TimeTraining:
    """`rows` are all the table's. `training` is of its `training_rows`, and so is the `low_rank` model."""

    def __init__(
        self,
        rows: Rows,
        timeline: Timeline,
        training: TrainingSet,
        low_rank: Member,
        rng: np.random.Generator,
    ) -> None:
        self.table, self.timeline, self.low_rank, self.rng = rows.table, timeline, low_rank, rng
        self.covers, self.threads, self.used = (
            ~training.spells_groups,
            training.threads,
            training_rows(rows.table.shape),
        )
        self.sample = rows.take(self.used)
        zeros = np.where(np.isinf(training.floors[0]), np.nan, training.floors[0])
        self.roots = Roots.of(self.sample.table[:, self.covers], zeros[self.covers])
        self.folds = self._folds(training.sources, training.budget)

    def _folds(self, sources: np.ndarray, budget: Budget) -> list[Fold]:
        gaps, chosen = np.isnan(self.sample.table[:, np.unique(sources, return_index=True)[1]]), []
        for fold in folds_in_time(gaps, self.timeline.series[-1] == 0, self.rng):
            chosen.append(fold.spread(sources))
            if budget.has_enough(len(chosen), 2 * sum(one.n_runs() for one in chosen), in_runs=False):
                break
        return [fold for fold in chosen if len(fold.rows)]

    def _covered(self, table: np.ndarray) -> np.ndarray:
        return table if self.covers.all() else table[:, self.covers]

    def _smoothing(self, table: np.ndarray, timeline: Timeline, given: Dynamics | None = None) -> Smoothing:
        """It starts from lines and the low-rank model, each where it is surer.

        Lines alone would teach that the columns drift apart in long gaps.
        """
        own = self._covered(table)
        start, variances, _ = Lines.of(own, timeline)
        if len(table) == len(self.used) and own.shape[1] > 1:
            found = self.low_rank.predict(Rows(table, self.sample.groups), self.threads, True)
            means, others = (one[:, self.covers] for one in found)
            start = np.where(
                np.isnan(own), means + others / (others + variances + 1e-30) * (start - means), own
            )
        return Smoothing(own, start, timeline, self.roots, self.rng, given)

    def fit(
        self, static: Member, has_all_rows: bool, held_out: HeldOut, for_draws: bool
    ) -> tuple[Member, HeldOut]:
        """`held_out` has the static engine's guesses in the `folds`, and comes back with the blend's."""
        assert held_out.variances is not None and held_out.rounds is not None
        timeline, places, parts = self.timeline.take(self.used), np.cumsum(self.covers) - 1, []
        is_covered = self.covers[held_out.cells.columns]
        for number, fold in enumerate(self.folds):
            smoothing = self._smoothing(hidden := fold.hidden_in(self.sample.table), timeline)
            smoothing.redraw(learn=True)
            chosen = np.flatnonzero((held_out.rounds == number) & is_covered)
            cells = held_out.cells.rows[chosen], places[held_out.cells.columns[chosen]]
            lines = Lines.of(self._covered(hidden), timeline, smoothing.regular())
            context = Context.of(
                cells[1], held_out.variances[chosen], lines.variances[cells], lines.is_open[cells]
            )
            guesses = guesses_at(held_out.means[chosen], lines, smoothing.means(), cells)
            parts.append(
                (*context, guesses, smoothing.deviations(self.rng)[cells] if for_draws else 0 * chosen)
            )
        *fields, guesses, deviations = (np.concatenate(one, axis=-1) for one in zip(*parts, strict=True))
        context, means = Context(*fields), held_out.means.copy()
        blend = Blend.fit(
            context, held_out.truth[is_covered], guesses, deviations if for_draws else None, places[-1] + 1
        )
        means[is_covered] = np.sum(blend.at(context)[0] * guesses, axis=0)

        smoothing = self._smoothing(self.table, self.timeline, smoothing.dynamics)
        smoothing.redraw(learn=len(self.used) == len(self.table), rounds=1)
        smoothed = smoothing.means()  # Before the lines take their memory.
        lines = Lines.of(self._covered(self.table), self.timeline, smoothing.regular())
        engine = InTime(static, has_all_rows, self.covers, smoothing, lines, smoothed, blend)
        return engine, held_out._replace(means=means)
