"""A model from `fit`, as a model of a scaled table's rows."""

from typing import Any, NamedTuple, Self

import numpy as np

from pymc_complete.data.entries import Entries
from pymc_complete.data.factors import Pair
from pymc_complete.data.ids import IdIndex
from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.models.member import Rows
from pymc_complete.model.fitting import fit
from pymc_complete.model.result import Model


class LowRank(NamedTuple):
    """A `Member`, of the table as it is or on other `margins`."""

    model: Model
    drawn_columns: np.ndarray | None = None  # From their posterior, for `draw`.
    margins: Margins | None = None

    @classmethod
    def fit(
        cls, table: np.ndarray, labels: np.ndarray, options: dict[str, Any], margins: Margins | None = None
    ) -> Self:
        entries = Entries.from_matrix(margins.transform(table) if margins else table)
        entries.col_axis = IdIndex.named("column", labels)
        return cls(fit(entries, **options), None, margins)

    def describe(self) -> str:
        scale = "" if not self.margins else " on logarithms" if self.margins.takes_log.any() else " on ratios"
        return f"a model of rank {self.model.rank} ({self.model.solver.name}){scale}"

    def _folded_in(self, rows: Rows) -> Model:
        return self.model.fold_in(self.margins.transform(rows.table) if self.margins else rows.table)

    def predict(self, rows: Rows, threads: int, with_variance: bool) -> Pair:
        """The rows are folded in, unless they are the model's own."""
        (means, variances), (i, j) = np.zeros((2, *rows.table.shape)), np.nonzero(np.isnan(rows.table))
        model, places = (self._folded_in(rows), i) if rows.places is None else (self.model, rows.places[i])
        if with_variance or (self.margins and self.margins.takes_log.any()):
            means[i, j], stds = model.predict(places, j, by="position", return_std=True)
            variances[i, j] = stds.astype(float) ** 2
        else:
            means[i, j] = model.predict(places, j, by="position")
        return self.margins.moments(means, variances) if self.margins else (means, variances)

    def resampled(self, training: np.ndarray | None, rng: np.random.Generator, threads: int) -> Self:
        """With its parameters drawn from their posterior."""
        state, columns = self.model._state, np.arange(self.model.shape[1])
        inference, counts = state.inference(threads), np.maximum(state.counts[1], 1)
        drawn = inference.draw(1, columns, rng)
        assert state.known is not None
        if np.abs(np.bincount(state.known.indices, state.known.values, len(counts)) / counts).max() < 1e-5:
            # The columns were centred on their own cells, so the model takes their means for certain.
            noise = inference.noise(np.full(len(columns), self.model.shape[0]), columns, state.counts)
            drawn[:, -1] += rng.normal(0, np.sqrt(noise / counts))
        return self._replace(drawn_columns=drawn)

    def draw(self, rows: Rows, rng: np.random.Generator, threads: int) -> np.ndarray:
        assert self.drawn_columns is not None
        model, (i, j), (n, p) = self._folded_in(rows), np.nonzero(np.isnan(rows.table)), rows.table.shape
        inference = model._state.inference(threads)
        values = inference.draw(0, np.arange(n), rng) @ self.drawn_columns.T
        values -= inference.means(0, np.arange(n)) @ inference.means(1, np.arange(p)).T
        values[i, j] += rng.normal(0, np.sqrt(inference.noise(i, j, model._state.counts)))
        values *= inference.posterior.scaler.scale
        values[i, j] += model.predict(i, j, by="position")
        return self.margins.inverse(values) if self.margins else values
