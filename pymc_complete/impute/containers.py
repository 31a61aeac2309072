"""A user's array, list or DataFrame as one array of floats, and the way back."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from pymc_complete._utils.checks import truth_value
from pymc_complete._utils.warn import warn
from pymc_complete.data.dense import as_dense, holds_numbers, is_frame, numeric_columns
from pymc_complete.data.entries import Entries
from pymc_complete.files.errors import listed
from pymc_complete.impute.categories import why_not_categories

_LEVEL_TYPES = (str, bytes, bool, np.bool_)


@dataclass(frozen=True)
class Schema:
    """Which of a table's columns go into the array: first those of numbers, then those of categories."""

    names: list[Any]  # Of all columns: a DataFrame's labels, or positions.
    numeric: list[int]
    levels: dict[int, list[Any]]  # A category's code is its place in its column's list.
    left_alone: dict[int, str]  # The reasons, if categories were asked for.

    @classmethod
    def of(cls, table: Any, categories: bool) -> Self:
        truth_value("categories", categories)
        if sparse.issparse(table) or isinstance(table, Entries):
            raise TypeError(
                "complete takes a dense table with NaN in its gaps; for sparse input use fit and predict"
            )
        if is_frame(table):
            names, is_numeric = table.columns.tolist(), numeric_columns(table)
            if categories:
                kinds = np.array([dtype.kind for dtype in table.dtypes], dtype=str)
                is_numeric &= (kinds != "b") & ((kinds != "O") | table.notna().any().to_numpy(dtype=bool))
        elif categories and (cells := _as_cells(table)) is not None:
            names = list(range(cells.shape[1]))
            is_numeric = np.array(
                [holds_numbers(column[~gaps_among(column)]) for column in cells.T], dtype=bool
            )
        else:
            names = list(range(as_dense(table).shape[1]))
            return cls(names, names, {}, {})
        levels, left_alone = {}, {}
        for j in np.flatnonzero(~is_numeric & categories).tolist():
            column, gaps = _column(table if is_frame(table) else cells, j)
            declared = is_frame(table) and table.dtypes.iloc[j].name == "category"
            if not declared and not all(
                issubclass(kind, _LEVEL_TYPES) for kind in set(map(type, column[~gaps]))
            ):
                left_alone[j] = "neither numbers nor text"
                continue
            distinct = list(dict.fromkeys(column[~gaps].tolist()))
            if reason := why_not_categories(names[j], len(distinct), int((~gaps).sum())):
                left_alone[j] = reason
            else:
                levels[j] = distinct
        if names and len(table) and not levels and not is_numeric.any():
            advice = " or categories" if categories else "; categories=True fills text"
            raise ValueError(f"the table has no column of numbers{advice}")
        return cls(names, np.flatnonzero(is_numeric).tolist(), levels, left_alone)

    @property
    def places(self) -> list[int]:
        return [*self.numeric, *self.levels]

    @property
    def is_category(self) -> np.ndarray:
        return np.arange(len(self.places)) >= len(self.numeric)

    def labels(self, table: Any) -> np.ndarray:
        """Of the array's columns: a DataFrame's own if those can serve as ids, else their positions."""
        usable = is_frame(table) and table.columns.is_unique and not table.columns.to_flat_index().hasnans
        return np.asarray(table.columns)[self.places] if usable else np.array(self.places)

    def name_cell(self, table: Any, i: int, k: int) -> str:
        row = table.index[i : i + 1].tolist()[0] if is_frame(table) else i
        return f"(row {row!r}, column {self.names[self.places[k]]!r})"

    def read(self, table: Any) -> np.ndarray:
        """NaN is a gap, or a category that the schema does not know."""
        cells = table if is_frame(table) or self._is_plain else _as_cells(table)
        if self._is_plain and not is_frame(table):
            array = as_dense(table)
        elif is_frame(table):
            array = as_dense(table.iloc[:, self.numeric])
        else:
            array = np.where(gaps_among(cells[:, self.numeric]), np.nan, cells[:, self.numeric]).astype(float)
        if (infinite := np.isinf(array)).any():
            i, k = np.argwhere(infinite)[0].tolist()
            raise ValueError(
                f"the value at {self.name_cell(table, i, k)} is {array[i, k]}; known values must be finite"
            )
        codes = np.full((len(array), len(self.levels)), np.nan, array.dtype)
        for own, (j, levels) in zip(codes.T, self.levels.items(), strict=True):
            (column, gaps), numbering = _column(cells, j), {level: code for code, level in enumerate(levels)}
            own[~gaps] = [numbering.get(cell, np.nan) for cell in column[~gaps].tolist()]
        return np.hstack([array, codes]) if self.levels else array

    def write(self, table: Any, gaps: np.ndarray, filled: np.ndarray) -> Any:
        """A copy of the table, of its own type. `gaps` are those of the array that was read."""
        if self._is_plain and not is_frame(table):
            return _like(table, np.where(gaps, filled, np.asarray(table)) if gaps.any() else np.array(table))
        result = table.copy() if is_frame(table) else _as_cells(table)
        for k in np.flatnonzero(gaps.any(axis=0)):
            j, rows, values = self.places[k], gaps[:, k], filled[:, k]
            if j in self.levels:
                rows = _column(result, j)[1]
                values = np.fromiter(self.levels[j], object)[values.astype(int)]
            if not is_frame(table):
                result[rows, j] = values[rows]
            elif j in self.levels:
                result.isetitem(j, _with_levels(table.iloc[:, j], rows, values[rows].tolist()))
            else:
                result.isetitem(j, _as_column(table, j, values))
        return result if is_frame(table) else _like(table, result)

    def write_stds(self, table: Any, stds: np.ndarray) -> Any:
        """NaN where a gap is left, or filled with a category."""
        if self._is_plain and not is_frame(table):
            return _like(table, stds)
        spread = np.where(self.all_gaps(table), np.nan, 0).astype(stds.dtype)
        spread[:, self.places] = stds
        return table._constructor(spread, table.index, table.columns) if is_frame(table) else spread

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
        if is_frame(table):
            return table.isna().to_numpy(dtype=bool)
        return np.isnan(as_dense(table)) if self._is_plain else gaps_among(_as_cells(table))


