"""The one place that knows the libraries of data frames. None is imported until its object comes in."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from pymc_complete.data.frames.base import Fill, Frame, Kind
from pymc_complete.data.frames.pandas_frame import PandasFrame, is_pandas
from pymc_complete.data.frames.xarray_frame import DataArrayFrame, DatasetFrame

__all__ = ["Fill", "Frame", "Kind", "as_features", "as_frame", "as_vector", "converted"]


def as_frame(X: Any, *, series: bool = False) -> Any:
    """A `Frame` for any library's table, which is collected if it is lazy. Anything else stays as it is.

    With `series`, a lone column is a table too.
    """
    if series:
        X = _widened(X)
    if is_pandas(X):
        return PandasFrame(X)
    if _is(X, "dask.dataframe", "DataFrame"):  # narwhals is giving Dask up.
        return _collected(X.compute())
    if _is(X, "xarray", "Dataset"):
        return DatasetFrame(X)
    if _is(X, "xarray", "DataArray") and X.ndim == 2:
        return DataArrayFrame(X)
    if _is(X, "pyarrow", "Table", "RecordBatch"):
        from pymc_complete.data.frames.arrow_frame import ArrowFrame

        return ArrowFrame(X)
    return _through_narwhals(X) if hasattr(type(X), "columns") else X


def as_features(X: Any, fitted: Sequence[Any] = ()) -> Any:
    """As `as_frame`, with no column for an index, unless that is among the names that were `fitted`."""
    if not isinstance(frame := as_frame(X), Frame):
        return frame
    return frame if any(frame.names[j] in fitted for j in frame.index_places) else frame.without_index()


def _through_narwhals(X: Any) -> Any:
    import narwhals.stable.v2 as nw

    from pymc_complete.data.frames.narwhals_frame import NarwhalsFrame

    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        if frame.implementation.is_polars():
            return NarwhalsFrame(frame.collect(), is_lazy=True)
        return _collected(frame.collect().to_native())
    return NarwhalsFrame(frame) if isinstance(frame, nw.DataFrame) else X


def _collected(table: Any) -> Frame:
    frame = as_frame(table)
    frame.also_by_position = True
    return frame


def as_vector(given: Any) -> Any:
    """A column of polars or Arrow as an array, with its gaps. Anything else stays as it is.

    `numpy.asarray` would turn the gaps of an Arrow dictionary into values.
    """
    if _is(given, "pyarrow", "Scalar"):
        return given.as_py()
    if _is(given, "polars", "Series") or _is(given, "pyarrow", "Array", "ChunkedArray"):
        return as_frame(given, series=True).exact(0)
    return given


def converted(X: Any, library: str, fitted: Sequence[Any] = ()) -> Any:
    """Another library's table as a DataFrame of "pandas" or "polars". Arrays and pandas' stay as they are."""
    if is_pandas(X) or _is(X, library, "DataFrame") or not isinstance(frame := as_features(X, fitted), Frame):
        return X
    if _is(frame.native, library, "DataFrame"):
        return frame.native
    columns = {str(name): frame.exact(j) for j, name in enumerate(frame.names)}
    for j, (name, cells) in enumerate(columns.items()):
        if cells.dtype == object:  # As a list, so that the library finds its type.
            columns[name] = np.where(frame.gaps(j), np.array(None), cells).tolist()
    return import_module(library).DataFrame(columns)


def _widened(X: Any) -> Any:
    if _is(X, "pandas", "Series") or _is(X, "polars", "Series"):
        return X.to_frame()
    if _is(X, "pyarrow", "Array", "ChunkedArray"):
        return sys.modules["pyarrow"].table({"0": X})
    if _is(X, "xarray", "DataArray") and X.ndim == 1:
        return X.to_dataset(name="0" if X.name is None or X.name in X.coords else X.name)
    return X


def _is(X: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return any(isinstance(X, getattr(module, name, ())) for name in classes)
