"""The latent model, as a model of a scaled table whose rows are in groups."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.latent.model import Columns, Intervals, Latent
from pymc_complete.impute.models.member import Rows


class RandomEffects(NamedTuple):
    """A `Member`."""

    latent: Latent
    covers: np.ndarray  # Which columns: those that spell out the groups are left to the other members.

    @classmethod
    def fit(
        cls, rows: Rows, margins: Margins, covers: np.ndarray, rng: np.random.Generator, threads: int
    ) -> Self:
        columns = Columns(margins.take(covers), {}, np.zeros(covers.sum(), bool), np.zeros(covers.sum()))
        return cls(
            Latent.fit(Intervals.of(rows.table[:, covers], rows.groups), columns, rng, threads), covers
        )

    def describe(self) -> str:
        return "random effects of groups"

    def predict(self, rows: Rows, threads: int, with_variance: bool) -> Pair:
        table, (means, stds) = rows.table[:, self.covers], np.full((2, *rows.table.shape), np.nan)
        found = self.latent.predict(Intervals.of(table, rows.groups), np.isnan(table), threads)
        means[:, self.covers], stds[:, self.covers] = found
        return means, stds**2

    def resampled(self, training: np.ndarray | None, rng: np.random.Generator, threads: int) -> Self:
        return self._replace(latent=self.latent.resampled(rng))

    def draw(self, rows: Rows, rng: np.random.Generator, threads: int) -> np.ndarray:
        values, intervals = np.zeros(rows.table.shape), Intervals.of(rows.table[:, self.covers], rows.groups)
        values[:, self.covers] = self.latent.draw(intervals, rng, threads)
        return values
