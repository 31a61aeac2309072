"""xarray's tables, by way of pandas, which xarray needs. Their coordinates are the labels."""

import sys
from typing import Any

from pymc_complete.data.frames.base import Frame
from pymc_complete.data.frames.pandas_frame import PandasFrame


class _XarrayFrame(PandasFrame):
    also_by_position = True

    def __init__(self, given: Any, frame: Any, row_dim: Any) -> None:
        super().__init__(frame)
        self._given, self._row_dim = given, row_dim

    def row_labels(self) -> Any:
        return self._given.indexes.get(self._row_dim)

    @property
    def has_unnamed_index(self) -> bool:
        """`to_xarray` gives these names to an index that had none."""
        return self._row_dim in ("index", "dim_0")

    def index_code(self) -> list[str]:
        return [f"X[{name!r}]" for name in self.native.index.names]


class DataArrayFrame(_XarrayFrame):
    """Of two dimensions: the rows, and then the columns."""

    def __init__(self, array: Any) -> None:
        cells = array.to_numpy()
        dtype = object if cells.dtype == object else None  # Or pandas would choose a type for text.
        frame = sys.modules["pandas"].DataFrame(cells, *map(array.get_index, array.dims), dtype=dtype)
        super().__init__(array, frame, array.dims[0])

    def column_labels(self) -> Any:
        return self._given.indexes.get(self._given.dims[1])

    def _given_back(self, frame: Any) -> Any:
        array, cells = self._given, frame.to_numpy(copy=True)
        if frame.columns.equals(self.native.columns):
            return array.copy(data=cells)
        across = array.dims[1]
        coords = {name: coord for name, coord in array.coords.items() if across not in coord.dims}
        return type(array)(cells, coords | {across: frame.columns}, array.dims, array.name, array.attrs)

    def column_code(self, j: int) -> str:
        return f"X[:, {j}]"


class DatasetFrame(_XarrayFrame):
    """Each variable is a column."""

    def __init__(self, dataset: Any) -> None:
        variables = dataset.data_vars
        if not variables:
            raise ValueError("the Dataset has no variables")
        dims = next(iter(variables.values())).dims
        for name, variable in variables.items():
            if variable.ndim != 1 or variable.dims != dims:
                raise ValueError(
                    f"a Dataset is a table only if all its variables lie along one dimension, but {name!r} "
                    f"has {variable.dims}; pass those that do, or a variable of two dimensions by itself"
                )
        columns = {name: variable.to_series().array for name, variable in variables.items()}
        frame = sys.modules["pandas"].DataFrame(columns, dataset.get_index(dims[0]))
        super().__init__(dataset, frame, dims[0])

    def _given_back(self, frame: Any) -> Any:
        result = self._given.drop_vars([name for name in self.names if name not in frame]).copy(deep=True)
        for name, column in frame.items():
            if name not in result:
                result[name] = (self._row_dim, column.to_numpy(copy=True))
            elif not column.equals(self.native[name]):
                is_category = column.dtype.name == "category"
                cells = column.array if is_category else column.to_numpy(copy=True)
                result[name] = result[name].copy(data=cells)
        return result

    column_code = Frame.column_code
