"""Which line each row of a table of features belongs to. Where that is in doubt, the user must say."""

from contextlib import suppress

import numpy as np

from pymc_complete.data.feature_table import FeatureTable
from pymc_complete.data.ids import UNKNOWN, IdIndex

_BY_ORDER = "to match by order, pass it after reset_index(drop=True)"


def extended_by(table: FeatureTable, axis: IdIndex, counts: np.ndarray | None) -> IdIndex:
    """`axis` and the lines that only the table has.

    `counts` are the lines' entries. None is for a table that adds to earlier ones.
    """
    what, own, name = axis.what, table.axis, table.argument
    if own.ids is None:
        may_grow = counts is None and (axis.ids is None or axis.also_by_position)
        if own.size < axis.size or (own.size > axis.size and not may_grow):
            raise ValueError(
                f"{name} has {own.size} rows, but there are {axis.size} {what}s; "
                f"give it a row for each {what}, in order, or pass a DataFrame indexed by their ids "
                "(in polars or Arrow, with a column of them)"
            )
        return axis.extended(own)
    found = _found(axis, own.ids)
    if table.has_unnamed_index and own.ids.dtype.kind == "i":
        _check_numbering(table, own.ids, axis, len(found))
    try:
        extended = axis.extended(own)
    except (TypeError, ValueError) as error:
        cause = str(error).partition("; ")[0]
        advice = (
            f"hold the {what} ids: {cause}"
            if axis.ids is not None
            else f"hold positions: {cause}; {_BY_ORDER}"
        )
        raise type(error)(f"the index of {name} must {advice}") from None
    if counts is None:
        return extended
    if extended.ids is None and extended.size > axis.size:
        covered = np.count_nonzero(counts[found]) >= 0.9 * np.count_nonzero(counts)
        if own.size == axis.size or not covered:
            raise ValueError(
                f"the {axis.size} {what}s are known by position, but the index of {name} runs to "
                f"{extended.size - 1}; give the data those ids, or {_BY_ORDER}"
            )
    if axis.size and not len(found):
        raise ValueError(
            f"none of the ids in {name}{f', such as {own.name(0)!r},' if own.size else ''} "
            f"is among the {what} ids, such as {axis.name(0)!r}"
        )
    return extended


def check_side(table: FeatureTable, own: IdIndex, other: IdIndex) -> None:
    """Refuse the features of the columns for the rows, and the other way round."""
    if (ids := table.axis.ids) is None or own.ids is None or other.ids is None or _is_default(table):
        return
    mine, theirs = len(_found(own, ids)), len(found_by_id(other, ids))
    if mine < 0.98 * own.size and theirs >= max(0.98 * other.size, mine, 1):
        raise ValueError(
            f"the ids in {table.argument} are those of the {other.what}s, not the {own.what}s; pass it as "
            f"{table._replace(axis=other).argument}, or --{other.what}-features on the command line"
        )


def _check_numbering(table: FeatureTable, ids: np.ndarray, axis: IdIndex, n_found: int) -> None:
    """An index with no name may only number the rows, from 0 or with some filtered out."""
    is_default = _is_default(table)
    least = max(n_found + (not is_default), min(axis.size, len(ids)) / 2, 5)
    for name, column in zip(table.names or (), table.columns, strict=True) if axis.ids is not None else ():
        if (
            (named := _as_ids(column)) is not None
            and not np.array_equal(found := found_by_id(axis, named), _found(axis, ids))
            and len(found) >= least
        ):
            raise ValueError(
                f"{table.argument} is matched by its index, but the {axis.what} ids seem to be in its column "
                f"{name!r}; pass it after set_index({name!r}), or if the index is right, "
                "after rename_axis('id')"
            )
    is_sound = n_found == axis.size and len(_found(axis, ids[:1])) > 0
    if is_default and not is_sound and len(ids) and axis.size:
        raise ValueError(
            f"the index of {table.argument} only numbers its {len(ids)} rows from 0, which does "
            f"not fit the {axis.size} {axis.what}s, such as {axis.name(axis.size - 1)!r}; index it by their "
            "ids with set_index, or if those numbers are the ids, name them with rename_axis('id')"
        )


def _is_default(table: FeatureTable) -> bool:
    return table.has_unnamed_index and table.axis.only_numbers_lines


def _as_ids(column: np.ndarray) -> np.ndarray | None:
    with suppress(TypeError, ValueError):
        return IdIndex.named("row", column).ids
    return None


def found_by_id(axis: IdIndex, ids: np.ndarray) -> np.ndarray:
    """As `_found`, but whole numbers are never positions."""
    with suppress(ValueError):
        places = axis.find_same(IdIndex(axis.what, len(ids), ids))
        return places[places != UNKNOWN]
    return np.empty(0, np.int32)


def _found(axis: IdIndex, ids: np.ndarray) -> np.ndarray:
    """The positions of those ids that the axis has."""
    try:
        places = axis.place(IdIndex(axis.what, len(ids), ids))
    except (TypeError, ValueError):
        return np.empty(0, np.int32)
    return places[places != UNKNOWN]
