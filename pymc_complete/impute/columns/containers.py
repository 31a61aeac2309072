"""A user's array, list or `Frame` as one array of floats, and the way back."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from pymc_complete._utils.checks import truth_value
from pymc_complete._utils.warn import warn
from pymc_complete.data.dense import as_dense, frame_numbers
from pymc_complete.data.entries import Entries
from pymc_complete.data.frames import Fill, Frame, Kind
from pymc_complete.data.gaps import gaps_among, holds_numbers
from pymc_complete.data.ids import IdIndex
from pymc_complete.files.errors import listed
from pymc_complete.impute.columns.categories import can_group, why_not_categories

_LEVEL_TYPES = (str, bytes, bool, np.bool_)


@dataclass(frozen=True)
class Schema:
    """Which of a table's columns go into the array: first those of numbers, then those of categories."""

    names: list[Any]  # Of all columns: a frame's labels, or positions.
    numeric: list[int]
    levels: dict[int, list[Any]]  # A category's code is its place in its column's list.
    left_alone: dict[int, str]  # The reasons, if categories were asked for.
    ordered: tuple[int, ...] = ()  # The categories whose lists are in their declared order.
    groups: tuple[
        tuple[int, list[Any]], ...
    ] = ()  # Columns that are left alone but group the rows, and their ids.

    @classmethod
    def of(cls, table: Any, categories: bool) -> Self:
        truth_value("categories", categories)
        if sparse.issparse(table) or isinstance(table, Entries):
            raise TypeError(
                "complete takes a dense table with NaN in its gaps; for sparse input use fit and predict"
            )
        if isinstance(table, Frame):
            names, cells = table.names, table
            is_numeric = np.array(
                [kind is Kind.NUMBER if categories else kind.is_numeric for kind in table.kinds], dtype=bool
            )
            is_numeric[list(table.index_places)] = False
        elif categories and (cells := _as_cells(table)) is not None:
            names = list(range(cells.shape[1]))
            is_numeric = np.array(
                [holds_numbers(column[~gaps_among(column)]) for column in cells.T], dtype=bool
            )
        else:
            names = list(range(as_dense(table).shape[1]))
            return cls(names, names, {}, {})
        levels, left_alone, ordered, groups = {}, {}, [], []
        for j in np.flatnonzero(~is_numeric & categories).tolist():
            if isinstance(table, Frame) and j in table.index_places:
                left_alone[j] = "ids"
                continue
            column, gaps = _column(cells, j)
            declared = isinstance(table, Frame) and table.kinds[j] is Kind.CATEGORY
            if not declared and not all(
                issubclass(kind, _LEVEL_TYPES) for kind in set(map(type, column[~gaps]))
            ):
                left_alone[j] = "neither numbers nor text"
                continue
            distinct = list(dict.fromkeys(column[~gaps].tolist()))
            if reason := why_not_categories(names[j], len(distinct), n_known := int((~gaps).sum())):
                left_alone[j] = reason
                groups += [(j, distinct)] * can_group(len(distinct), n_known)
            elif isinstance(table, Frame) and len(distinct) > 2 and (order := table.order(j)):
                levels[j] = sorted(distinct, key=order.index)
                ordered.append(j)
            else:
                levels[j] = distinct
        if names and len(table) and not levels and not is_numeric.any():
            advice = " or categories" if categories else "; categories=True fills text"
            raise ValueError(f"the table has no column of numbers{advice}")
        return cls(
            names, np.flatnonzero(is_numeric).tolist(), levels, left_alone, tuple(ordered), tuple(groups)
        )

    @property
    def places(self) -> list[int]:
        return [*self.numeric, *self.levels]

    @property
    def is_category(self) -> np.ndarray:
        return np.arange(len(self.places)) >= len(self.numeric)

    @property
    def is_ordered(self) -> np.ndarray:
        return np.isin(self.places, self.ordered)

    def labels(self, table: Any) -> np.ndarray:
        """Of the array's columns: a frame's own if those can serve as ids, else their positions."""
        if isinstance(table, Frame) and (labels := table.column_labels()) is not None:
            with suppress(TypeError, ValueError):
                IdIndex.named("column", labels)
                return np.asarray(labels)[self.places]
        return np.array(self.places)

    def name_cell(self, table: Any, i: int, k: int) -> str:
        row = table.row_name(i) if isinstance(table, Frame) else i
        return f"(row {row!r}, column {self.names[self.places[k]]!r})"

    def read(self, table: Any) -> np.ndarray:
        """NaN is a gap, or a category that the schema does not know."""
        cells = table if isinstance(table, Frame) or self._is_plain else _as_cells(table)
        if isinstance(table, Frame):
            array = frame_numbers(table, self.numeric)
        elif self._is_plain:
            array = as_dense(table)
        else:
            array = np.where(gaps_among(cells[:, self.numeric]), np.nan, cells[:, self.numeric]).astype(float)
        if (infinite := np.isinf(array)).any():
            i, k = np.argwhere(infinite)[0].tolist()
            raise ValueError(
                f"the value at {self.name_cell(table, i, k)} is {array[i, k]}; known values must be finite"
            )
        if not self.levels:
            return array
        codes = _codes(cells, list(self.levels.items()))
        return np.hstack([array, np.where(codes < 0, np.nan, codes).astype(array.dtype)])

    def read_groups(self, table: Any) -> np.ndarray:
        """-1 is a gap, or a group that the schema does not know."""
        return _codes(table if isinstance(table, Frame) or not self.groups else _as_cells(table), self.groups)

    def write(self, table: Any, gaps: np.ndarray, filled: np.ndarray) -> Any:
        """A copy of the table, of its own type. `gaps` are those of the array that was read."""
        if self._is_plain and not isinstance(table, Frame):
            return _like(table, np.where(gaps, filled, np.asarray(table)) if gaps.any() else np.array(table))
        cells, fills = table if isinstance(table, Frame) else _as_cells(table), {}
        for k in np.flatnonzero(gaps.any(axis=0)):
            j, rows, values = self.places[k], gaps[:, k], filled[:, k]
            if j in self.levels:
                rows = _column(cells, j)[1]
                values = np.fromiter(self.levels[j], object)[values.astype(int)]
            fills[j] = Fill(rows, values, are_levels=j in self.levels)
        if isinstance(cells, Frame):
            return cells.filled(fills)
        for j, fill in fills.items():
            cells[fill.rows, j] = fill.values[fill.rows]
        return _like(table, cells)

    def write_stds(self, table: Any, stds: np.ndarray) -> Any:
        """NaN where a gap is left, or filled with a category."""
        if self._is_plain and not isinstance(table, Frame):
            return _like(table, stds)
        spread = np.where(self.all_gaps(table), np.nan, 0).astype(stds.dtype)
        spread[:, self.places] = stds
        return table.like(spread) if isinstance(table, Frame) else spread

    def warn_of_gaps_left(self, table: Any) -> None:
        if self._is_plain:
            return
        columns = sorted(set(np.flatnonzero(self.all_gaps(table).any(axis=0)).tolist()) - set(self.places))
        if columns and self.left_alone:
            reasons = [f"{self.names[j]!r} ({self.left_alone[j]})" for j in columns]
            warn(f"gaps are left in columns that are not categories: {listed(reasons)}")
        elif columns:
            warn(
                f"gaps are left in {len(columns)} columns that do not hold numbers, "
                f"such as {self.names[columns[0]]!r}; categories=True fills text"
            )

    @property
    def _is_plain(self) -> bool:
        return len(self.numeric) == len(self.names)

    def all_gaps(self, table: Any) -> np.ndarray:
        """In every column, also those that are left alone."""
        if isinstance(table, Frame):
            return table.all_gaps()
        return np.isnan(as_dense(table)) if self._is_plain else gaps_among(_as_cells(table))


