"""Which column of a table of features holds the ids, when the table has no index."""

import numpy as np

from pymc_complete.data.feature_lines import found_by_id
from pymc_complete.data.feature_table import FeatureTable
from pymc_complete.data.features import Coding
from pymc_complete.data.frames import Frame
from pymc_complete.data.gaps import gaps_among
from pymc_complete.data.ids import IdIndex, as_ids


def identified(table: FeatureTable, axis: IdIndex, coding: Coding | None = None) -> FeatureTable:
    """With its column of ids, if it has one, as its axis. `coding` is that of the model's features."""
    if (frame := table.unindexed) is None or table.width <= (coding.width if coding else 1):
        return table
    features = (coding and coding.names) or ()
    candidates = {
        k: ids
        for k, name in enumerate(table.names or ())
        if name not in features and (ids := _likely_ids(frame, frame.value_places[k], axis)) is not None
    }
    k = _chosen(table, axis, candidates, may_be_new=coding is not None)
    if k is None:
        return table._replace(unindexed=None)
    try:
        own = IdIndex.named(axis.what, _of_kind(frame.exact(frame.value_places[k]), axis))
    except ValueError as error:
        raise ValueError(f"{table.name(k)} of {table.argument}: {error}") from None
    assert table.names is not None and isinstance(table.columns, list)
    return FeatureTable(
        own, table.names[:k] + table.names[k + 1 :], table.columns[:k] + table.columns[k + 1 :]
    )


def _chosen(
    table: FeatureTable, axis: IdIndex, candidates: dict[int, np.ndarray], *, may_be_new: bool
) -> int | None:
    """None is for matching by position."""
    n, what = table.axis.size, axis.what
    if axis.ids is None:
        chosen = [k for k, ids in candidates.items() if n == axis.size and _are_all_positions(ids, n)]
        if may_be_new and n != axis.size:
            chosen = list(candidates)
    else:
        alike = {k: ids for k, ids in candidates.items() if axis.is_like(ids)}
        chosen = [
            k for k, ids in alike.items() if len(found_by_id(axis, ids)) >= max(min(n, axis.size) / 2, 1)
        ]
        # Whole numbers that match few ids are more likely a count, unless the model's features lack them.
        chosen = chosen or [k for k, ids in alike.items() if may_be_new or ids.dtype == object]
        if candidates and not chosen:
            raise ValueError(
                f"no column of {table.argument}, such as {table.name(min(candidates))}, holds the {what} "
                f"ids, such as {axis.name(0)!r}; add one that does, or to match by order, pass an array"
            )
    if len(chosen) > 1:
        raise ValueError(
            f"{' and '.join(map(table.name, chosen))} of {table.argument} could each hold the {what} ids; "
            "drop those that do not, or cast their numbers to floats"
        )
    return chosen[0] if chosen else None


def _likely_ids(frame: Frame, j: int, axis: IdIndex) -> np.ndarray | None:
    """A column's distinct values, if they nearly all differ. A few that recur are to be refused by name."""
    cells = frame.exact(j)
    if cells.dtype.kind == "b" or (cells.dtype.kind == "f" and not _has_float_ids(axis)):
        return None
    cells = cells[~gaps_among(cells)] if cells.dtype == object else cells[~frame.gaps(j)]
    try:
        distinct = IdIndex.of(axis.what, _of_kind(cells, axis))[0]
    except (TypeError, ValueError):
        return None
    return distinct.ids if distinct.size >= max(0.9 * len(frame), 1) else None


def _of_kind(cells: np.ndarray, axis: IdIndex) -> np.ndarray:
    """The columns of a wide polars or Arrow table are named by text, such as "7" for the item 7."""
    ids = as_ids(cells, axis.what)
    return ids.astype(str).astype(object) if ids.dtype.kind == "i" and axis.has_numerals else ids


def _has_float_ids(axis: IdIndex) -> bool:
    return axis.ids is not None and axis.ids.dtype.kind == "f"


def _are_all_positions(ids: np.ndarray, size: int) -> bool:
    return ids.dtype.kind == "i" and np.array_equal(ids, np.arange(size))
