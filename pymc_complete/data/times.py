"""A user's times, as float64 or as datetime64, and which kinds go together."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from pymc_complete._utils.arrays import as_floats
from pymc_complete.data.frames import Frame, Kind, as_frame, as_vector
from pymc_complete.data.gaps import gaps_among, holds_numbers

DATETIME = np.dtype("datetime64[us]")
# NumPy's datetimes cannot say whether they have a zone, so they go with both.
CLOCKS = {
    "number": "numbers",
    "numpy": "datetimes",
    "local": "datetimes without a zone",
    "utc": "datetimes with a zone",
}


class Times(NamedTuple):
    array: np.ndarray  # Those with a zone are in UTC.
    clock: str  # One of `CLOCKS`.


def as_times(given: Any) -> Times:
    """Of any shape. A missing one is NaN or NaT."""
    if isinstance(given, Times):
        return given
    if hasattr(given, "to_series") and getattr(given, "ndim", 0) == 1:
        given = given.to_series()
    column = as_frame(given, series=True)
    if isinstance(column, Frame) and not hasattr(given, "columns") and _is_one_of_datetimes(column):
        array, first = column.exact(0), np.flatnonzero(~column.gaps(0))[:1].tolist()
        return Times(array.astype(DATETIME), _clock_of(_cell(given, first[0])) if first else "numpy")
    array = np.asarray(given := as_vector(given))
    if np.ma.is_masked(given):
        array = np.where(given.mask, np.array("NaT", DATETIME) if array.dtype.kind == "M" else np.nan, array)
    if array.dtype.kind == "M":
        return Times(array.astype(DATETIME, copy=False), "local" if hasattr(given, "isna") else "numpy")
    if array.dtype.kind in "fiu":
        return Times(array.astype(np.float64, copy=False), "number")
    return _of_objects(array)


def _is_one_of_datetimes(column: Frame) -> bool:
    return column.kinds == [Kind.TIME] and column.exact(0).dtype.kind == "M"


def _cell(column: Any, place: int) -> Any:
    return as_vector(getattr(column, "iloc", column)[place])


def _of_objects(array: np.ndarray) -> Times:
    gaps = gaps_among(array) if array.dtype == object else np.zeros(array.shape, bool)
    known = list(array[~gaps])
    if array.dtype == object and holds_numbers(known):
        return Times(as_floats(array), "number")
    clock = "numpy"
    if known:
        clock, *others = dict.fromkeys(map(_clock_of, known))
        for other in others:
            clock = shared_clock(clock, other, ("some times", "others"))
    if clock == "utc":
        known = [
            one if isinstance(one, np.datetime64) else one.astimezone(datetime.UTC).replace(tzinfo=None)
            for one in known
        ]
    times = np.full(array.shape, "NaT", DATETIME)
    times[~gaps] = np.array(known, DATETIME)
    return Times(times, clock)


def _clock_of(one: Any) -> str:
    if isinstance(one, datetime.date):
        return "local" if getattr(one, "tzinfo", None) is None else "utc"
    if isinstance(one, np.datetime64) or getattr(one, "dtype", np.dtype(bool)).kind == "M":
        return "numpy"
    if not isinstance(one, np.timedelta64) and holds_numbers([one]):
        return "number"
    shown = f"text such as {str(one)!r}; parse it first" if isinstance(one, str) else repr(one)
    raise TypeError(f"times must be numbers or datetimes, not {shown}")


def shared_clock(own: str | None, other: str | None, whose: tuple[str, str]) -> str:
    """The kind of two sets of times together, of which at most one is None. `whose` names them."""
    if own is None or other is None:
        absent, present = whose if own is None else whose[::-1]
        raise ValueError(f"{present} are given, but {absent} are not: give every entry a time, or none")
    if own != other and ("number" in (own, other) or "numpy" not in (own, other)):
        raise ValueError(f"{whose[0]} are {CLOCKS[own]}, but {whose[1]} are {CLOCKS[other]}; use one kind")
    return other if own == "numpy" else own


def first_untimed(times: np.ndarray) -> tuple[int, str] | None:
    """The place of the first time that is missing or infinite, and what it is."""
    if (is_sound := np.isfinite(times)).all():
        return None
    place = int(is_sound.argmin())
    return place, "missing" if np.isnan(times.flat[place]) else str(times.flat[place])


def as_numbers(times: np.ndarray) -> np.ndarray:
    """Datetimes count seconds."""
    return times.astype(np.int64) / 1e6 if times.dtype.kind == "M" else times
