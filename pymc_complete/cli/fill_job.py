"""A file's table as the array that the library fills, and the fills as the file takes them."""

import numpy as np

from pymc_complete.cli.expected import error_report
from pymc_complete.cli.outputs import rounded, say
from pymc_complete.files.cells import Column, text_of
from pymc_complete.files.errors import counted
from pymc_complete.files.table import Table
from pymc_complete.impute.columns.censoring import Censoring
from pymc_complete.impute.filler import Filler
from pymc_complete.impute.holdout.errors import spreads
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.series.arrangement import Clock

_MOST_FLAGS = 10  # In one piece of advice.


class FillJob:
    """A table's measurements and then its categories, as one array, to whose columns the limits refer."""

    def __init__(
        self,
        table: Table,
        categories: dict[int, Column],
        groups: dict[int, Column],
        below: dict[int, float],
        above: dict[int, float],
    ) -> None:
        self.table, self.categories = table, categories
        self.columns, self.width = [*table.measured, *categories], len(table.measured)
        codes = [np.where(one.codes < 0, np.nan, one.codes) for one in categories.values()]
        self.values = np.column_stack([table.values, *codes]) if codes else table.values
        self.gaps, self.is_category = np.isnan(self.values), np.arange(len(self.columns)) >= self.width
        self.gaps[:, : self.width] &= ~table.uncalculated
        censoring = Censoring(
            self._limits(below, table.below, np.fmin), self._limits(above, table.above, np.fmax)
        )
        own_groups = np.array([one.codes for one in groups.values()], int).reshape(-1, len(self.values)).T
        self.observed = Observed(self.values, own_groups, censoring if censoring.has_limit.any() else None)

    def _limits(self, by_column: dict[int, float], written: np.ndarray | None, last: np.ufunc) -> np.ndarray:
        """A flag's limit is for blank cells, and for <LOD, which else lies beyond the last known value."""
        given = np.array([[by_column.get(k, np.nan) for k in range(len(self.columns))]])
        if self.table.below is None and self.table.above is None:
            return given
        limits, own = np.repeat(given, len(self.values), axis=0), given[:, : self.width]
        limits[:, : self.width][self.table.has_limit] = np.nan
        if written is not None:
            unnamed = np.where(np.isfinite(own), own, last.reduce(self.table.values))
            unnamed = np.where(
                np.isnan(unnamed), last.reduce(np.where(np.isinf(written), np.nan, written)), unnamed
            )
            np.copyto(
                limits[:, : self.width],
                np.where(np.isinf(written), unnamed, written),
                where=~np.isnan(written),
            )
        return limits

    def fit(self, settings: TableOptions, uses: Uses, clock: Clock | None) -> Filler:
        about = Description(self.is_category, np.zeros_like(self.is_category), self.labels(), self._name_cell)
        return Filler(self.observed, about, settings, uses, clock)

    def labels(self) -> np.ndarray:
        """For warnings and pictures: the header's names if they differ, and else the columns' numbers."""
        names = [self.table.layout.name(j) for j in self.columns]
        return (
            np.array(names, object)
            if all(names) and len(set(names)) == len(names)
            else np.add(self.columns, 1)
        )

    def advise_on_wild_values(self, filler: Filler) -> None:
        """The library has named them. These are the flags that settle them."""
        wild = np.isnan(filler.sound()) & ~np.isnan(self.values)
        as_gaps, as_values = [], []
        for k in np.flatnonzero(wild.any(axis=0))[:_MOST_FLAGS]:
            column, cells = self.table.layout.argument(self.columns[k]), self.values[:, k]
            found = np.unique(cells[wild[:, k]]).tolist()
            as_gaps += [f"--missing {column}={text_of(value)}" for value in found[:_MOST_FLAGS]]
            low, high = (text_of(end) if end in found else "" for end in (np.nanmin(cells), np.nanmax(cells)))
            as_values.append(f"--bounds {column}={low}:{high}")
        if as_gaps:
            say(f"to make them gaps, give {' '.join(as_gaps)}; to fit them, give {' '.join(as_values)}")

    def _name_cell(self, i: int, k: int) -> str:
        table = self.table
        return f"{table.grid.unit} {table.body.lines[table.rows[i]]}, {table.layout.label(self.columns[k])}"

    def tidy(self, values: np.ndarray, filler: Filler | None = None) -> np.ndarray:
        """The measurements, rounded.

        A `filler`'s fills keep to its ends, have the digits of their column's form, and if positive stay so.
        """
        own = values[:, : self.width]
        if not self.width:
            return own
        sizes = spreads(self.table.values)
        if (is_empty := np.isnan(self.table.values).all(axis=0)).any():
            sizes = np.where(is_empty, spreads(own), sizes)
        tidy = np.column_stack(list(map(rounded, own.T, sizes)))
        if filler is None:
            return tidy
        for k, j in enumerate(self.table.measured):
            if form := self.table.forms.get(j):
                tidy[:, k] = tidy[:, k].round(form.digits)
        is_positive = (self.observed.censored | (np.fmin.reduce(self.values) > 0))[:, : self.width]
        tidy = np.where((tidy == 0) & is_positive, own, tidy)
        return tidy.clip(*(ends[:, : self.width] for ends in filler.ends()))

    def texts(self, filled: np.ndarray) -> dict[int, Column]:
        """The categories that go into the gaps."""
        codes = np.where(self.gaps, filled, -1)[:, self.width :].astype(int)
        return {
            j: Column(one.cells, own) for (j, one), own in zip(self.categories.items(), codes.T, strict=True)
        }

    def error_report(self, filler: Filler) -> str:
        censored, lines = self.observed.censored & self.gaps, []
        if (n_gaps := np.sum(self.gaps & ~censored, axis=0)).any():
            names = [self.table.layout.labels([j]) for j in self.columns]
            lines.append(error_report(filler.sound(), n_gaps, self.is_category, names, filler.held_out))
        if censored.any():
            cells = counted(int(censored.sum()), "cell")
            lines.append(
                f"no known cell can tell the error of the {cells} beyond a limit: --std gives the model's own"
            )
        return "\n".join(lines)
