"""A user's table and options on their way to a model, and its answers on the way back."""

from functools import partial
from typing import Any

import numpy as np

from pymc_complete.data.frames import as_frame
from pymc_complete.impute.columns.bounds import checked_bounds
from pymc_complete.impute.columns.censoring import Censoring
from pymc_complete.impute.columns.containers import Schema
from pymc_complete.impute.drawing import draws
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.training import fit_table_model


class Job:
    """The options are those of `complete`."""

    def __init__(
        self,
        table: Any,
        *,
        schema: Schema | None = None,
        categories: bool = False,
        bounds: Any = None,
        below: Any = None,
        above: Any = None,
        standardize: bool = True,
        **options: Any,
    ) -> None:
        self.table = as_frame(table)
        self.schema = schema = schema or Schema.of(self.table, categories)
        own_bounds = checked_bounds(bounds, schema.names, schema.numeric)
        self.settings = TableOptions(standardize=standardize, bounds=own_bounds, options=options)
        values, censoring = schema.read(self.table), Censoring.checked(below, above, schema, self.table)
        self.observed, self.gaps = (
            Observed(values, schema.read_groups(self.table), censoring),
            np.isnan(values),
        )
        self.model: TableModel | None = None

    def fit(self, uses: Uses, labels: np.ndarray | None = None) -> TableModel | None:
        """A table with no gaps needs no model, unless it is for new rows."""
        if uses.draws:
            self.settings.check_draws()
        if uses.new_rows or self.gaps.any():
            schema, self.checked = self.schema, self.settings.checked()
            labels = schema.labels(self.table) if labels is None else labels
            about = Description(
                schema.is_category, schema.is_ordered, labels, partial(schema.name_cell, self.table)
            )
            self.model = fit_table_model(self.observed, self.settings, self.checked, about, uses).model
        return self.model

    def fill(self, with_std: bool) -> tuple[np.ndarray, np.ndarray | None]:
        if self.model is None:
            return self.observed.values, np.zeros_like(self.observed.values) if with_std else None
        threads, progress = self.checked.threads, self.checked.progress
        return self.model.fill(self.observed, threads, with_std=with_std, fitted=True, progress=progress)

    def draws(self, count: int) -> list[np.ndarray]:
        if self.model is None:
            return [self.observed.values] * count
        return list(draws(self.model, self.observed, count, self.checked))

    def written(self, filled: np.ndarray) -> Any:
        """As a table of the user's type."""
        return self.schema.write(self.table, self.gaps, filled)
