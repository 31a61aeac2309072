"""From a column of times, and the columns that might name the series, to a `Clock`; or why there is none."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pymc_complete.data.times import Times, as_numbers, first_untimed
from pymc_complete.impute.series.arrangement import Clock

_HOUR = 3600.0
_SMALL_HOURS, _AUTUMN_MONTHS = 4, (3, 4, 9, 10, 11)  # When clocks go back, in either hemisphere.


class NoClockError(ValueError):
    """The times cannot put the lines in order."""


class Key(NamedTuple):
    """A column that may tell the series apart."""

    name: str  # As a message shows it.
    codes: np.ndarray  # From 0, and -1 for a gap.
    place: int | None = None  # In the array, if it is there.


def clock_of(
    times: Times,
    place: int | None,
    by: list[Key] | None,
    candidates: Iterable[Key],
    name_line: Callable[[int], str],
) -> tuple[Clock, list[Key]]:
    """And its keys: `by`, or else the first of the `candidates` that makes the times unique."""
    if untimed := first_untimed(times.array):
        raise NoClockError(f"the time of {name_line(untimed[0])} is {untimed[1]}")
    series = np.zeros(len(times.array), np.int64)
    for key in by or ():
        if (key.codes < 0).any():
            raise NoClockError(f"{key.name} has a gap in {name_line(int(key.codes.argmin()))}")
        series = np.unique(series * (key.codes.max() + 1) + key.codes, return_inverse=True)[1]
    numbers, repeat = _in_order(times, series)
    for key in candidates if repeat and by is None else ():
        if key.codes.min() >= 0 and 1 < key.codes.max() + 1 <= 0.75 * len(series):
            own, other_repeat = _in_order(times, key.codes)
            if other_repeat is None:
                numbers, repeat, series, by = own, None, key.codes, [key]
                break
    if repeat:
        apart = (
            f"both have the same {' and '.join(key.name for key in by)}"
            if by
            else "no column tells them apart"
        )
        raise NoClockError(f"{name_line(repeat[1])} has the time of {name_line(repeat[0])}, and {apart}")
    places = [place, *(key.place for key in by or ())]
    apart_places = tuple(one for one in places if one is not None)
    return Clock(numbers, series.astype(np.int64), apart_places, times.clock != "number"), by or []


def _in_order(times: Times, series: np.ndarray) -> tuple[np.ndarray, tuple[int, int] | None]:
    """The times as numbers, and two lines of one series that share theirs, if any do.

    An hour that a local clock went through twice is laid out twice.
    """
    numbers = as_numbers(times.array)
    order = np.lexsort((numbers, series))
    again = np.flatnonzero((np.diff(numbers[order]) == 0) & (np.diff(series[order]) == 0))
    if not len(again):
        return numbers, None
    first, second = order[again], order[again + 1]
    repeat = int(first[second.argmin()]), int(second.min())
    if times.array.dtype.kind != "M" or times.clock == "utc" or (np.diff(again) == 1).any():
        return numbers, repeat
    hours = np.unique(times.array[first].astype("M8[h]"))
    is_night = (hours - hours.astype("M8[D]")).astype(int) < _SMALL_HOURS
    is_autumn = np.isin(hours.astype("M8[M]").astype(int) % 12 + 1, _AUTUMN_MONTHS)
    is_hourly = (
        np.median(np.diff(np.unique(numbers)), overwrite_input=True) <= _HOUR
        if len(again) < len(order) / 4
        else False
    )
    if not (
        is_hourly and is_night.all() and is_autumn.all() and (np.diff(hours) > np.timedelta64(300, "D")).all()
    ):
        return numbers, repeat
    shifted = numbers + _HOUR * np.searchsorted(hours, times.array.astype("M8[h]"))
    shifted[first if np.mean(np.diff(numbers) < 0) > 0.5 else second] += _HOUR
    return shifted, None


def in_turn(keys: list[Key] | None, count: int) -> Times:
    """Each line's time is its place among those of its series."""
    series = (
        np.unique([key.codes for key in keys], axis=1, return_inverse=True)[1].ravel()
        if keys
        else np.zeros(count)
    )
    order, places = np.argsort(series, kind="stable"), np.empty(count)
    places[order] = np.arange(count) - np.searchsorted(series[order], series[order])
    return Times(places, "number")
