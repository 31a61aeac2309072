"""Features as users hand them over."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_complete._utils.arrays import as_floats
from pymc_complete._utils.warn import warn
from pymc_complete.data.frames import Frame, Kind, as_frame
from pymc_complete.data.gaps import gaps_among
from pymc_complete.data.ids import IdIndex

_ARGUMENTS = {"row": "row_features", "column": "col_features"}


class FeatureTable(NamedTuple):
    """A column holds floats, with NaN for the gaps, or else objects."""

    axis: IdIndex
    names: tuple[str, ...] | None
    columns: list[np.ndarray] | sparse.csr_array
    has_unnamed_index: bool = False  # Then its whole numbers may be no ids, but left from reading a file.
    unindexed: Frame | None = None  # The frame, while its ids are still to be found among its columns.

    @property
    def argument(self) -> str:
        return _ARGUMENTS[self.axis.what]

    @property
    def width(self) -> int:
        return len(self.columns) if isinstance(self.columns, list) else self.columns.shape[1]

    @classmethod
    def of(cls, given: Any, what: str) -> "FeatureTable":
        """A data frame or a series by id; an array, a list or a sparse matrix by position."""
        if isinstance(given, FeatureTable):
            return given
        try:
            table = cls._read(given, what)
            if not table.width:
                raise ValueError("it has no columns")
            table._settle_kinds()
            table._check_finite()
        except (TypeError, ValueError) as error:
            raise type(error)(f"{_ARGUMENTS[what]}: {error}") from None
        return table

    @classmethod
    def _read(cls, given: Any, what: str) -> "FeatureTable":
        if isinstance(given := as_frame(given, series=True), Frame):
            return cls._of_frame(given, what)
        if sparse.issparse(given) and given.ndim == 2:
            matrix = sparse.csr_array(given, copy=True)
            matrix.data = as_floats(matrix.data).astype(np.float64)
            matrix.sum_duplicates()
            return cls(IdIndex(what, matrix.shape[0]), None, matrix)
        if not isinstance(given, np.ndarray | list | tuple):
            raise TypeError(f"expected an array, a sparse matrix or a data frame, not {type(given).__name__}")
        array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
        if array.ndim not in (1, 2):
            raise ValueError(f"expected a row for each {what}, not an array of {array.ndim} dimensions")
        if np.ma.is_masked(array):
            array = np.where(np.ma.getmaskarray(array), np.nan, np.asarray(array, dtype=object))
        columns = np.asarray(array[:, None] if array.ndim == 1 else array).T
        return cls(IdIndex(what, len(array)), None, [_column(one) for one in columns])

    @classmethod
    def _of_frame(cls, frame: Frame, what: str) -> "FeatureTable":
        names = tuple(str(frame.names[j]) for j in frame.value_places)
        if len(set(names)) < len(names):
            raise ValueError(f"two columns are called {max(names, key=names.count)!r}")
        columns = [_frame_column(frame, j) for j in frame.value_places]
        if (labels := frame.row_labels()) is not None:
            named = None if frame.column_labels() is None else names
            return cls(IdIndex.named(what, labels), named, columns, frame.has_unnamed_index)
        if frame.column_labels() is None:
            return cls(IdIndex(what, len(frame)), None, columns)
        return cls(IdIndex(what, len(frame)), names, columns, unindexed=frame)

    def name(self, column: int) -> str:
        return f"column {column if self.names is None else self.names[column]!r}"

    def _settle_kinds(self) -> None:
        """As levels, measurements among objects would each be seen once, and dropped."""
        for k, cells in enumerate(self.columns) if isinstance(self.columns, list) else ():
            if cells.dtype != object:
                continue
            if any(
                isinstance(cell, list | tuple | np.ndarray) and _has_fractions(cell) for cell in cells[:100]
            ):
                raise TypeError(f"its {self.name(k)} holds vectors; give each of their numbers a column")
            numbers, is_filled = np.array([_number(cell) for cell in cells]), ~gaps_among(cells)
            words = np.flatnonzero(is_filled & np.isnan(numbers))
            if _has_fractions(numbers) and are_mostly_numbers(int(is_filled.sum()), len(words)):
                self.columns[k] = numbers
                if len(words):
                    warn(
                        f"{self.name(k)} of {self.argument} holds numbers, so {len(words)} cells such as "
                        f"{cells[words[0]]!r} are taken for gaps"
                    )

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

    def column(self, k: int) -> np.ndarray:
        return self.columns[k] if isinstance(self.columns, list) else self.columns[:, [k]].toarray().ravel()


def are_mostly_numbers(n_filled: int, n_words: int) -> bool:
    """Whether a column's words are so few that they are taken for gaps."""
    return n_words <= max(n_filled / 20, 1) and 2 * n_words < n_filled


def _frame_column(frame: Frame, j: int) -> np.ndarray:
    if frame.kinds[j] is Kind.CATEGORY:
        return frame.cells(j)
    if frame.kinds[j].is_numeric:
        return frame.numbers([j])[:, 0].astype(np.float64)
    return _column(frame.exact(j))


def _column(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind in "Mm":
        return (cells - np.zeros((), cells.dtype)) / np.timedelta64(1, "s")
    if cells.dtype.kind in "fiubc":
        return as_floats(cells).astype(np.float64)
    cells = cells.astype(object)
    gaps = gaps_among(cells)
    if all(isinstance(cell, Real | Decimal | np.bool_) for cell in cells[~gaps]):
        return np.where(gaps, np.nan, cells).astype(np.float64)
    return cells


def _number(cell: Any) -> float:
    with suppress(TypeError, ValueError):
        if isinstance(cell, str | Real | Decimal):
            return float(cell)
    return np.nan


def _has_fractions(numbers: Iterable[Any]) -> bool:
    return any(isinstance(one, float | np.floating) and np.isfinite(one) and one % 1 for one in numbers)
