"""pandas' DataFrame, whose index, and labels of any type, narwhals does not carry."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_complete.data.arrow_types import dictionary_array, dictionary_order
from pymc_complete.data.frames.base import Fill, Frame, Kind
from pymc_complete.data.gaps import gaps_among


def is_pandas(X: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.DataFrame)


def numeric_columns(frame: Any) -> NDArray[np.bool_]:
    """Which columns of a DataFrame hold real numbers. One with no values at all counts."""
    return np.array([kind.is_numeric for kind in PandasFrame(frame).kinds], dtype=bool)


class PandasFrame(Frame):
    also_by_position = False

    def __init__(self, frame: Any) -> None:
        self.native, self.names = frame, frame.columns.tolist()

    def __len__(self) -> int:
        return len(self.native)

    def _kinds(self) -> list[Kind]:
        def kind(j: int, dtype: Any) -> Kind:
            if dtype.kind in "fiu" or dtype.name.startswith("decimal"):
                return Kind.NUMBER
            if dtype.name.startswith(("category", "dictionary")):
                return Kind.CATEGORY
            if dtype == np.dtype(object):
                return Kind.of_objects(self.native.iloc[:, j].dropna())
            if _is_null(dtype):
                return Kind.EMPTY
            return {"b": Kind.BOOLEAN, "M": Kind.TIME, "m": Kind.TIME}.get(dtype.kind, Kind.OTHER)

        return [kind(j, dtype) for j, dtype in enumerate(self.native.dtypes)]

    def row_labels(self) -> Any:
        return self.native.index

    def column_labels(self) -> Any:
        return self.native.columns

    @property
    def has_unnamed_index(self) -> bool:
        return self.native.index.name is None

    def numbers(self, places: Sequence[int]) -> np.ndarray:
        is_whole = list(places) == list(range(len(self.names)))
        part = self.native if is_whole else self.native.iloc[:, list(places)]
        single = all(dtype == np.float32 for dtype in part.dtypes)
        if blank := [k for k, dtype in enumerate(part.dtypes) if _is_null(dtype)]:
            part = part.copy(deep=False)
            for k in blank:
                part.isetitem(k, np.full(len(part), np.nan))
        if any(dtype == np.dtype(object) for dtype in part.dtypes):
            part = part.where(part.notna(), np.nan)
        return part.to_numpy(dtype=np.float32 if single else np.float64, na_value=np.nan)

    def cells(self, j: int) -> np.ndarray:
        return self.native.iloc[:, j].astype(object).to_numpy()

    def exact(self, j: int) -> np.ndarray:
        column = self.native.iloc[:, j]
        if self.kinds[j] is Kind.TIME:
            return column.to_numpy(dtype=f"{column.dtype.kind}8[us]")
        return column.to_numpy() if isinstance(column.dtype, np.dtype) else self.cells(j)

    def gaps(self, j: int) -> NDArray[np.bool_]:
        column = self.native.iloc[:, j]
        return gaps_among(self.cells(j)) if _hides_nan(column.dtype) else column.isna().to_numpy(dtype=bool)

    def holds_dates(self, j: int) -> bool:
        return self.native.dtypes.iloc[j].name.startswith("period") or super().holds_dates(j)

    def time_column(self, j: int) -> Any:
        column = self.native.iloc[:, j]
        return column.dt.to_timestamp() if column.dtype.name.startswith("period") else column

    def order(self, j: int) -> list[Any]:
        dtype = (column := self.native.iloc[:, j]).dtype
        if dtype.name.startswith("dictionary"):
            return dictionary_order(column.array.__arrow_array__())
        return dtype.categories.tolist() if dtype.name == "category" and dtype.ordered else []

    def all_gaps(self) -> NDArray[np.bool_]:
        if any(map(_hides_nan, self.native.dtypes)):
            return super().all_gaps()
        return self.native.isna().to_numpy(dtype=bool)

    def filled(self, fills: Mapping[int, Fill]) -> Any:
        result = self.native.copy()
        for j, (rows, values, are_levels) in fills.items():
            column = self.native.iloc[:, j]
            result.isetitem(
                j,
                _with_levels(column, rows, values[rows].tolist())
                if are_levels
                else _with_numbers(column, rows, values),
            )
        return self._given_back(result)

    def like(self, array: np.ndarray) -> Any:
        # pandas documents `_constructor` as the way to keep a subclass.
        return self._given_back(self.native._constructor(array, self.native.index, self.native.columns))

    def selected(self, places: Sequence[int], added: Mapping[str, np.ndarray]) -> Any:
        return self._given_back(self.native.iloc[:, list(places)].assign(**added))

    def _given_back(self, frame: Any) -> Any:
        return frame

    def column_code(self, j: int) -> str:
        return f"X.iloc[:, {j}]"

    def index_code(self) -> list[str]:
        return [f"X.index.get_level_values({level})" for level in range(self.native.index.nlevels)]


def _is_null(dtype: Any) -> bool:
    """Arrow's type for a column with no value."""
    return not isinstance(dtype, np.dtype) and dtype.name == "null[pyarrow]"


def _hides_nan(dtype: Any) -> bool:
    """Whether the type has a gap of its own, so that `isna` may pass over a NaN."""
    return not isinstance(dtype, np.dtype) and (dtype.kind == "f" or dtype.name.startswith("dictionary"))


def _with_levels(column: Any, rows: np.ndarray, levels: list[Any]) -> Any:
    """New rows' column may have a dtype that lacks the levels, such as floats if all of it is gaps."""
    if column.dtype.name == "category":
        column = column.cat.add_categories(
            [one for one in dict.fromkeys(levels) if one not in column.cat.categories]
        )
    elif column.dtype.name.startswith("Sparse"):
        return _with_levels(column.sparse.to_dense(), rows, levels)
    elif column.dtype.name.startswith("dictionary"):
        cells = column.to_numpy(object, copy=True, na_value=None)
        cells[rows] = levels
        return type(column.array)(dictionary_array(column.array.__arrow_array__(), cells.tolist()))
    elif column.dtype.kind in "fiu" or _is_null(column.dtype):
        column = column.astype(object)
    cells = column.array.copy()
    cells[rows] = levels
    return _series(cells, column.index, dtype=column.dtype)


def _with_numbers(column: Any, rows: np.ndarray, values: np.ndarray) -> Any:
    dtype, filled = column.dtype, _series(values, column.index)
    if dtype.kind in "iuO" and np.abs(values).max() >= 2**53:  # Floats would change the known cells.
        return _series(np.where(rows, values, column.astype(object).to_numpy()), column.index, dtype=object)
    if dtype.kind == "f" or not isinstance(dtype, np.dtype):
        filled = filled.astype(dtype if dtype.kind == "f" else "Float64")
    return filled.array


def _series(cells: Any, index: Any, dtype: Any = None) -> Any:
    return sys.modules["pandas"].Series(cells, index, dtype=dtype)
