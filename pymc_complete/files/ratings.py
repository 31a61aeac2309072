"""Files with one entry a line: (row id, column id, value), or the ids alone."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.errors import FileError, counted, quoted
from pymc_complete.files.fields import find_fields
from pymc_complete.files.grid import Body, Grid, Layout
from pymc_complete.files.layout import find_layout
from pymc_complete.files.measurements import Measurements
from pymc_complete.files.names import role_of
from pymc_complete.files.rows import without_footer


@dataclass(frozen=True)
class Pairs:
    """`rows` and `cols` hold distinct texts in sorted order, and a code for each of `lines`."""

    rows: Column
    cols: Column
    lines: np.ndarray
    names: list[str]  # of the two columns, or blank
    description: str


@dataclass(frozen=True)
class Ratings(Pairs):
    values: np.ndarray


def read_ratings(
    grid: Grid, row: str | None = None, column: str | None = None, value: str | None = None
) -> Ratings:
    """Read the named columns, or else the likely ones. Lines with a gap for a value are passed over."""
    layout = find_layout(grid, "ratings")
    fields = find_fields(grid, layout, {"row": row, "column": column, "value": value})
    body, footer = _read_fields(grid, layout, fields)
    readings = {fields[2]: grid.numbers.read(body.columns[2])}
    measurements = Measurements(grid, layout, body.lines, readings, "--value to choose another column")
    known = ~np.isnan(measurements.values[:, 0])
    if not known.any():
        raise FileError(f"{grid.name} has no value in {layout.label(fields[2])}. --value chooses another")
    rows, cols, lines = _ids(grid, layout, fields, body.only(known))

    guessed = not (row or grid.kind or role_of(layout.name(fields[1])))
    if guessed and len(rows.cells) == len(lines) > 9 and layout.width > 3:
        raise FileError(
            f"{grid.name} has another id on every {grid.unit} of {layout.label(fields[0])}. "
            "Give --as table if it is a table, or else name the columns with --row, --column and --value"
        )
    description = (
        f"{grid.describe(layout, footer, measurements.fact)}\n"
        f"{counted(len(lines), 'value')} from {layout.label(fields[2])}, "
        f"{_of_ids(layout, fields, rows, cols)}"
    )
    if not known.all():
        description += f"; {counted(len(known) - len(lines), grid.unit)} with no value passed over"
    names = [layout.name(j) for j in fields[:2]]
    return Ratings(rows, cols, lines, names, description, measurements.values[known, 0])


def read_pairs(
    grid: Grid, row: str | None = None, column: str | None = None, known_ids: Container[str] = ()
) -> Pairs:
    """Read two columns of ids. A first line that holds one of `known_ids` is no header."""
    layout = find_layout(grid, "pairs", known_ids)
    fields = find_fields(grid, layout, {"row": row, "column": column})
    body, footer = _read_fields(grid, layout, fields)
    rows, cols, lines = _ids(grid, layout, fields, body)
    content = f"{counted(len(lines), 'pair')}, {_of_ids(layout, fields, rows, cols)}"
    description = f"{grid.describe(layout, footer)}\n{content}"
    return Pairs(rows, cols, lines, [layout.name(j) for j in fields], description)


def _read_fields(grid: Grid, layout: Layout, fields: list[int]) -> tuple[Body, str]:
    """The rows above any footer, and a word on the footer."""
    body = grid.read(layout, fields, *fields[2:])
    return without_footer(
        grid, layout, body, max(fields) + 1, lambda row: all(trimmed(ids[row]) for ids in body.columns[:2])
    )


def _ids(grid: Grid, layout: Layout, fields: list[int], body: Body) -> tuple[Column, Column, np.ndarray]:
    rows, cols, lines = body.columns[0].as_ids(), body.columns[1].as_ids(), body.lines
    if rows.cells[0] == cols.cells[0] == "" and len(fields) == 2:  # empty rows, saved with their separators
        filled = (rows.codes > 0) | (cols.codes > 0)
        if filled.any():
            rows, cols, lines = rows.take(filled), cols.take(filled), lines[filled]
    for ids, j, flag in zip((rows, cols), fields, ("--row", "--column"), strict=False):
        if ids.cells[0] == "":
            problem = f"the id is blank. Correct it, or give {flag} to choose another column"
            problem += ", or --as table" * (len(fields) > 2)
            raise grid.error(lines[np.argmax(ids.codes == 0)], problem, layout.label(j))
    return rows, cols, lines


def _of_ids(layout: Layout, fields: list[int], rows: Column, cols: Column) -> str:
    return (
        f"with {counted(len(rows.cells), 'row id')} from {layout.label(fields[0])} "
        f"and {counted(len(cols.cells), 'column id')} from {layout.label(fields[1])}"
    )


def repeated_pair(grid: Grid, ratings: Ratings, row: str, col: str) -> FileError:
    """The error for a pair that has two values."""
    rows, cols = ratings.rows, ratings.cols
    first, second = ratings.lines[(rows.cells == row)[rows.codes] & (cols.cells == col)[cols.codes]][:2]
    return grid.error(
        second,
        f"the pair {quoted(row)}, {quoted(col)} is also in {grid.unit} {first}. "
        "Give --duplicates last or --duplicates mean",
    )
