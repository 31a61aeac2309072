"""A table with gaps: its measurements as a matrix, and the way back into a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Self

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.cells import Column, for_columns
from pymc_complete.files.errors import FileError, counted, warn
from pymc_complete.files.grid import Body, Grid, Layout
from pymc_complete.files.layout.fields import fit_command
from pymc_complete.files.layout.gap_codes import column_readers
from pymc_complete.files.layout.header import find_layout
from pymc_complete.files.layout.labels import EMPTY, limits_are_labels, why_not_measured
from pymc_complete.files.layout.measurements import Measurements
from pymc_complete.files.layout.names import find_columns
from pymc_complete.files.layout.numbers import Reading
from pymc_complete.files.layout.rows import check_short_rows, count_data_rows, describe_footer, ends_in_totals
from pymc_complete.files.table_cells import TableCells
from pymc_complete.files.table_writing import write_table


class Table(TableCells):
    """With what the commands ask of it."""

    def row_ids(self) -> np.ndarray:
        """The first column of labels that tells every row from the others, or else the rows' numbers."""
        for j in self.kept:
            ids = self.body.columns[j].take(self.rows).as_ids()
            if len(ids.cells) == len(self.rows) and ids.cells[0]:
                return ids.to_array()
        return (self.rows + self.grid.first_index).astype(str)

    def column_ids(self) -> np.ndarray:
        """The measured columns' names if they differ, or else their numbers."""
        names = [self.layout.name(j) for j in self.measured]
        if all(names) and len(set(names)) == len(names):
            return np.array(names)
        return (np.array(self.measured) + self.grid.first_index).astype(str)

    def levels(self, j: int) -> Column:
        """A kept column's distinct values, in order of appearance. A gap has the code -1."""
        column = self.body.columns[j].take(self.rows)
        known = ~np.isnan(self.readers[j].read(column).with_any_mark()) | column.are_uncalculated()
        _, first, codes = np.unique(column.as_ids().codes[known], return_index=True, return_inverse=True)
        all_codes = np.full(len(known), -1)
        all_codes[known] = first.argsort().argsort()[codes]
        return Column(column.cells[column.codes[known][np.sort(first)]], all_codes)

    def too_narrow(self) -> FileError:
        return _too_narrow(self.grid, self.layout, len(self.measured), self.kept)

    def without_empty_rows(self) -> Self:
        """The table of the rows with a measurement or a limit. The others are written back as they are."""
        filled = (~np.isnan(self.values) | self.has_limit).any(axis=1) | (not self.measured)
        below, above = (None if one is None else one[filled] for one in (self.below, self.above))
        return replace(self, rows=self.rows[filled], values=self.values[filled], below=below, above=above)

    def write(
        self,
        path: Path | None,
        name: str,
        values: np.ndarray,
        where: np.ndarray,
        texts: Mapping[int, Column] | None = None,
        escape: bool = False,
    ) -> None:
        """Write the table to `path`, in the format of `name`, with the cells marked in `where` replaced.

        `texts` replace cells of kept columns, but for those with the code -1. With `escape`, text that
        a spreadsheet would run gets an apostrophe.
        """
        write_table(self, path, name, values, where & ~self.uncalculated, texts or {}, escape)


def read_table(
    grid: Grid,
    keep: Sequence[str] = (),
    numeric: Sequence[str] = (),
    categories: bool = False,
    censored: bool = False,
) -> Table:
    """Read a table. The columns in `keep` are not measurements, and those in `numeric` are.

    With `categories` to help, any number of measurements is enough. With `censored`, a cell such as <0.5 is
    a gap with a limit, and not a word; and one column, which may be a series, is left to the caller to judge.
    """
    grid = grid.as_table()
    layout = find_layout(grid, "table")
    limits.check_count(grid.name, layout.width, limits.MAX_COLUMNS, "columns")
    to_keep, to_measure = find_columns(layout, keep, "--keep"), find_columns(layout, numeric, "--numeric")
    if both := sorted(to_keep & to_measure):
        raise FileError(f"{layout.label(both[0])} is given to both --keep and --numeric")

    with grid.collecting_problems():
        body = grid.read(layout, range(layout.width))
        data = body.only(np.arange(len(body.lines)) < count_data_rows(grid, body))
        if ends_in_totals(grid, data):
            data = data.only(data.lines < data.lines[-1])
        rows, lines = np.arange(len(data.lines)), data.lines
        check_short_rows(grid, layout, body, lines, _named_width(layout))
        readings, kept = _sort_columns(grid, layout, data, to_keep, to_measure, censored)
        if len(readings) < 2 - censored and not categories and not grid.has_problems:
            raise _too_narrow(grid, layout, len(readings), kept)
        for j, reading in readings.items():
            if np.isnan(reading.point).all():
                problem = "has no value to go on, so --numeric cannot fill it"
                grid.report(FileError(f"{grid.name}: {layout.label(j)} {problem}"))
        measurements = Measurements(grid, layout, lines, readings, "--keep {} to leave the column as it is")
    _warn_of_empty_columns(grid, layout, list(readings), kept)

    values, decimal = measurements.values, measurements.decimal
    forms = {j: form for j, one in readings.items() if one.notation and (form := one.notation.form(decimal))}
    table = Table(grid, layout, body, rows, list(readings), kept, values, decimal, "", forms)
    table = replace(table, below=measurements.below, above=measurements.above)
    return replace(table, description=_describe(table, measurements.fact))


