"""A fitted model of a table, in the table's own units: its fills and their spreads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete._utils.console import progress_bar
from pymc_complete.data.factors import Pair
from pymc_complete.impute.columns.bounds import Limits
from pymc_complete.impute.columns.categories import OneHot
from pymc_complete.impute.columns.rules import Rules
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.columns.steps import Steps
from pymc_complete.impute.columns.wild import Fences
from pymc_complete.impute.holdout.calibration import Chances, Grade
from pymc_complete.impute.intervals import IntervalModel
from pymc_complete.impute.models.average import Average, lifted
from pymc_complete.impute.models.low_rank import LowRank
from pymc_complete.impute.models.member import Member, Rows
from pymc_complete.impute.observed import Observed
from pymc_complete.impute.series.in_time import InTime
from pymc_complete.model.result import Model

_CELLS_AT_ONCE = 1 << 18
_LOW_RANK_CELLS_AT_ONCE = 1 << 23  # Each call first works out the columns' moments.


@dataclass(frozen=True, kw_only=True)
class TableModel:
    """A table has its wild cells set aside, and is coded and scaled. The engine models what then varies.

    Released pickles hold one of these, so new fields need defaults.
    """

    coding: OneHot
    scaler: ColumnScaler
    engine: Member | None
    fences: Fences
    bounds: Limits
    is_binary: np.ndarray
    factors: np.ndarray  # On the standard deviations of each coded column, for having few cells.
    least_stds: np.ndarray
    has_all_rows: bool  # Whether the engine's rows are those of the table that was fitted.
    least: np.ndarray | None = None  # The least value of each column that has only positive ones, or NaN.
    chances: Chances | None = None
    grades: dict[int, Grade] | None = None  # Of the ordered categories.
    rules: Rules | None = None
    intervals: IntervalModel | None = None
    grouping: tuple[int, ...] = ()  # The categories that also group the rows.
    # For draws.
    steps: Steps | None = None
    training: np.ndarray | None = None  # The Gaussians' scaled rows.

    @classmethod
    def of_low_rank(cls, scaler: ColumnScaler, model: Model | None) -> Self:
        """With no bounds, categories or wild values."""
        width = len(scaler.scales)
        return cls(
            coding=OneHot(np.arange(width), np.full(width, -1), {}),
            scaler=scaler,
            engine=None if model is None else LowRank(model),
            fences=Fences.none(width),
            bounds=Limits.none(width),
            is_binary=np.zeros(width, bool),
            factors=np.ones(width),
            least_stds=np.zeros(width),
            has_all_rows=True,
        )

    @property
    def low_rank(self) -> Model | None:
        engine = self.engine.static if isinstance(self.engine, InTime) else self.engine
        engine = engine.members[-1] if isinstance(engine, Average) else engine
        return engine.model if isinstance(engine, LowRank) else None

    def describe(self) -> str:
        parts = [self.engine.describe()] if self.engine else []
        parts += ["a latent Gaussian for limits and steps"] * bool(self.intervals and self.intervals.latent)
        return "; ".join(parts) or "each column's one value"

    def prepared(self, rows: Observed) -> Observed:
        """Without its wild cells, which have no limit either, and with all its groupings."""
        codes = np.nan_to_num(rows.values[:, list(self.grouping)], nan=-1).astype(int)
        return rows.without(self.fences.set_aside(rows.values))._replace(
            groups=np.hstack([rows.groups, codes])
        )

    def scaled(self, rows: Observed, places: np.ndarray | None = None) -> Rows:
        """As the engine takes them."""
        rows = self.prepared(rows)
        values = self.intervals.stand_ins(rows) if self.intervals else rows.values
        return Rows(self.scaler.transform(self.coding.transform(values)), rows.groups, places)

    def unscaled(self, scaled: np.ndarray) -> np.ndarray:
        values, varies = np.tile(self.scaler.centres, (len(scaled), 1)), self.scaler.scales > 0
        values[:, varies] += np.nan_to_num(scaled) * self.scaler.scales[varies]
        return values

    def ends(self, rows: Observed) -> Limits:
        """That the fills keep to."""
        if not (self.intervals and rows.censoring):
            return self.bounds
        own = self.intervals.layout._replace(bounds=self.bounds).ends(rows)
        return Limits(*np.where(rows.censored, own, np.array(self.bounds)[:, None]))

    def deduced(self, rows: Observed) -> Observed:
        """With the gaps filled that the rules leave no choice in."""
        if not self.rules:
            return rows
        found = self.rules.deduced(self.fences.set_aside(rows.values), self.bounds).clip(*self.ends(rows))
        return rows._replace(values=np.where(np.isnan(rows.values), found, rows.values))

    def single_fills(self, means: np.ndarray) -> np.ndarray:
        """For the table's columns, from the means of the coded ones."""
        plain = self.coding.first(means)
        values = plain.copy()
        if self.least is not None:
            values = lifted(values, 0 * self.least, self.least / 2)
        if self.chances:
            values[:, self.chances.columns] = self.chances.transform(plain)
        values = values.clip(*self.bounds)
        for j in self.coding.commonest:
            values[:, j] = self.coding.chances(means, j).argmax(axis=1)
        for j, grade in (self.grades or {}).items():
            values[:, j] = grade.likeliest(plain[:, j])
        return values

    def fill(
        self,
        table: Observed,
        threads: int,
        *,
        with_std: bool = False,
        fitted: bool = False,
        progress: bool = False,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """A filled copy, and standard deviations: 0 at known cells, and NaN at categories.

        `fitted` says that this is the table that the model was fitted to.
        """
        filled, stds = table.values.copy(), np.zeros_like(table.values) if with_std else None
        # Sums are kept by moving the least certain cells most.
        has_sums = self.rules is not None and len(self.rules.totals) > 0
        with_variance = with_std or (has_sums and (self.low_rank is None or self.low_rank.solver._gives_std))
        for places in self.parts(table.values, progress):
            given = table.take(places)
            rows, own = self.deduced(given), places if fitted and self.has_all_rows else None
            means, variances = self.predict(self.engine, rows, threads, with_variance, own)
            values, gaps = self.single_fills(means), np.isnan(rows.values)
            spreads = self._spreads(variances if with_variance else np.ones_like(variances), values)
            if self.intervals and (censored := rows.censored).any():
                found = self.intervals.fill(self.prepared(rows), threads)
                values, spreads = (
                    np.where(censored, new, old) for new, old in zip(found, (values, spreads), strict=True)
                )
            values = np.where(gaps, values.clip(*self.ends(rows)), rows.values)
            filled[places] = self.kept(values, rows, spreads)
            if stds is not None:
                spreads = np.where(gaps, spreads, 0)
                spreads[:, [*self.coding.commonest, *(self.grades or ())]] = np.nan
                stds[places] = np.where(np.isnan(given.values), spreads, 0)
        return filled, stds

    def kept(
        self, values: np.ndarray, rows: Observed, spreads: np.ndarray, whole: np.ndarray | None = None
    ) -> np.ndarray:
        """With their gaps moved to keep the rules, but for rows that have a wild cell."""
        if not self.rules:
            return values
        gaps, ends = np.isnan(rows.values), self.ends(rows)
        low, high = ends
        if self.least is not None:
            low = np.fmax(low, np.minimum(self.least / 2, values))
        is_sound = (np.isnan(self.fences.set_aside(rows.values)) == gaps).all(axis=1, keepdims=True)
        kept = self.rules.kept(values, gaps & is_sound, spreads, Limits(low, high), whole)
        return np.where(gaps, kept.clip(*ends), values)

    def _spreads(self, variances: np.ndarray, values: np.ndarray) -> np.ndarray:
        spreads = self.coding.first(np.sqrt(variances) * self.scaler.scales * self.factors)
        if self.chances:
            chances = values[:, self.chances.columns]
            spreads[:, self.chances.columns] = np.sqrt(np.maximum(chances * (1 - chances), 0))
        return np.minimum(np.maximum(spreads, self.least_stds), self.bounds.high / 2 - self.bounds.low / 2)

    def parts(self, array: np.ndarray, progress: bool) -> Iterator[np.ndarray]:
        """The rows with gaps, some at a time."""
        rows = np.flatnonzero(np.isnan(array).any(axis=1))
        is_wide = isinstance(self.engine, LowRank) or array.shape[1] > len(array)
        size = max(1, (_LOW_RANK_CELLS_AT_ONCE if is_wide else _CELLS_AT_ONCE) // len(self.coding.sources))
        with (
            single_threaded_blas(),
            progress_bar(progress and len(rows) > size, "filling", len(rows), "row") as advance,
        ):
            for start in range(0, len(rows), size):
                yield (part := rows[start : start + size])
                advance(len(part))

    def predict(
        self,
        engine: Member | None,
        rows: Observed,
        threads: int,
        with_variance: bool,
        places: np.ndarray | None,
    ) -> Pair:
        """For every coded column: means in the table's units, and variances in the engine's."""
        varies = self.scaler.scales > 0
        means, variances = (np.zeros((len(rows.values), width)) for width in (varies.sum(), len(varies)))
        if engine is not None and np.isnan((scaled := self.scaled(rows, places)).table).any():
            means, variances[:, varies] = engine.predict(scaled, threads, with_variance)
        return self.unscaled(means), variances
