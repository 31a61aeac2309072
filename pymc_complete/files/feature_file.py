"""A file with a line for each row id, or each column id, and what else is known of it."""

from dataclasses import replace

import numpy as np

from pymc_complete.data.feature_coding import ends_in_years
from pymc_complete.data.feature_table import FeatureTable, are_mostly_numbers
from pymc_complete.data.ids import IdIndex
from pymc_complete.files import limits
from pymc_complete.files.cells import Column, text_of, trimmed
from pymc_complete.files.errors import FileError, counted, listed, quoted, warn
from pymc_complete.files.grid import Body, Grid, Layout
from pymc_complete.files.layout.calendars import calendar_times
from pymc_complete.files.layout.gap_codes import column_readers
from pymc_complete.files.layout.header import find_layout
from pymc_complete.files.layout.inexact_ids import check_ids
from pymc_complete.files.layout.measurements import Measurements
from pymc_complete.files.layout.names import declared_type, is_id_name, role_of
from pymc_complete.files.layout.numbers import WORD, Reading
from pymc_complete.files.layout.rows import without_footer


def read_features(grid: Grid, axis: IdIndex) -> tuple[FeatureTable, str]:
    """The features of an axis whose ids are text, and a description of them."""
    assert axis.ids is not None
    grid, known = grid.as_table(), set(axis.ids.tolist())
    layout = _layout(grid, known)
    limits.check_count(grid.name, layout.width, limits.MAX_COLUMNS, "columns")
    with grid.collecting_problems():
        whole = grid.read(layout, range(layout.width))
        body, footer = without_footer(
            grid, layout, whole, layout.width, lambda row: trimmed(whole.columns[0][row]) in known
        )
        key = _id_column(grid, layout, body, axis, known)
        ids, body = _ids(grid, layout, body, key)

    readers = column_readers(grid, layout, quiet=True)
    readings = {j: readers[j].read(column) for j, column in enumerate(body.columns) if j != key}
    readings = {j: one for j, one in readings.items() if not np.isnan(one.with_any_mark()).all()}
    if not readings:
        raise FileError(f"{grid.describe(layout)}: it has ids, but no column of features beside them")
    numeric = {
        j: _without_words(grid, layout, body, j, reading)
        for j, reading in readings.items()
        if _holds_numbers(layout.name(j), reading)
    }
    measurements = Measurements(grid, layout, body.lines, numeric, "remove the column")
    others = {j: reading for j, reading in readings.items() if j not in numeric}
    dates = {j: found for j in others if (found := _seconds(grid, layout.label(j), others[j])) is not None}
    columns = {j: _texts(layout.name(j), reading) for j, reading in others.items() if j not in dates}
    dated = [j for j, cells in columns.items() if ends_in_years(cells)]
    kinds = {"numbers": list(numeric), "dates": list(dates), "years": dated}
    kinds["categories"] = [j for j in columns if j not in dated]
    columns |= dates | dict(zip(numeric, measurements.values.T, strict=True))

    names = tuple(layout.name(j) or str(j + 1) for j in readings)
    table = FeatureTable(IdIndex.named(axis.what, ids), names, [columns[j] for j in readings])
    content = "; ".join(f"{kind} from {layout.labels(which)}" for kind, which in kinds.items() if which)
    return table, (
        f"{grid.describe(layout, footer, measurements.fact)}\n"
        f"features of {counted(len(ids), f'{axis.what} id')} from {layout.label(key)}: {content}"
    )


def _layout(grid: Grid, known: set[str]) -> Layout:
    """The first line is data if it starts with an id, and a header if only the lines below do."""
    if grid.layout is None and len(grid.head) > 1:
        first, *others = (trimmed(row.cells[0]) in known for row in grid.head)
        if first and np.mean(others) > 0.5:
            grid.options = replace(grid.options, header=False)
        elif not first and all(others) and len(grid.head[0].cells) == len(grid.head[1].cells):
            is_word = grid.numbers.guess(trimmed(grid.head[0].cells[0])) == WORD
            grid.options = replace(grid.options, header=is_word or None)
    return find_layout(grid, "table")


