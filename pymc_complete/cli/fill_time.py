"""`fill --time` and `--by`: which columns put a file's lines in time."""

import argparse
from collections.abc import Iterator

import numpy as np

from pymc_complete.cli.outputs import say
from pymc_complete.data.times import Times
from pymc_complete.files.cells import Column
from pymc_complete.files.layout.calendars import calendar_times
from pymc_complete.files.layout.labels import EMPTY
from pymc_complete.files.layout.names import find_columns
from pymc_complete.files.table import Table
from pymc_complete.impute.advice import warn_if_rows_follow
from pymc_complete.impute.series.arrangement import Clock
from pymc_complete.impute.series.clock import Key, clock_of, in_turn

_ROWS, _NONE = "rows", "none"


def add_time_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    meaning = (
        f"each line's time (default: the one column of dates); {_ROWS}: in order, evenly spaced; or {_NONE}"
    )
    add("--time", metavar="COLUMN", help=meaning)
    add(
        "--by",
        metavar="COLUMNS",
        help="what tells the series apart (default: one that makes the times unique)",
    )


def file_clock(
    table: Table, columns: list[int], time: str | None, by: str | None, may_choose: bool
) -> Clock | None:
    """`columns` are those of the array. It says what it chose; or, if the default will not do, why."""
    layout, is_asked = table.layout, bool(time or by)
    is_word = time in (_ROWS, _NONE) and time not in map(layout.name, range(layout.width))
    if is_word and time == _NONE:
        if by:
            raise ValueError("--by names the series that the lines' times belong to, so it needs times")
        return None
    if not (is_asked or may_choose):
        return None

    def key(j: int) -> Key:
        return Key(layout.labels([j]), table.levels(j).codes, columns.index(j) if j in columns else None)

    def name_line(i: int) -> str:
        return f"{table.grid.unit} {table.body.lines[table.rows[i]]}"

    keys = [key(j) for j in sorted(find_columns(layout, [by], "--by"))] if by else None
    try:
        if is_word:
            place, times = None, in_turn(keys, len(table.rows))
        elif found := _named(table, time) if time else _only_dates(table):
            place, times = found
        elif by:
            raise ValueError("--by needs times, and there is no one column of dates")
        else:
            warn_if_rows_follow(table.values)
            return None
        others = (key(j) for j in _possible_keys(table) if j != place)
        clock, keys = clock_of(
            times, columns.index(place) if place in columns else None, keys, others, name_line
        )
    except ValueError as error:
        if is_asked:
            raise ValueError(
                f"{table.grid.name}: {error}. Give --time COLUMN and --by COLUMNS, or --time none"
            ) from None
        say(f"the lines are not taken as a time series, since {error}; --by COLUMNS names the series")
        return None
    series = f", in a series for each {' and '.join(one.name for one in keys)}" * bool(keys)
    what = "the order of the lines" if place is None else layout.labels([place])
    say(f"time: {what}{series}; --time none takes the lines as independent")
    return clock


def _times(table: Table, j: int) -> Times | None:
    levels = table.levels(j)
    reading = table.readers[j].read(Column.of(levels.cells))
    return calendar_times(
        levels, reading.with_mark(table.decimal) if table.decimal else reading.with_any_mark()
    )


def _named(table: Table, name: str) -> tuple[int, Times]:
    first, *others = find_columns(table.layout, [name], "--time")
    if others or (times := _times(table, first)) is None:
        raise ValueError(f"--time {name} is not one column of numbers, or of dates such as 2024-12-31 23:59")
    return first, times


def _only_dates(table: Table) -> tuple[int, Times] | None:
    """Dates come before numbers that are named as times, such as years."""
    found = [
        (j, times)
        for j, why in table.kept.items()
        if why not in (EMPTY, "--keep", "ids") and (times := _times(table, j)) is not None
        if (times.clock != "number" or why == "dates") and len(np.unique(times.array)) > 1
    ]
    found = [one for one in found if one[1].clock != "number"] or found
    return found[0] if len(found) == 1 else None


def _possible_keys(table: Table) -> Iterator[int]:
    yield from (j for j, why in table.kept.items() if why not in (EMPTY, "--keep"))
    yield from (
        j for j, values in zip(table.measured, table.values.T, strict=True) if np.all(values % 1 == 0)
    )
