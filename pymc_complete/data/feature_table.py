"""Features as users hand them over, and which line each row of them belongs to."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_complete._utils.arrays import as_floats
from pymc_complete.data.dense import is_frame
from pymc_complete.data.ids import UNKNOWN, IdIndex, is_missing

_ARGUMENTS = {"row": "row_features", "column": "col_features"}


class FeatureTable(NamedTuple):
    """A column holds floats, with NaN for the gaps, or else objects."""

    axis: IdIndex
    names: tuple[str, ...] | None
    columns: list[np.ndarray] | sparse.csr_array

    @property
    def argument(self) -> str:
        return _ARGUMENTS[self.axis.what]

    @property
    def width(self) -> int:
        return len(self.columns) if isinstance(self.columns, list) else self.columns.shape[1]

    @classmethod
    def of(cls, given: Any, what: str) -> "FeatureTable":
        """A DataFrame or a Series by id; an array, a list or a sparse matrix by position."""
        if isinstance(given, FeatureTable):
            return given
        try:
            table = cls._read(given, what)
            if not table.width:
                raise ValueError("it has no columns")
            table._check_finite()
        except (TypeError, ValueError) as error:
            raise type(error)(f"{_ARGUMENTS[what]}: {error}") from None
        return table

    @classmethod
    def _read(cls, given: Any, what: str) -> "FeatureTable":
        if (pandas := sys.modules.get("pandas")) and isinstance(given, pandas.Series):
            given = given.to_frame()
        if is_frame(given):
            names = tuple(map(str, given.columns))
            if len(set(names)) < len(names):
                raise ValueError(f"two columns are called {max(names, key=names.count)!r}")
            return cls(IdIndex.named(what, given.index), names, [_series(one) for _, one in given.items()])
        if sparse.issparse(given) and given.ndim == 2:
            matrix = sparse.csr_array(given, copy=True)
            matrix.data = as_floats(matrix.data).astype(np.float64)
            matrix.sum_duplicates()
            return cls(IdIndex(what, matrix.shape[0]), None, matrix)
        if not isinstance(given, np.ndarray | list | tuple):
            raise TypeError(
                f"expected an array, a sparse matrix or a pandas DataFrame, not {type(given).__name__}"
            )
        array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
        if array.ndim not in (1, 2):
            raise ValueError(f"expected a row for each {what}, not an array of {array.ndim} dimensions")
        if np.ma.is_masked(array):
            array = np.where(np.ma.getmaskarray(array), np.nan, np.asarray(array, dtype=object))
        columns = np.asarray(array[:, None] if array.ndim == 1 else array).T
        return cls(IdIndex(what, len(array)), None, [_column(one) for one in columns])

    def name(self, column: int) -> str:
        return f"column {column if self.names is None else self.names[column]!r}"

    def _check_finite(self) -> None:
        if isinstance(self.columns, list):
            for k, column in enumerate(self.columns):
                if column.dtype != object and np.isinf(column).any():
                    line = self.axis.name(int(np.isinf(column).argmax()))
                    raise ValueError(f"its {self.name(k)} is infinite for {line!r}; write NaN for a gap")
        elif not (finite := np.isfinite(self.columns.data)).all():
            line = np.searchsorted(self.columns.indptr, finite.argmin(), "right") - 1
            raise ValueError(
                f"its row {line} holds {self.columns.data[finite.argmin()]}; only arrays can have gaps"
            )

    def check_side(self, own: IdIndex, other: IdIndex) -> None:
        """Refuse the features of the columns for the rows, and the other way round."""
        if (ids := self.axis.ids) is None or own.ids is None or other.ids is None:
            return
        shared = [
            found / (len(ids) + axis.size - found or 1)
            for axis in (own, other)
            for found in [_count_found(axis, ids)]
        ]
        if shared[0] < 0.7 and shared[1] > 0.9:
            raise ValueError(
                f"the ids in {self.argument} are those of the {other.what}s, not the {own.what}s; "
                f"pass it as {_ARGUMENTS[other.what]}, or --{other.what}-features on the command line"
            )

    def extend(self, axis: IdIndex, *, may_miss: bool = False) -> IdIndex:
        """`axis` and the lines that only this table has. With `may_miss`, they may all be new."""
        what, own = axis.what, self.axis
        if own.ids is None:
            if own.size < axis.size or (own.size > axis.size and (axis.ids is not None or not may_miss)):
                raise ValueError(
                    f"{self.argument} has {own.size} rows, but there are {axis.size} {what}s; "
                    f"give it a row for each {what}, in order, or pass a DataFrame indexed by their ids"
                )
            return axis if own.size == axis.size else own
        matched = _count_found(axis, own.ids)
        if (better := self._column_of_ids(axis, matched, may_miss)) is not None:
            raise ValueError(
                f"{self.argument} is matched by its index, but the {what} ids seem to be in its "
                f"{self.name(better)}; "
                f"pass it after set_index({(self.names or ())[better]!r}), or drop that column"
            )
        try:
            extended = axis.extended(own)
        except (TypeError, ValueError) as error:
            cause = str(error).partition("; ")[0]
            raise type(error)(f"the index of {self.argument} must hold the {what} ids: {cause}") from None
        if not matched and axis.size and not may_miss:
            raise ValueError(
                f"none of the ids in {self.argument}{f', such as {own.name(0)!r},' if own.size else ''} "
                f"is among the {what} ids, such as {axis.name(0)!r}"
            )
        return extended

    def _column_of_ids(self, axis: IdIndex, matched: int, may_miss: bool) -> int | None:
        """Where the index only numbers the rows, a column that matches more of the lines."""
        ids = self.axis.ids
        if (
            ids is None
            or ids.dtype.kind != "i"
            or (matched == axis.size and not may_miss and axis.ids is None)
        ):
            return None
        for k, column in enumerate(self.columns):
            with suppress(TypeError, ValueError):
                named = IdIndex.named(axis.what, column).ids
                assert named is not None
                found = _count_found(axis, named)
                if not np.array_equal(named, ids) and found >= max(
                    matched, 0.5 * min(axis.size, len(ids)), 5
                ):
                    return k
        return None


def _count_found(axis: IdIndex, ids: np.ndarray) -> int:
    try:
        return int(np.count_nonzero(axis.place(IdIndex(axis.what, len(ids), ids)) != UNKNOWN))
    except (TypeError, ValueError):
        return 0


def _series(series: Any) -> np.ndarray:
    if series.dtype.name == "category":
        return series.to_numpy(dtype=object)
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    if series.dtype.kind in "Mm":
        return _column(series.to_numpy(dtype=f"{series.dtype.kind}8[us]"))
    return _column(series.to_numpy())


def _column(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind in "Mm":
        return (cells - np.zeros((), cells.dtype)) / np.timedelta64(1, "s")
    if cells.dtype.kind in "fiubc":
        return as_floats(cells).astype(np.float64)
    cells = cells.astype(object)
    gaps = np.array([not isinstance(cell, Iterable) and bool(is_missing(cell)) for cell in cells], dtype=bool)
    if all(isinstance(cell, Real | Decimal | np.bool_) for cell in cells[~gaps]):
        return np.where(gaps, np.nan, cells).astype(np.float64)
    return cells
