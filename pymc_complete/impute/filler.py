"""A table's model with the table's own lines on the outside, however they are arranged within."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.impute.columns.bounds import Limits
from pymc_complete.impute.drawing import draws
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.series.arrangement import Arrangement, Clock
from pymc_complete.impute.series.training import are_linked
from pymc_complete.impute.training import fit_table_model


class Filler:
    """It is fitted when it is made. With a `clock`, the lines are in time, unless they show no sign of it."""

    def __init__(
        self,
        table: Observed,
        about: Description,
        settings: TableOptions,
        uses: Uses,
        clock: Clock | None = None,
    ) -> None:
        self.table, self.about, self.checked = table, about, settings.checked()
        self.arrangement, self.rows = None, table
        if clock:
            settings.check_time()
            rows = (tried := Arrangement.of(clock, table)).observed(table)
            if tried.n_blocks > 1 or are_linked(rows.values, tried.timeline):
                self.arrangement, self.rows = tried, rows
        if layout := self.arrangement:
            about, settings = (
                layout.description(about),
                replace(settings, bounds=layout.bounds(settings.bounds)),
            )
            if len(lacking := np.nonzero(~layout.used)[1]):
                name = self.about.names.name(int(layout.columns[lacking[0]]))
                warn(f"some series have no value in a column, such as {name!r}; they get the others' mean")
        self.model, held_out = fit_table_model(self.rows, settings, self.checked, about, uses)
        if held_out and layout:
            held_out = held_out._replace(
                cells=held_out.cells._replace(columns=layout.sources[held_out.cells.columns])
            )
        self.held_out = held_out

    def _restored(
        self, laid: np.ndarray, rest: np.ndarray, borrowed: Callable[[np.ndarray, int], np.ndarray]
    ) -> np.ndarray:
        return self.arrangement.restored(laid, rest, borrowed) if self.arrangement else laid

    def _usual(self, others: np.ndarray, j: int) -> np.ndarray:
        return (
            np.quantile(others, 0.5, axis=1, method="lower")
            if self.about.is_category[j]
            else others.mean(axis=1)
        )

    def fill(self, with_std: bool) -> tuple[np.ndarray, np.ndarray | None]:
        options, values = self.checked, self.table.values
        filled, stds = self.model.fill(
            self.rows, options.threads, with_std=with_std, fitted=True, progress=options.progress
        )
        if stds is not None and (layout := self.arrangement):

            def spread(others: np.ndarray, j: int) -> np.ndarray:
                own = filled[:, layout.sources == j]
                between = (
                    own.var(axis=1).mean() * (own.shape[1] + 1) / (own.shape[1] - 1)
                    if own.shape[1] > 1
                    else own.var()
                )
                return np.sqrt(np.mean(others**2, axis=1) + between)

            stds = layout.restored(stds, np.zeros_like(values), spread)
        return self._restored(filled, values, self._usual), stds

    def draws(self, count: int) -> Iterator[np.ndarray]:
        rng = np.random.default_rng(self.checked.seed)
        for one in draws(self.model, self.rows, count, self.checked):
            yield self._restored(
                one, self.table.values, lambda others, _: others[:, rng.integers(others.shape[1])]
            )

    def keep_in_range(self) -> None:
        """Of each column's sound known values."""
        known, bounds = self.model.fences.set_aside(self.rows.values), self.model.bounds
        low, high = (extreme.reduce(known).clip(*bounds) for extreme in (np.fmin, np.fmax))
        self.model = replace(self.model, bounds=Limits(np.fmax(low, bounds.low), np.fmin(high, bounds.high)))

    def sound(self) -> np.ndarray:
        """The table's values, without the wild ones."""
        return self._restored(
            self.model.fences.set_aside(self.rows.values),
            self.table.values,
            lambda others, _: others[:, 0] * np.nan,
        )

    def ends(self) -> Limits:
        """That each cell's fill keeps to."""
        endless = np.full(self.table.values.shape, np.inf)
        low, high = (np.broadcast_to(end, self.rows.values.shape) for end in self.model.ends(self.rows))
        return Limits(
            self._restored(low, -endless, lambda others, _: others.min(axis=1)),
            self._restored(high, endless, lambda others, _: others.max(axis=1)),
        )
