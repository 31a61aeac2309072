"""A user's table and options on their way to a model, and its answers on the way back."""

from functools import partial
from typing import Any

import numpy as np

from pymc_complete.data.frames import as_frame
from pymc_complete.impute.columns.bounds import checked_bounds
from pymc_complete.impute.columns.censoring import Censoring
from pymc_complete.impute.columns.containers import Schema
from pymc_complete.impute.filler import Filler
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.series.choosing import chosen_clock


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
        time: Any = False,
        by: Any = None,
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
        self.clock = chosen_clock(
            self.table, schema, values, time, by, self.settings.is_auto and bool(self.gaps.any())
        )
        self.filler: Filler | None = None

    def fit(self, uses: Uses, labels: np.ndarray | None = None) -> Filler | None:
        """A table with no gaps needs no model, unless it is for new rows."""
        if uses.draws:
            self.settings.check_draws()
        if uses.new_rows or self.gaps.any():
            schema = self.schema
            labels = schema.labels(self.table) if labels is None else labels
            about = Description(
                schema.is_category, schema.is_ordered, labels, partial(schema.name_cell, self.table)
            )
            self.filler = Filler(self.observed, about, self.settings, uses, self.clock)
        return self.filler

    def fill(self, with_std: bool) -> tuple[np.ndarray, np.ndarray | None]:
        values = self.observed.values
        return (
            self.filler.fill(with_std)
            if self.filler
            else (values, np.zeros_like(values) if with_std else None)
        )

    def draws(self, count: int) -> list[np.ndarray]:
        return list(self.filler.draws(count)) if self.filler else [self.observed.values] * count

    def written(self, filled: np.ndarray) -> Any:
        """As a table of the user's type."""
        return self.schema.write(self.table, self.gaps, filled)
