"""Inputs that are valid, but likely not what the user meant."""

from typing import Any

import numpy as np
from scipy import sparse

from pymc_complete._utils.warn import warn
from pymc_complete.data.dense import is_frame, looks_like_records
from pymc_complete.data.entries import Entries

_WIDEST_RECORDS, _SAMPLE = 5, 10_000


def warn_if_records(X: Any, entries: Entries) -> None:
    """Of (row, column, value) records that are about to be fitted as a narrow matrix."""
    (n, m), call = entries.shape, None
    if isinstance(X, Entries) or m > _WIDEST_RECORDS or n < 20:
        return
    if is_frame(X) and X.index.nlevels == 2 and m <= 2:
        call = "X.index.get_level_values(0), X.index.get_level_values(1), X.iloc[:, 0]"
    elif m >= 3 and (first := _first_id_column(entries)) is not None:
        cut = "X.iloc" if is_frame(X) else "X"
        call = ", ".join(f"{cut}[:, {first + k}]" for k in range(3))
    if call:
        gaps = "" if len(entries) == n * m else ", without the records that have no value"
        warn(
            f"X is read as a {n} x {m} matrix; if it lists (row, column, value) records, "
            f"pass Entries({call}){gaps}"
        )


def check_update(X: Any, newer: Entries, shape: tuple[int, int]) -> None:
    """New rows that have no ids would be taken for the first of the old ones."""
    if isinstance(X, Entries) or sparse.issparse(X) or not np.less(newer.shape, shape).any():
        return
    if not is_frame(X):
        raise ValueError(
            f"the array is {newer.shape[0]} x {newer.shape[1]}, so it would overwrite the corner of the "
            f"{shape[0]} x {shape[1]} matrix; put new rows below the old ones, which may be "
            "all NaN, or pass Entries"
        )
    if 0 < len(X) < shape[0] and X.index.name is None and np.array_equal(X.index, np.arange(len(X))):
        warn(
            f"the frame's index only numbers its rows, so they update rows 0 to {len(X) - 1} of the model; "
            f"if they are new, index them from {shape[0]}, or by their ids"
        )


def _first_id_column(entries: Entries) -> int | None:
    """The first column, or the second if the first is a saved index. Only the values may have gaps."""
    some = entries.lines.take(np.arange(0, entries.shape[0], 1 + entries.shape[0] // _SAMPLE))
    table = np.full((len(some.indptr) - 1, entries.shape[1]), np.nan)
    table[some.positions(), some.indices] = some.values
    first = int(entries.shape[1] > 3 and (np.diff(table[:, 0]) > 0).all())
    records = table[:, first:]
    return first if looks_like_records(records, (len(records), records.shape[1])) else None
