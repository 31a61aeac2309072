"""Inputs that are valid, but likely not what the user meant."""

from typing import Any

import numpy as np
from scipy import sparse

from pymc_complete._utils.warn import warn
from pymc_complete.data.dense import looks_like_records
from pymc_complete.data.entries import Entries
from pymc_complete.data.frame_axes import FrameAxes
from pymc_complete.data.frames import Frame

_WIDEST_RECORDS, _SAMPLE = 5, 10_000


def warn_if_records(X: Any, entries: Entries) -> None:
    """Of (row, column, value) records that are about to be fitted as a narrow matrix."""
    (n, m), call = entries.shape, None
    if isinstance(X, Entries) or not 0 < m <= _WIDEST_RECORDS or n < 20:
        return
    if isinstance(X, Frame) and len(X.index_code()) == 2 and m <= 2:
        call = ", ".join([*X.index_code(), _column_code(X, m)[0]])
    elif m >= 3 and (first := _first_id_column(entries)) is not None:
        call = ", ".join(_column_code(X, m)[first : first + 3])
    if call:
        gaps = "" if len(entries) == n * m else ", without the records that have no value"
        warn(
            f"X is read as a {n} x {m} matrix; if it lists (row, column, value) records, "
            f"pass Entries({call}){gaps}"
        )


def warn_if_ids_hide_positions(X: Any, entries: Entries) -> None:
    """Of labels such as 1 to n, in a table whose lines otherwise answer to their positions too."""
    if not isinstance(X, Frame) or not X.also_by_position:
        return
    for axis in entries.row_axis, entries.col_axis:
        if axis.ids is not None and axis.ids.dtype.kind in "iuf" and not axis.also_by_position:
            warn(
                f"the {axis.what} labels of X, such as {axis.name(0)!r}, could be mistaken for positions; "
                'the model takes numbers as these labels. For positions, pass by="position" to its methods. '
                "To fit without this warning, pass Entries.from_matrix(X)"
            )


def check_update(X: Any, newer: Entries, shape: tuple[int, int]) -> None:
    """New rows that have no ids would be taken for the first of the old ones."""
    if isinstance(X, Entries) or sparse.issparse(X):
        return
    rows, cols = newer.row_axis, newer.col_axis
    is_short = rows.size < shape[0] and (
        rows.ids is None or (rows.also_by_position and rows.only_numbers_lines)
    )
    if is_short or (cols.size < shape[1] and cols.ids is None):
        kind = "table is matched by position, and" if isinstance(X, Frame) else "array"
        raise ValueError(
            f"the {kind} is {rows.size} x {cols.size}, so it would overwrite the corner of the "
            f"{shape[0]} x {shape[1]} matrix; put new rows below the old ones, which may be "
            "all NaN, or pass Entries"
        )
    if isinstance(X, Frame) and 0 < rows.size < shape[0] and X.has_unnamed_index and rows.only_numbers_lines:
        warn(
            f"the frame's index only numbers its rows, so they update rows 0 to {len(X) - 1} of the model; "
            f"if they are new, index them from {shape[0]}, or by their ids"
        )


def _column_code(X: Any, width: int) -> list[str]:
    if isinstance(X, Frame):
        return [X.column_code(j) for j in FrameAxes.of(X).places]
    return [f"X[:, {j}]" for j in range(width)]


def _first_id_column(entries: Entries) -> int | None:
    """The first column, or the second if the first is a saved index. Only the values may have gaps."""
    some = entries.lines.take(np.arange(0, entries.shape[0], 1 + entries.shape[0] // _SAMPLE))
    table = np.full((len(some.indptr) - 1, entries.shape[1]), np.nan)
    table[some.positions(), some.indices] = some.values
    first = int(entries.shape[1] > 3 and (np.diff(table[:, 0]) > 0).all())
    records = table[:, first:]
    return first if looks_like_records(records, (len(records), records.shape[1])) else None
