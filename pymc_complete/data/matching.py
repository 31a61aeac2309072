"""The labels of polars, Arrow and xarray against a model's ids, where they cannot be matched as they are."""

import re
from typing import Any

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.data.entries import Entries
from pymc_complete.data.frames import Frame, as_frame
from pymc_complete.data.ids import UNKNOWN, IdIndex

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def matched_entries(X: Any, rows: IdIndex | None, cols: IdIndex, weights: Any = None) -> Entries:
    """The entries of `X`, on axes that a model's can place. Without `rows`, they are rows of their own."""
    entries = Entries.from_matrix(X := as_frame(X), weights=weights)
    is_loose = isinstance(X, Frame) and X.also_by_position
    row_axis, col_axis = entries.row_axis, entries.col_axis
    if rows is not None and (row_axis.also_by_position or (is_loose and X.row_labels() is not None)):
        given, row_axis = row_axis, matched_axis(rows, row_axis, may_be_new=True)
        is_ignored = rows.ids is None and row_axis is not given and not given.only_numbers_lines
        if is_ignored and given.size >= rows.size:  # Fewer rows are refused.
            warn(f"the model's rows have no ids, so those such as {given.name(0)!r} are matched by position")
    if is_loose or col_axis.also_by_position:
        col_axis = matched_axis(cols, col_axis, may_be_new=rows is not None and isinstance(X, Entries))
    return Entries._of(row_axis, col_axis, entries.lines)


def matched_axis(own: IdIndex, given: IdIndex, *, may_be_new: bool) -> IdIndex:
    """`given`, or the same lines by other ids or by position. With `may_be_new`, all may be strangers."""
    if given.ids is None or not given.size:
        return given
    by_position = IdIndex(given.what, given.size)
    if own.ids is None:
        is_shuffle = given.ids.dtype.kind == "i" and np.array_equal(np.sort(given.ids), np.arange(own.size))
        return given if is_shuffle else by_position
    if own.ids.dtype.kind == "i" and all(is_numeral(one) for one in given.ids):
        given = IdIndex(given.what, given.size, given.ids.astype(np.int64), also_by_position=True)
    assert given.ids is not None
    is_shared, is_alike = (own.find_same(given) != UNKNOWN).any(), own.is_like(given.ids)
    if is_shared or given.size != own.size or (may_be_new and is_alike):
        return given
    warn(
        f"none of the {given.what} ids, such as {given.name(0)!r}, is among the model's, such as "
        f"{own.name(0)!r}, so they are matched by position"
        + f"; to add them as new {given.what}s, pass Entries.from_matrix(X) to update"
        * is_alike
    )
    return by_position


def is_numeral(one: object) -> bool:
    """polars and Arrow can name a column only by text, such as "7" for the item 7."""
    return isinstance(one, str) and bool(_WHOLE_NUMBER.fullmatch(one))
