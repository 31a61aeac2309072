"""Files with one entry a line: (row id, column id, value), or the ids alone."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pymc_complete.data.times import Times
from pymc_complete.files.cells import Column, text_of, trimmed
from pymc_complete.files.errors import FileError, counted, quoted
from pymc_complete.files.grid import Body, Grid, Layout
from pymc_complete.files.layout.fields import find_fields
from pymc_complete.files.layout.gap_codes import column_readers
from pymc_complete.files.layout.header import find_layout
from pymc_complete.files.layout.inexact_ids import check_ids
from pymc_complete.files.layout.measurements import Measurements
from pymc_complete.files.layout.names import role_of
from pymc_complete.files.layout.numbers import WORD, NumberReader, Reading
from pymc_complete.files.layout.rows import without_footer
from pymc_complete.files.layout.times import read_times


@dataclass(frozen=True)
class Pairs:
    """`rows` and `cols` hold distinct texts in sorted order, and a code for each of `lines`."""

    rows: Column
    cols: Column
    lines: np.ndarray
    names: list[str]  # of the two columns, or blank
    description: str
    times: Times | None = field(default=None, kw_only=True)
    # the columns of the row ids, the column ids, and any values, weights and times
    fields: Sequence[int] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Ratings(Pairs):
    values: np.ndarray
    layout: Layout | None = None
    weights: np.ndarray | None = None


def read_ratings(
    grid: Grid,
    row: str | None = None,
    column: str | None = None,
    value: str | None = None,
    weight: str | None = None,
    time: str | None = None,
) -> Ratings:
    """Read the named columns, or else the likely ones. Lines with a gap for a value are passed over.

    Weights and times are read only from columns that are named.
    """
    layout = find_layout(grid, "ratings")
    stated = {"row": row, "column": column, "value": value} | _named(weight=weight, time=time)
    fields, weights, times = find_fields(grid, layout, stated), None, None
    with grid.collecting_problems():
        body, footer = _read_fields(grid, layout, fields)
        reading = column_readers(grid, layout)[fields[2]].read(body.columns[2], any_unit=bool(value))
        remedy = "--value to choose another column"
        # Without the codes of --missing: 0 or 99 may be a gap among the values, but is a weight like any.
        beside = {fields[3]: NumberReader().read(body.columns[3], any_unit=True)} if weight else {}
        measurements = Measurements(grid, layout, body.lines, {fields[2]: reading}, remedy, beside)
        known = ~np.isnan(measurements.values[:, 0])
        if weight:
            label = layout.label(fields[3])
            weights = _weights(grid, label, beside[fields[3]], measurements.decimal, body.lines, known)
        if known.any():
            body = body.only(known)
            rows, cols, lines = _ids(grid, layout, fields, body, are_pairs=False)
            if time:
                times = read_times(
                    grid, layout.label(fields[-1]), body.columns[-1], lines, measurements.decimal
                )
        elif not grid.has_problems:
            raise FileError(f"{grid.name} has no value in {layout.label(fields[2])}. --value chooses another")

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
    if weights is not None:
        description += f"; weights from {layout.label(fields[3])}"
        if not weights.all():
            description += f", where 0 makes a gap of {counted(int(np.sum(weights == 0)), 'value')}"
    if time:
        description += _of_times(layout, fields)
    if not known.all():
        description += f"; {counted(len(known) - len(lines), grid.unit)} with no value passed over"
    names = [layout.name(j) for j in fields[:2]]
    return Ratings(
        rows,
        cols,
        lines,
        names,
        description,
        measurements.values[slice(None) if known.all() else known, 0],
        layout,
        weights,
        times=times,
        fields=fields,
    )


def _named(**roles: str | None) -> dict[str, str | None]:
    return {role: name for role, name in roles.items() if name}


def _of_times(layout: Layout, fields: list[int]) -> str:
    return f"; times from {layout.label(fields[-1])}"


def _weights(
    grid: Grid, label: str, reading: Reading, decimal: str, lines: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Those of the `known` values. What stands beside a gap does not matter."""
    weights = reading.with_mark(decimal)
    for wrong, problem in (
        (np.isnan(weights), "is missing"),
        (weights == WORD, "is not a finite number" + " with a decimal comma" * (decimal == ",")),
        (weights < 0, "is negative"),
    ):
        if len(rows := np.flatnonzero(wrong & known)):
            text = text_of(reading.column[rows[0]]).strip()
            problem = f"the weight {text and quoted(text) + ' '}{problem}{grid.likewise(lines[rows[1:]])}"
            advice = "Correct it, or write 0 to leave its value out, or give --weight another column"
            grid.report(grid.error(lines[rows[0]], f"{problem}. {advice}", label))
    return weights[known]


