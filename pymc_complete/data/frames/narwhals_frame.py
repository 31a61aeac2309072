"""polars' tables, and those of any other library that narwhals knows. Null and NaN are both gaps."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from pymc_complete.data.arrow_types import nearest_decimal
from pymc_complete.data.frames.base import Fill, Frame, Kind
from pymc_complete.data.gaps import gaps_among


class NarwhalsFrame(Frame):
    """Its columns are read one by one, since a library's own way to one array may go through objects."""

    _columns: list[Any]  # narwhals' series.

    def __init__(self, frame: nw.DataFrame, *, is_lazy: bool = False) -> None:
        self._frame, self._is_lazy = frame, is_lazy
        self.native, self.names, self._columns = frame.to_native(), frame.columns, list(frame.iter_columns())

    def __len__(self) -> int:
        return len(self.native)

    def _kinds(self) -> list[Kind]:
        def kind(j: int, column: Any) -> Kind:
            dtype = column.dtype
            if dtype.is_numeric():
                return Kind.NUMBER
            if dtype == nw.Boolean:
                return Kind.BOOLEAN
            if dtype in (nw.Categorical, nw.Enum):
                return Kind.CATEGORY
            if dtype in (nw.Date, nw.Datetime, nw.Duration):
                return Kind.TIME
            if dtype in (nw.Object, nw.Unknown):
                return Kind.of_objects(self.cells(j)[~self.gaps(j)])
            # polars reads a file's blank column as text.
            return Kind.EMPTY if dtype == nw.String and column.null_count() == len(column) else Kind.OTHER

        return [kind(j, column) for j, column in enumerate(self._columns)]

    def row_labels(self) -> Any:
        return None

    def column_labels(self) -> Any:
        return np.array(self.names, dtype=object)

    def numbers(self, places: Sequence[int]) -> np.ndarray:
        single = all(self._columns[j].dtype == nw.Float32 for j in places)
        array = np.empty((len(self), len(places)), np.float32 if single else np.float64, order="F")
        for own, j in zip(array.T, places, strict=True):
            own[:] = self._columns[j].to_numpy() if self._is_numpys(j) else self.cells(j)
        return array

    def _is_numpys(self, j: int) -> bool:
        """Whether NumPy has a type for the column's numbers."""
        dtype = self._columns[j].dtype
        return dtype.is_float() or (dtype.is_integer() and _bits(dtype) <= 64)

    def cells(self, j: int) -> np.ndarray:
        return np.fromiter(self._columns[j].to_list(), object, len(self))

    def exact(self, j: int) -> np.ndarray:
        column = self._columns[j]
        has_own_gap = column.dtype.is_float() or self.kinds[j] is Kind.TIME
        is_whole = (self._is_numpys(j) or column.dtype in (nw.Boolean, nw.String)) and not column.null_count()
        return column.to_numpy() if has_own_gap or is_whole else self.cells(j)

    def gaps(self, j: int) -> NDArray[np.bool_]:
        column = self._columns[j]
        if column.dtype.is_float():
            return np.isnan(column.to_numpy())
        if column.dtype in (nw.Object, nw.Unknown, nw.Categorical):
            return gaps_among(self.cells(j))
        return column.is_null().to_numpy()

    def order(self, j: int) -> list[Any]:
        return list(dtype.categories) if isinstance(dtype := self._columns[j].dtype, nw.Enum) else []

    def filled(self, fills: Mapping[int, Fill]) -> Any:
        columns = {
            j: self._with_levels(j, fill) if fill.are_levels else self._with_numbers(j, fill)
            for j, fill in fills.items()
        }
        return self._rebuilt(range(len(self.names)), columns, {})

    def like(self, array: np.ndarray) -> Any:
        columns = {j: self._new(np.ascontiguousarray(array[:, j])) for j in self.value_places}
        return self._rebuilt(range(len(self.names)), columns, {})

    def selected(self, places: Sequence[int], added: Mapping[str, np.ndarray]) -> Any:
        return self._rebuilt(places, {}, {name: self._new(cells.copy()) for name, cells in added.items()})

    def _with_numbers(self, j: int, fill: Fill) -> Any:
        """As floats, unless those would change a known cell."""
        dtype, values = self._columns[j].dtype, np.ascontiguousarray(fill.values)
        if dtype.is_float():
            return self._retyped(j, values)
        if dtype.is_integer() and np.abs(values[~fill.rows]).max(initial=0) < 2**53:
            return self._new(values.astype(np.float64))
        cells = self.cells(j)
        if all(_survives_as_float(cell) for cell in cells[~fill.rows]):
            return self._new(values.astype(np.float64))
        cells[fill.rows] = [_nearest(value, dtype) for value in values[fill.rows].tolist()]
        return self._retyped(j, cells.tolist())

    def _with_levels(self, j: int, fill: Fill) -> Any:
        """New rows' column may have a type that lacks the levels, such as floats if all of it is gaps."""
        cells = np.where(fill.rows, fill.values, self.cells(j)).tolist()
        is_typed = self.kinds[j] not in (Kind.EMPTY, Kind.NUMBER)
        return self._retyped(j, cells) if is_typed else self._new(cells)

    def _new(self, cells: Any, dtype: Any = None) -> Any:
        return nw.new_series("", cells, dtype, backend=self._frame.implementation)

    def _retyped(self, j: int, cells: Any) -> Any:
        """A new column of the type of column j."""
        dtype = self._columns[j].dtype
        if dtype == nw.Categorical and self._frame.implementation.is_polars():
            own = self._columns[j].to_native()  # narwhals' type does not say which Categories it has.
            return nw.from_native(type(own)(cells, dtype=own.dtype), series_only=True)
        if isinstance(dtype, nw.Enum):
            dtype = nw.Enum(dict.fromkeys([*dtype.categories, *cells]))
        return self._new(cells, dtype)

    def _rebuilt(self, places: Sequence[int], changed: Mapping[int, Any], added: Mapping[str, Any]) -> Any:
        columns = {self.names[j]: column for j, column in changed.items()} | dict(added)
        frame = self._frame.with_columns(column.alias(name) for name, column in columns.items())
        frame = frame[:, [*map(int, places), *range(len(self.names), len(frame.columns))]]
        return (frame.lazy() if self._is_lazy else frame).to_native()

    def column_code(self, j: int) -> str:
        return f"X{'.collect()' * self._is_lazy}[{self.names[j]!r}]"


def _bits(dtype: Any) -> int:
    return int(type(dtype).__name__.rpartition("Int")[2])


def _survives_as_float(cell: Any) -> bool:
    return (Decimal(repr(float(cell))) if isinstance(cell, Decimal) else float(cell)) == cell


def _nearest(value: float, dtype: Any) -> Any:
    """Among those that the type can hold."""
    if dtype.is_integer():
        low = -(2 ** (_bits(dtype) - 1)) if dtype.is_signed_integer() else 0
        return min(max(round(value), low), low + 2 ** _bits(dtype) - 1)
    if dtype.is_decimal():
        return nearest_decimal(value, dtype.precision, dtype.scale)
    return value