def _id_column(grid: Grid, layout: Layout, body: Body, axis: IdIndex, known: set[str]) -> int:
    """Of those with many of the ids: one that is named as such, or the first, or the one with the most."""
    found = [sum(one in known for one in column.as_ids().cells) for column in body.columns[:100]]
    if not any(found):
        raise FileError(
            f"{grid.describe(layout)}: no column holds the {axis.what} ids, such as "
            f"{listed([quoted(str(axis.name(k))) for k in range(min(3, axis.size))])}"
        )
    likely = [j for j, count in enumerate(found) if 2 * count > max(found)]
    return min(
        likely,
        key=lambda j: (
            role_of(layout.name(j)) != axis.what,
            j > 0 and not is_id_name(layout.name(j)),
            j > 0,
            -found[j],
        ),
    )


def _ids(grid: Grid, layout: Layout, body: Body, key: int) -> tuple[np.ndarray, Body]:
    """One for each line, and the body without its empty lines."""
    column = body.columns[key].as_ids()
    check_ids(grid, body.columns[key], column, body.lines, layout.label(key))
    blank = (column.cells == "")[column.codes]
    rows = [row for row in np.flatnonzero(blank).tolist() if any(trimmed(one[row]) for one in body.columns)]
    if rows:
        problem = f"the id is blank{grid.likewise(body.lines[rows[1:]])}"
        grid.report(grid.error(body.lines[rows[0]], problem, layout.label(key)))
    body, column = body.only(~blank), column.take(~blank)
    if len(column.cells) < len(column.codes):
        code = np.argmax(np.bincount(column.codes) > 1)
        first, second = body.lines[column.codes == code][:2]
        problem = (
            f"the id {quoted(column.cells[code])} is also in {grid.unit} {first}. Give each one {grid.unit}"
        )
        raise grid.error(second, f"{problem}, with any list in one cell, as a|b", layout.label(key))
    return column.to_array(), body


def _holds_numbers(name: str, reading: Reading) -> bool:
    """A column of ids or codes holds categories."""
    values = reading.with_any_mark()
    numbers = values[np.isfinite(values)]
    is_code = declared_type(name) in ("token", "token_seq") or (is_id_name(name) and not (numbers % 1).any())
    return not is_code and are_mostly_numbers(int(np.sum(~np.isnan(values))), int(np.sum(values == WORD)))


def _without_words(grid: Grid, layout: Layout, body: Body, j: int, reading: Reading) -> Reading:
    if not len(rows := np.flatnonzero(reading.with_any_mark() == WORD)):
        return reading
    problem = f"{quoted(text_of(reading.column[rows[0]]))} is not a number"
    warn(
        f"{grid.error(body.lines[rows[0]], problem, layout.label(j))}. "
        f"{counted(len(rows), 'such cell')} taken for gaps"
    )
    is_word = (reading.point == WORD) & (reading.comma == WORD)
    return replace(
        reading,
        point=np.where(is_word, np.nan, reading.point),
        comma=np.where(is_word, np.nan, reading.comma),
    )


def _seconds(grid: Grid, label: str, reading: Reading) -> np.ndarray | None:
    """Since 1970, as dates are counted in Python too; or None unless all that are filled are dates."""
    is_word, column = reading.point == WORD, reading.column
    if np.isfinite(reading.point).any():
        return None
    levels = Column(column.cells[is_word], np.where(is_word, is_word.cumsum() - 1, -1)[column.codes])
    try:
        times = calendar_times(levels, reading.point[is_word])
    except ValueError as error:
        raise FileError(f"{grid.name}, {label}: {error}") from None
    return None if times is None else (times.array - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _texts(name: str, reading: Reading) -> np.ndarray:
    texts = [trimmed(cell) for cell in reading.column.cells.tolist()]
    cells = np.array(
        ["|".join(one.split()) for one in texts] if declared_type(name) == "token_seq" else texts, object
    )
    cells[np.isnan(reading.point)] = None
    return cells[reading.column.codes]