def read_pairs(
    grid: Grid,
    row: str | None = None,
    column: str | None = None,
    known_ids: Container[str] = (),
    time: str | None = None,
    taken: Sequence[int] = (),
) -> Pairs:
    """Read two columns of ids, which are not among those `taken`, and any of times.

    A first line that holds one of `known_ids` is no header.
    """
    layout = find_layout(grid, "pairs", known_ids)
    fields = find_fields(grid, layout, {"row": row, "column": column} | _named(time=time), taken)
    times = None
    with grid.collecting_problems():
        body, footer = _read_fields(grid, layout, fields)
        rows, cols, lines = _ids(grid, layout, fields, body, are_pairs=True)
        if time:
            cells = body.columns[-1].take(np.isin(body.lines, lines))
            times = read_times(grid, layout.label(fields[-1]), cells, lines, grid.options.decimal)
    content = f"{counted(len(lines), 'pair')}, {_of_ids(layout, fields, rows, cols)}"
    description = f"{grid.describe(layout, footer)}\n{content}{_of_times(layout, fields) if time else ''}"
    return Pairs(
        rows, cols, lines, [layout.name(j) for j in fields[:2]], description, times=times, fields=fields
    )


def _read_fields(grid: Grid, layout: Layout, fields: list[int]) -> tuple[Body, str]:
    """The rows above any footer, and a word on the footer."""
    body = grid.read(layout, fields)
    return without_footer(
        grid, layout, body, max(fields) + 1, lambda row: all(trimmed(ids[row]) for ids in body.columns[:2])
    )


def _ids(
    grid: Grid, layout: Layout, fields: list[int], body: Body, *, are_pairs: bool
) -> tuple[Column, Column, np.ndarray]:
    rows, cols, lines = body.columns[0].as_ids(), body.columns[1].as_ids(), body.lines
    for column, ids, j in zip(body.columns, (rows, cols), fields, strict=False):
        check_ids(grid, column, ids, lines, layout.label(j))
    if rows.cells[0] == cols.cells[0] == "" and are_pairs:  # empty rows, saved with their separators
        filled = (rows.codes > 0) | (cols.codes > 0)
        if filled.any():
            rows, cols, lines = rows.take(filled), cols.take(filled), lines[filled]
    for ids, j, flag in zip((rows, cols), fields, ("--row", "--column"), strict=False):
        if ids.cells[0] == "":
            first, *more = lines[ids.codes == 0].tolist()
            problem = (
                f"the id is blank{grid.likewise(more)}. Correct it, or give {flag} to choose another column"
            )
            grid.report(grid.error(first, problem + ", or --as table" * (not are_pairs), layout.label(j)))
    return rows, cols, lines


def _of_ids(layout: Layout, fields: list[int], rows: Column, cols: Column) -> str:
    return (
        f"with {counted(len(rows.cells), 'row id')} from {layout.label(fields[0])} "
        f"and {counted(len(cols.cells), 'column id')} from {layout.label(fields[1])}"
    )


def repeated_pair(grid: Grid, ratings: Ratings, row: str, col: str) -> FileError:
    """The error for a pair that has two values."""
    if ratings.weights is not None:
        kept = ratings.weights > 0
        ratings = replace(
            ratings, rows=ratings.rows.take(kept), cols=ratings.cols.take(kept), lines=ratings.lines[kept]
        )
    rows, cols = ratings.rows, ratings.cols
    first, second = ratings.lines[(rows.cells == row)[rows.codes] & (cols.cells == col)[cols.codes]][:2]
    repeats = _repeats(rows, cols)
    problem = f"the pair {quoted(row)}, {quoted(col)} is also in {grid.unit} {first}"
    if len(repeats) > 1:
        problem += f", and pairs come again{grid.likewise(np.setdiff1d(ratings.lines[repeats], second))}"
    advice = "--duplicates last or --duplicates mean"
    if 2 * len(repeats) >= len(ratings.lines) and (flags := _other_ids(grid, ratings)):
        advice = f"{flags}, with which no pair repeats, or else {advice}"
    return grid.error(second, f"{problem}. Give {advice}")


def _repeats(rows: Column, cols: Column) -> np.ndarray:
    """The places of the pairs that came before."""
    _, firsts = np.unique(rows.codes.astype(np.int64) * len(cols.cells) + cols.codes, return_index=True)
    return np.delete(np.arange(len(rows.codes)), firsts)


def _other_ids(grid: Grid, ratings: Ratings) -> str | None:
    """The flags that take one id from an unused column, such as the dates, so that no pair repeats."""
    if not (layout := ratings.layout):
        return None
    if not (unused := [j for j in range(min(layout.width, 20)) if j not in ratings.fields]):
        return None
    body, choices = grid.read(layout, unused), []
    for j, column in zip(unused, body.only(np.isin(body.lines, ratings.lines)).columns, strict=True):
        ids, (row, col, value) = column.as_ids(), ratings.fields[:3]
        if ids.cells[0] and len(ids.cells) < len(ids.codes):
            for rows, cols, fields in (ratings.rows, ids, (row, j)), (ids, ratings.cols, (j, col)):
                if not len(_repeats(rows, cols)):
                    choices.append((len(rows.cells) * len(cols.cells), fields[0] != row, (*fields, value)))
    if not choices:
        return None
    return "--row {} --column {} --value {}".format(*map(layout.argument, min(choices)[2]))
