"""`time=` and `by=`: which of a user's table's columns, or levels of its index, put its lines in time."""

import datetime
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.data.frames import Frame, Kind
from pymc_complete.data.frames.pandas_frame import is_pandas
from pymc_complete.data.gaps import gaps_among
from pymc_complete.data.times import Times, as_times
from pymc_complete.impute.advice import warn_if_rows_follow
from pymc_complete.impute.columns.containers import Schema
from pymc_complete.impute.series.arrangement import Clock
from pymc_complete.impute.series.clock import Key, NoClockError, clock_of, in_turn


class _Field(NamedTuple):
    """A column, or a level of the index."""

    name: Any
    is_time: bool
    is_number: bool
    cells: Callable[[], Any]
    place: int | None = None  # In the array.
    is_index: bool = False

    @property
    def shown(self) -> str:
        return "the index" if self.is_index and self.name is None else repr(self.name)


def chosen_clock(
    table: Any, schema: Schema, values: np.ndarray, time: Any, by: Any, may_choose: bool
) -> Clock | None:
    """Under "auto", a table whose times will not do goes without, and a warning says why."""
    if time is False or time is None or time is np.False_:
        if by is not None:
            raise ValueError(
                "by names the series that the rows' times belong to; it does not go with time=False"
            )
        return None
    fields = list(_fields(table, schema, values))
    keys = (
        None
        if by is None
        else [_key(_named(fields, one, "by")) for one in (by if isinstance(by, list) else [by])]
    )
    is_auto, place = isinstance(time, str) and time == "auto", None
    if is_auto and not (may_choose or by is not None):
        return None
    if time is True or time is np.True_:
        own, times = None, in_turn(keys, len(values))
    elif (own := _only_time(fields) if is_auto else _named(fields, time, "time")) is None:
        if by is not None:
            raise ValueError(
                "by needs times, and there is no one column of dates: name them by time=, or say time=True"
            )
        if not any(one.is_time for one in fields):
            warn_if_rows_follow(values[:, : len(schema.numeric)])
        return None
    else:
        times, place = _times(own), own.place
    if is_auto and by is None and len(np.unique(times.array[times.array == times.array])) < 2:
        return None

    def name_line(i: int) -> str:
        is_named = isinstance(table, Frame) and not any(one.is_index and one.is_time for one in fields)
        return f"row {table.row_name(i) if is_named else i!r}"

    try:
        return clock_of(times, place, keys, _candidates(fields, own), name_line)[0]
    except NoClockError as error:
        if not is_auto or by is not None:
            raise ValueError(f"{error}; give each line one time in its series, which by= names") from None
        warn(
            f"the rows are not taken as a time series, since {error}. "
            "Name the series with by=, or say time=False"
        )
        return None


def _fields(table: Any, schema: Schema, values: np.ndarray) -> Iterator[_Field]:
    places = {j: k for k, j in enumerate(schema.places)}
    if not isinstance(table, Frame):
        for j in schema.names:
            is_number = j in schema.numeric
            cells = partial(_column, values, places[j]) if is_number else partial(_column, table, j)
            yield _Field(j, False, is_number, cells, places.get(j))
        return
    if is_pandas(table.native) and type(index := table.native.index).__name__ != "RangeIndex":
        for level, name in enumerate(index.names):
            own = index.get_level_values(level)
            own = own.to_timestamp() if own.dtype.name.startswith("period") else own
            is_time = own.dtype.kind in "Mm" or own.inferred_type in ("date", "datetime")
            yield _Field(name, is_time, own.dtype.kind in "fiu", own.to_series, is_index=True)
    for j, (name, kind) in enumerate(zip(table.names, table.kinds, strict=True)):
        is_time = table.holds_dates(j)
        cells = partial(table.time_column if is_time or kind is Kind.TIME else table.exact, j)
        yield _Field(name, is_time, kind is Kind.NUMBER, cells, places.get(j), j in table.index_places)


def _column(table: Any, j: int) -> np.ndarray:
    return (table if isinstance(table, np.ndarray) else np.array(table, object))[:, j]


def _only_time(fields: list[_Field]) -> _Field | None:
    """The index's, or else the one column's."""
    found = [one for one in fields if one.is_time]
    found = [one for one in found if one.is_index] or found
    return found[0] if len(found) == 1 else None


def _named(fields: list[_Field], name: Any, option: str) -> _Field:
    if np.ndim(name) and not isinstance(name, tuple):
        raise TypeError(f"{option} must be the label of a column or of the index, not {type(name).__name__}")
    found, columns = [one for one in fields if one.name == name], [one for one in fields if not one.is_index]
    if (
        not found
        and isinstance(name, Integral)
        and not any(isinstance(one.name, Integral) for one in columns)
    ):
        found = [one for k, one in enumerate(columns) if k == name]
    if not found:
        shown = ", ".join(repr(one.name) for one in columns[:8]) + ", ..." * (len(columns) > 8)
        raise ValueError(f"{option} names the column {name!r}, but the table's columns are {shown}")
    return found[-1]


def _times(field: _Field) -> Times:
    """Text is read as ISO 8601, and durations count seconds."""
    cells = field.cells()
    try:
        if getattr(cells, "dtype", np.dtype(object)).kind == "m":
            return Times(np.asarray(cells) / np.timedelta64(1, "s"), "number")
        if not (field.is_time or field.is_number):
            cells = np.fromiter(map(_parsed, np.asarray(cells, object).tolist()), object)
        return as_times(cells)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"time names {field.shown}, which holds neither numbers nor dates: {error}"
        ) from None


def _parsed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell
    return datetime.datetime.fromisoformat(cell + "-01" * (len(cell) == len("2024-12")))


def _key(field: _Field) -> Key:
    cells = np.asarray(field.cells())
    gaps = gaps_among(cells) if cells.dtype == object else cells != cells
    codes = np.full(len(cells), -1)
    if cells.dtype == object:
        numbering: dict[Any, int] = {}
        codes[~gaps] = [numbering.setdefault(one, len(numbering)) for one in cells[~gaps].tolist()]
    else:
        codes[~gaps] = np.unique(cells[~gaps], return_inverse=True)[1]
    return Key(field.shown, codes, field.place)


def _candidates(fields: list[_Field], time: _Field | None) -> Iterator[Key]:
    """The index first, then text, and then whole numbers."""
    for field in sorted(fields, key=lambda one: (not one.is_index, one.is_number)):
        if (
            field is time
            or field.is_time
            or (field.is_number and np.any(np.asarray(field.cells(), float) % 1 != 0))
        ):
            continue
        try:
            yield _key(field)
        except TypeError:  # Cells such as lists.
            continue
