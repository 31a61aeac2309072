"""A table's column as times, in the ways that logs and agencies write dates."""

import datetime
import re
from contextlib import suppress

import numpy as np

from pymc_complete.data.times import Times, as_times
from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.layout.labels import are_timestamps

_IN_PARTS = re.compile(r"(\d{1,4})[./-](\d\d?)(?:[./-](\d{1,4}))?(?:[ T]+(\d\d?):(\d\d)(?::(\d\d))?)?")


def calendar_times(levels: Column, numbers: np.ndarray) -> Times | None:
    """Of a column whose gaps have the code -1, and whose distinct cells read as these `numbers`.

    None if they are not all numbers or all dates. Raises ValueError if day and month cannot be told apart.
    """
    texts = [trimmed(cell) for cell in levels.cells.tolist()]
    if np.isfinite(numbers).all():
        is_calendar = (
            len(numbers) and not (numbers % 1).any() and numbers.max() < 3e7 and are_timestamps(numbers)
        )
        found = (is_calendar and _iso(texts)) or numbers.tolist()
    elif not (found := _iso(texts) or _in_parts(texts)):
        return None
    with suppress(ValueError):  # Some have a zone, and some have none.
        times = as_times(np.array([*found, None], object))
        return times._replace(array=times.array[levels.codes])
    return None


def _iso(texts: list[str]) -> list:
    with suppress(ValueError):
        return list(map(datetime.datetime.fromisoformat, texts))
    return []


def _in_parts(texts: list[str]) -> list:
    """Year first, or else last. Of 1/2/2024's two readings, the one with the more even steps wins."""
    rows = []
    for text in texts:
        if not (found := _IN_PARTS.fullmatch(text)) or len(found[1]) != 4 != len(found[3] or ""):
            return []
        rows.append(
            [int(part or default) for part, default in zip(found.groups(), (1, 1, 1, 0, 0, 0), strict=True)]
        )
    readings = []
    for order in [(0, 1, 2)] if rows[0][0] > 31 else [(2, 1, 0), (2, 0, 1)]:
        with suppress(ValueError):
            readings.append([datetime.datetime(*(row[k] for k in order), *row[3:]) for row in rows])  # type: ignore[arg-type]
    if len(readings) < 2 or readings[0] == readings[1]:
        return readings[0] if readings else []
    leaps = [np.abs(np.diff(np.array(one, "M8[s]")).astype(float)) for one in readings]
    uneven = [own.max() / own.min() for own in leaps] if len(rows) > 2 else [1, 1]
    if max(uneven) < 3 * min(uneven):
        raise ValueError(
            f"in dates such as {texts[0]}, the day may come first or the month; write them as 2024-12-31"
        )
    return readings[int(np.argmin(uneven))]