def _as_cells(table: Any) -> Any:
    """A copy as an array of objects, or None if it is no table that could hold text."""
    if isinstance(table, np.ndarray) and table.dtype.kind in "fiu":
        return None
    cells = np.array(table, dtype=object)
    if np.ma.isMaskedArray(table):
        cells[np.ma.getmaskarray(table)] = None
    return cells if cells.ndim == 2 else None


def _column(table: Any, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Its cells as objects, and which are gaps."""
    if isinstance(table, Frame):
        return table.cells(j), table.gaps(j)
    return table[:, j], gaps_among(table[:, j])


def _codes(table: Any, columns: Sequence[tuple[int, list[Any]]]) -> np.ndarray:
    """Each cell's place among its column's levels, or -1."""
    codes = np.full((len(table), len(columns)), -1)
    for own, (j, levels) in zip(codes.T, columns, strict=True):
        (column, gaps), numbering = _column(table, j), {level: code for code, level in enumerate(levels)}
        own[~gaps] = [numbering.get(cell, -1) for cell in column[~gaps].tolist()]
    return codes


def _like(table: Any, array: Any) -> Any:
    if isinstance(table, np.ndarray):
        array = array.astype(table.dtype, copy=False) if table.dtype.kind == "f" else array
        return np.ma.MaskedArray(array, mask=False) if np.ma.isMaskedArray(table) else array.view(type(table))
    return array.tolist() if isinstance(table, list) else array
