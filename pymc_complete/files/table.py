"""A table with gaps: its measurements as a matrix, and the way back into a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.cells import Column
from pymc_complete.files.errors import FileError, counted, listed, warn
from pymc_complete.files.grid import Body, Edits, Grid, Layout
from pymc_complete.files.labels import EMPTY, why_not_measured
from pymc_complete.files.layout import find_layout
from pymc_complete.files.measurements import Measurements
from pymc_complete.files.names import find_columns
from pymc_complete.files.rows import check_short_rows, count_data_rows, describe_footer
from pymc_complete.files.source import suffix_of
from pymc_complete.files.writing import Frame, write_frame


@dataclass(frozen=True)
class Table:
    """`values[i, k]` is row `rows[i]` of the body, in column `measured[k]`. NaN is a gap."""

    grid: Grid
    layout: Layout
    body: Body
    rows: np.ndarray
    measured: list[int]
    kept: dict[int, str]  # the other columns, each with the reason
    values: np.ndarray
    decimal: str
    description: str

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
        known = ~np.isnan(self.grid.numbers.read(column).with_any_mark())
        _, first, codes = np.unique(column.as_ids().codes[known], return_index=True, return_inverse=True)
        all_codes = np.full(len(known), -1)
        all_codes[known] = first.argsort().argsort()[codes]
        return Column(column.cells[column.codes[known][np.sort(first)]], all_codes)

    def write(
        self,
        path: Path | None,
        name: str,
        values: np.ndarray,
        where: np.ndarray,
        texts: Mapping[int, Column] | None = None,
    ) -> None:
        """Write the table to `path`, in the format of `name`, with the cells marked in `where` replaced.

        `texts` replace cells of kept columns, but for those with the code -1.
        """
        texts = texts or {}
        if self.grid.can_edit(suffix_of(name)):
            if texts:
                values = np.column_stack([values.astype(object), *(one.to_array() for one in texts.values())])
                where = np.column_stack([where, *(one.codes >= 0 for one in texts.values())])
            edits = Edits(self.body.lines[self.rows], [*self.measured, *texts], values, where, self.decimal)
            self.grid.write_edited(path, self.layout, edits)
            return
        columns = [column.to_array() for column in self.body.columns]
        for k, j in enumerate(self.measured):
            numbers = np.where(where[:, k], values[:, k], self.values[:, k])
            if columns[j].dtype == np.float32:
                numbers = numbers.astype(np.float32)
            if len(self.rows) < len(columns[j]):
                columns[j] = self.grid.numbers.read(self.body.columns[j]).with_mark(self.decimal)
                columns[j][np.isinf(columns[j])] = np.nan
                columns[j][self.rows] = numbers
            else:
                columns[j] = numbers
        for j, new in texts.items():
            columns[j][self.rows[new.codes >= 0]] = new.to_array()[new.codes >= 0]
        above = [row.cells for row in self.layout.above]
        write_frame(Frame(self.layout.names, columns, above, self.decimal), path, name)


def read_table(
    grid: Grid, keep: Sequence[str] = (), numeric: Sequence[str] = (), categories: bool = False
) -> Table:
    """Read a table. The columns in `keep` are not measurements, and those in `numeric` are.

    With `categories` to help, any number of measurements is enough.
    """
    grid = grid.as_table()
    layout = find_layout(grid, "table")
    limits.check_count(grid.name, layout.width, limits.MAX_COLUMNS, "columns")
    to_keep, to_measure = find_columns(layout, keep, "--keep"), find_columns(layout, numeric, "--numeric")
    if both := sorted(to_keep & to_measure):
        raise FileError(f"{layout.label(both[0])} is given to both --keep and --numeric")

    body = grid.read(layout, range(layout.width))
    rows = np.arange(count_data_rows(grid, body))
    lines = body.lines[rows]
    check_short_rows(grid, layout, body, lines, _named_width(layout))
    readings, kept = {}, dict.fromkeys(to_keep, "--keep")
    for j, column in enumerate(body.columns):
        if j not in to_keep:
            reading = grid.numbers.read(column if len(rows) == len(body.lines) else column.take(rows))
            if j not in to_measure and (reason := why_not_measured(grid, layout, lines, j, reading)):
                kept[j] = reason
            else:
                readings[j] = reading
    kept = dict(sorted(kept.items()))
    if len(readings) < 2 and not categories:
        raise FileError(
            f"{grid.describe(layout)}: a table needs two or more columns of "
            f"measurements, and this has {len(readings)}. "
            f"{_describe_kept(layout, kept)}. --numeric COLUMN overrides. "
            "For lines of (row id, column id, value), use the fit command"
        )

    measurements = Measurements(grid, layout, lines, readings, "--keep {} to leave the column as it is")
    values = measurements.values
    if np.isnan(values).all(axis=0).any():
        j = list(readings)[int(np.argmax(np.isnan(values).all(axis=0)))]
        raise FileError(f"{grid.name}: {layout.label(j)} has no value to go on, so --numeric cannot fill it")
    empty = [
        j
        for j, why in kept.items()
        if why == EMPTY
        and (layout.name(j) or min(readings, default=j) < j < max(readings, default=j) or grid.layout)
    ]
    if empty:
        warn(f"{grid.name} has no value to go on in {layout.labels(empty)}: left as it is")

    notes = describe_footer(grid, body, len(rows))
    description = (
        f"{grid.describe(layout, notes, measurements.fact)}\n"
        f"a table of {counted(len(rows), 'row')} and {len(readings):,} columns of measurements, "
        f"with {counted(int(np.isnan(values).sum()), 'gap')}\n"
        f"measurements: {layout.labels(list(readings)) or 'none'}"
    )
    if any(why != EMPTY for why in kept.values()):
        description += f"\n{_describe_kept(layout, kept)}"
        if any(why not in (EMPTY, "text", "--keep") for why in kept.values()):
            description += "; --numeric COLUMN overrides"
    return Table(grid, layout, body, rows, list(readings), kept, values, measurements.decimal, description)


def _describe_kept(layout: Layout, kept: dict[int, str]) -> str:
    columns = [f"{layout.labels([j])} ({why})" for j, why in kept.items() if why != EMPTY]
    return f"not measurements: {listed(columns, 20) or 'none'}"


def _named_width(layout: Layout) -> int:
    return max((j + 1 for j in range(layout.width) if layout.name(j)), default=layout.width)