def _too_narrow(grid: Grid, layout: Layout, count: int, kept: dict[int, str]) -> FileError:
    return FileError(
        f"{grid.describe(layout)}: a table needs two or more columns of measurements, and this has {count}. "
        f"{_describe_kept(layout, kept)}. --numeric COLUMN overrides. "
        f"{'One series needs fill with --time COLUMN or --time rows. ' * (count == 1)}"
        f"For lines of (row id, column id, value), use {fit_command(grid)}"
    )


def _sort_columns(
    grid: Grid, layout: Layout, body: Body, to_keep: set[int], to_measure: set[int], censored: bool
) -> tuple[dict[int, Reading], dict[int, str]]:
    """The measurements, and the reason why each other column is kept as it is."""
    readings, readers = {}, column_readers(grid, layout)
    kept = dict.fromkeys(grid.derived_columns(layout) - to_measure, "formulas")
    kept |= dict.fromkeys(to_keep, "--keep")

    def read(j: int) -> Reading | None:
        return None if j in kept else readers[j].read(body.columns[j], j in to_measure, censored)

    for j, reading in enumerate(for_columns(read, layout.width, len(body.lines))):
        if reading:
            column = body.columns[j]
            judged = readers[j].read(column) if limits_are_labels(layout.name(j), reading) else reading
            if j not in to_measure and (reason := why_not_measured(grid, layout, body.lines, j, judged)):
                kept[j] = reason
            else:
                readings[j] = reading
    return readings, dict(sorted(kept.items()))


def _warn_of_empty_columns(grid: Grid, layout: Layout, measured: list[int], kept: dict[int, str]) -> None:
    first, last = min(measured, default=0), max(measured, default=0)
    empty = [
        j for j, why in kept.items() if why == EMPTY and (layout.name(j) or first < j < last or grid.layout)
    ]
    if empty:
        warn(f"{grid.name} has no value to go on in {layout.labels(empty)}: left as it is")


def _describe(table: Table, fact: str) -> str:
    grid, layout, kept = table.grid, table.layout, table.kept
    n_gaps = int((np.isnan(table.values) & ~table.uncalculated).sum())
    n_limits = int(table.has_limit.sum())
    with_limit = f", {n_limits:,} of them with a limit" * bool(n_limits)
    description = (
        f"{grid.describe(layout, describe_footer(grid, table.body, len(table.rows)), fact)}\n"
        f"a table of {counted(len(table.rows), 'row')} and {len(table.measured):,} columns of measurements, "
        f"with {counted(n_gaps, 'gap')}{with_limit}\n"
        f"measurements: {layout.all_labels(table.measured) or 'none'}"
    )
    if any(why != EMPTY for why in kept.values()):
        description += f"\n{_describe_kept(layout, kept)}"
        if any(why not in (EMPTY, "text", "--keep") for why in kept.values()):
            description += "; --numeric COLUMN overrides"
    return description


def _describe_kept(layout: Layout, kept: dict[int, str]) -> str:
    runs = groupby((j for j, why in kept.items() if why != EMPTY), kept.__getitem__)
    columns = [f"{layout.all_labels(list(run))} ({why})" for why, run in runs]
    return f"not measurements: {', '.join(columns) or 'none'}"


def _named_width(layout: Layout) -> int:
    return max((j + 1 for j in range(layout.width) if layout.name(j)), default=layout.width)