def _as_cells(table: Any) -> Any:
    """A copy as an array of objects, or None if it is no table that could hold text."""
    if isinstance(table, np.ndarray) and table.dtype.kind in "fiu":
        return None
    cells = np.array(table, dtype=object)
    if np.ma.isMaskedArray(table):
        cells[np.ma.getmaskarray(table)] = None
    return cells if cells.ndim == 2 else None


def gaps_among(cells: np.ndarray) -> np.ndarray:
    def is_gap(cell: Any) -> bool:
        return (
            cell is None
            or type(cell).__name__ == "NAType"
            or (isinstance(cell, float | np.floating) and cell != cell)
        )

    return np.vectorize(is_gap, otypes=[bool])(cells)


def _column(table: Any, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Its cells as objects, and which are gaps."""
    if is_frame(table):
        return table.iloc[:, j].astype(object).to_numpy(), table.iloc[:, j].isna().to_numpy(dtype=bool)
    return table[:, j], gaps_among(table[:, j])


def _like(table: Any, array: Any) -> Any:
    if isinstance(table, np.ndarray):
        array = array.astype(table.dtype, copy=False) if table.dtype.kind == "f" else array
        return np.ma.MaskedArray(array, mask=False) if np.ma.isMaskedArray(table) else array.view(type(table))
    return array.tolist() if isinstance(table, list) else array


def _with_levels(column: Any, rows: np.ndarray, levels: list[Any]) -> Any:
    """New rows' column may have a dtype that lacks the levels, such as floats if all of it is gaps."""
    if column.dtype.name == "category":
        column = column.cat.add_categories(
            [one for one in dict.fromkeys(levels) if one not in column.cat.categories]
        )
    elif column.dtype.name.startswith("Sparse"):
        return _with_levels(column.sparse.to_dense(), rows, levels)
    elif column.dtype.kind in "fiu":
        column = column.astype(object)
    cells = column.array.copy()
    cells[rows] = levels
    return column._constructor(cells, column.index, dtype=column.dtype)


def _as_column(frame: Any, j: int, values: np.ndarray) -> Any:
    dtype, column = frame.dtypes.iloc[j], frame.iloc[:, j]._constructor(values, index=frame.index)
    if dtype.kind in "iuO" and np.abs(values).max() >= 2**53:  # Floats would change the known cells.
        cells, gaps = _column(frame, j)
        return column._constructor(np.where(gaps, values, cells), frame.index, dtype=object)
    if dtype.kind == "f" or not isinstance(dtype, np.dtype):
        column = column.astype(dtype if dtype.kind == "f" else "Float64")
    return column.array
