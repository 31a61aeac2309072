"""Any input becomes checked known entries, once."""

from collections.abc import Hashable
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pymc_complete._utils.arrays import Positions
from pymc_complete._utils.checks import one_of, whole_number
from pymc_complete._utils.warn import warn
from pymc_complete.data.dense import as_dense, frame_numbers
from pymc_complete.data.frame_axes import FrameAxes
from pymc_complete.data.frames import Frame, as_frame, as_vector
from pymc_complete.data.ids import IdIndex
from pymc_complete.data.times import Times, as_times, first_untimed, shared_clock
from pymc_complete.data.weights import Cells, as_weights, first_unusable, weights_at
from pymc_complete.kernels.compress import compress
from pymc_complete.kernels.inputs import (
    Dimension,
    aligned_triplets,
    checked_lines,
    checked_triplets,
    first_not_finite,
    stored_triplets,
)
from pymc_complete.kernels.layout import CompressedMatrix

Duplicates = Literal["error", "last", "mean"]


class DuplicateError(ValueError):
    """A (row, column) pair was given more than once."""

    def __init__(self, row: Hashable, col: Hashable) -> None:
        super().__init__(row, col)
        self.row, self.col = row, col

    def __str__(self) -> str:
        return (
            f"the pair (row {self.row!r}, column {self.col!r}) is given more than once; "
            'pass duplicates="last" or "mean" to Entries or Entries.from_matrix'
        )


class Entries:
    """The known entries of a matrix: `values[k]` stands at (`rows[k]`, `cols[k]`).

    With `shape`, rows and columns are positions. Without it they are ids, such as integers or
    strings, and the matrix has a row and a column for each distinct id, in sorted order.
    A repeated pair is refused, unless `duplicates` is "last" or "mean".

    `weights[k]` is the inverse of the noise variance of `values[k]`, up to one scale for all. An entry of
    weight 0 is a gap, though its ids count. "mean" takes the weighted mean, and the sum of the weights.

    `times[k]` is when `values[k]` was given: a number in any unit, or a datetime. "mean" takes the latest.

    The entries are kept sorted by row and then column, as CSR, so their order may differ from the input's.

    Examples
    --------
    >>> import pymc_complete as mc
    >>> ratings = mc.Entries(["bo", "ann", "bo"], [1001, 1001, 2002], [3.5, 4.0, 1.0])
    >>> ratings.row_ids.tolist(), ratings.to_dense().tolist()
    (['ann', 'bo'], [[4.0, nan], [3.5, 1.0]])
    >>> mc.Entries([0, 4], [1, 2], [4.0, 3.0], shape=(5, 3)).shape
    (5, 3)
    >>> mc.Entries(["bo", "ann", "cy"], [7, 7, 7], [3.5, 4.0, 1.0], weights=[2, 5, 0]).weights.tolist()
    [5.0, 2.0]
    """

    row_axis: IdIndex
    col_axis: IdIndex
    lines: CompressedMatrix

    def __init__(
        self,
        rows: Any,
        cols: Any,
        values: Any,
        shape: tuple[int, int] | None = None,
        *,
        duplicates: Duplicates = "error",
        weights: Any = None,
        times: Any = None,
    ) -> None:
        if shape is None:
            (self.row_axis, rows), (self.col_axis, cols) = IdIndex.of("row", rows), IdIndex.of("column", cols)
        else:
            self.row_axis, self.col_axis = _axes(shape)
        self._compress(rows, cols, values, duplicates, weights, times)

    @classmethod
    def from_positions(
        cls,
        rows: Any,
        cols: Any,
        values: Any,
        row_ids: Any,
        col_ids: Any,
        *,
        duplicates: Duplicates = "error",
        weights: Any = None,
        times: Any = None,
    ) -> Self:
        """Entries whose `rows` and `cols` are positions in `row_ids` and `col_ids`."""
        axes = IdIndex.named("row", row_ids), IdIndex.named("column", col_ids)
        return cls._on_axes(*axes, rows, cols, values, duplicates, weights, times)

    @classmethod
    def from_matrix(
        cls, X: Any, *, duplicates: Duplicates = "error", copy: bool = True, weights: Any = None
    ) -> "Entries":
        """The stored values of a sparse matrix, zeros too, or a table's cells that are not NaN or masked.

        A data frame's labels become ids. Without `copy`, the result may share memory with a CSR matrix.
        `weights` are as in `fit`.
        """
        if isinstance(X, Entries):
            return X if weights is None else X._weighted(weights)
        if sparse.issparse(X):
            return cls._from_sparse(X, duplicates, copy, weights)
        if isinstance(X := as_frame(X), Frame):
            places, rows, cols = FrameAxes.of(X)
            array = frame_numbers(X, places)
        else:
            array = as_dense(X)
            rows, cols = _axes(array.shape)
        known = ~np.isnan(array)
        indptr = np.concatenate([[0], np.cumsum(np.count_nonzero(known, axis=1))]).astype(np.int64)
        indices = np.broadcast_to(np.arange(array.shape[1], dtype=np.int32), array.shape)[known]
        lines = CompressedMatrix(indptr, indices, array[known])
        if weights is None:
            return cls._of(rows, cols, lines)._checked()
        cells = Cells((rows, cols), lines.positions(), indices, are_listed=False)
        return cls._at(cells, lines.values, duplicates, weights)

    def _weighted(self, weights: Any) -> Self:
        if self.weights is not None:
            raise ValueError("weights are given twice: these Entries have their own, so leave out weights=")
        if np.shape(weights) == (len(self),) and isinstance(as_frame(weights, series=True), Frame):
            warn(
                "the weights are taken in the order of X.values, which is sorted, and may not be that of "
                "their table; to keep each with its record, pass Entries(rows, cols, values, weights=...)"
            )
        cells = Cells((self.row_axis, self.col_axis), self.row_positions(), self.indices, are_listed=True)
        return self._at(cells, self.values, "error", weights, self._times())

    @classmethod
    def _at(
        cls, cells: Cells, values: np.ndarray, duplicates: Duplicates, weights: Any, times: Any = None
    ) -> Self:
        """With `weights` in any form that `fit` takes."""
        return cls._on_axes(
            *cells.axes, cells.rows, cells.cols, values, duplicates, weights_at(cells, weights), times
        )

    @classmethod
    def _from_sparse(cls, X: Any, duplicates: Duplicates, copy: bool, weights: Any) -> Self:
        row_axis, col_axis = _axes(X.shape)
        if X.format == "bsr" and X.blocksize != (1, 1) and (zeros := np.count_nonzero(X.data == 0)):
            warn(
                f"{zeros} zeros in the blocks of this BSR matrix are taken as known values; "
                "if they are padding, convert it with tocsr(), and call eliminate_zeros() on that"
            )
        if X.format == "dia" and (zeros := X.nnz - X.count_nonzero()):
            warn(
                f"{zeros} zeros on the diagonals of this DIA matrix are taken as gaps; "
                "if they are values, pass COO"
            )
        if weights is not None:
            rows, cols, values = stored_triplets(X)
            cells = Cells((row_axis, col_axis), rows, cols, are_listed=X.format in ("coo", "csr", "csc"))
            return cls._at(cells, values, duplicates, weights)
        if X.format not in ("csr", "csc"):
            X = X.tocoo(copy=False)
            return cls._on_axes(row_axis, col_axis, X.row, X.col, X.data, duplicates)
        major, minor = (row_axis, col_axis) if X.format == "csr" else (col_axis, row_axis)
        lines = checked_lines(X.indptr, X.indices, X.data, major.size, Dimension(minor.what, minor.size))
        if not lines.tocsr(minor.size).has_canonical_format:
            pair = (lines.positions(), lines.indices)
            rows, cols = pair if X.format == "csr" else pair[::-1]
            return cls._on_axes(row_axis, col_axis, rows, cols, lines.values, duplicates)
        if X.format == "csc":
            lines = lines.transposed(minor.size)
        elif copy:
            lines = lines.copy()
        return cls._of(row_axis, col_axis, lines)._checked()

    @classmethod
    def _of(cls, row_axis: IdIndex, col_axis: IdIndex, lines: CompressedMatrix) -> Self:
        entries = cls.__new__(cls)
        entries.row_axis, entries.col_axis, entries.lines = row_axis, col_axis, lines
        return entries

    @classmethod
    def _on_axes(
        cls,
        row_axis: IdIndex,
        col_axis: IdIndex,
        rows: Any,
        cols: Any,
        values: Any,
        duplicates: Duplicates,
        weights: Any = None,
        times: Any = None,
    ) -> Self:
        entries = cls.__new__(cls)
        entries.row_axis, entries.col_axis = row_axis, col_axis
        entries._compress(rows, cols, values, duplicates, weights, times)
        return entries

    def _compress(
        self, rows: Any, cols: Any, values: Any, duplicates: Duplicates, weights: Any, times: Any
    ) -> None:
        one_of("duplicates", duplicates, ("error", "last", "mean"))
        rows, cols, values = aligned_triplets(*map(as_vector, (rows, cols, values)))
        times, clock = (None, None) if times is None else as_times(times)
        beside = {"weights": None if weights is None else as_weights(weights), "times": times}
        if beside := {name: array for name, array in beside.items() if array is not None}:
            rows, cols, values, beside = self._with_columns(rows, cols, values, beside)
        arrays, repeats = compress(rows, cols, values, self.shape)
        beside = {name: compress(rows, cols, array, self.shape)[0][2] for name, array in beside.items()}
        self.lines = CompressedMatrix(*arrays, **beside, clock=clock)  # The sort is stable.
        if repeats and duplicates == "error":
            cells = rows.astype(np.int64) * self.shape[1] + cols.astype(np.int64)
            order = np.argsort(cells, kind="stable")
            again = order[1:][np.diff(cells[order]) == 0].min()
            raise DuplicateError(self.row_axis.name(rows[again]), self.col_axis.name(cols[again]))
        if repeats:
            self.lines = _without_repeats(self.lines, last=duplicates == "last")
        self._checked()

    def _with_columns(
        self, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, beside: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """The entries and their weights or times, checked, and less those of weight 0."""
        for name, array in beside.items():
            if array.shape != values.shape:
                raise ValueError(
                    f"{name} must be one for each of {len(values)} values, not of shape {array.shape}"
                )
        rows, cols, values = checked_triplets(rows, cols, values, self.shape)
        weights = beside.get("weights")
        if weights is not None and (place := first_unusable(weights)) is not None:
            found = "missing" if np.isnan(weights[place]) else weights[place]
            raise ValueError(
                f"the weight at {self._cell(rows[place], cols[place])} is {found}; "
                "weights must be finite and not negative, and 0 makes a gap"
            )
        if weights is not None and not (kept := weights > 0).all():
            rows, cols, values = rows[kept], cols[kept], values[kept]
            beside = {name: array[kept] for name, array in beside.items()}
        if "times" in beside and (untimed := first_untimed(beside["times"])):
            place, found = untimed
            raise ValueError(
                f"the time at {self._cell(rows[place], cols[place])} is {found}; times must be finite"
            )
        return rows, cols, values, beside

    def _checked(self) -> Self:
        if (place := first_not_finite(self.values)) is not None:
            raise ValueError(
                f"the value at {self._cell_of(place)} is {self.values[place]}; known values must be finite"
            )
        if self.weights is not None and (place := first_not_finite(self.weights)) is not None:
            raise ValueError(
                f"the weights at {self._cell_of(place)} add up to more than {self.weights.dtype} holds; "
                "divide all weights by one number"
            )
        return self

    def _cell_of(self, place: int) -> str:
        return self._cell(int(np.searchsorted(self.indptr, place, side="right")) - 1, self.indices[place])

    def _cell(self, row: int, col: int) -> str:
        return f"(row {self.row_axis.name(row)!r}, column {self.col_axis.name(col)!r})"

    @property
    def shape(self) -> tuple[int, int]:
        """The matrix's numbers of rows and columns."""
        return self.row_axis.size, self.col_axis.size

    @property
    def indptr(self) -> NDArray[np.int64]:
        return _read_only(self.lines.indptr)

    @property
    def indices(self) -> Positions:
        return _read_only(self.lines.indices)

    @property
    def values(self) -> np.ndarray:
        """Each entry's value, read-only."""
        return _read_only(self.lines.values)

    @property
    def weights(self) -> np.ndarray | None:
        """Each entry's weight, read-only and above 0; or None if no weights were given."""
        return None if self.lines.weights is None else _read_only(self.lines.weights)

    @property
    def times(self) -> np.ndarray | None:
        """Each entry's time, read-only: float64, or datetime64 in UTC if they had a zone; or None."""
        return None if self.lines.times is None else _read_only(self.lines.times)

    def _untimed(self) -> "Entries":
        return self._of(self.row_axis, self.col_axis, self.lines._replace(times=None, clock=None))

    def _times(self, kept: Any = slice(None)) -> Times | None:
        """With their kind, for other entries."""
        times, clock = self.lines.times, self.lines.clock
        return None if times is None or clock is None else Times(times[kept], clock)

    @property
    def row_ids(self) -> np.ndarray | None:
        """The id of each row, or None if rows are known by position."""
        return self.row_axis.ids

    @property
    def col_ids(self) -> np.ndarray | None:
        """The id of each column, or None if columns are known by position."""
        return self.col_axis.ids

    @property
    def rows(self) -> np.ndarray:
        """Each entry's row, as `predict` takes it: its id if there are ids, else its position."""
        return self.row_axis.names(self.row_positions())

    @property
    def cols(self) -> np.ndarray:
        """Each entry's column, as `predict` takes it."""
        return self.col_axis.names(self.indices)

    def row_positions(self) -> Positions:
        return self.lines.positions()

    def select(self, mask: NDArray[np.bool_]) -> "Entries":
        """The entries where `mask` is true, in a matrix of the same shape and ids."""
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (len(self),):
            raise ValueError(f"mask must hold {len(self)} booleans, one for each entry")
        indptr = np.concatenate([[0], np.cumsum(mask, dtype=np.int64)])[self.indptr]
        return self._of(self.row_axis, self.col_axis, self.lines.mapped(indptr, lambda array: array[mask]))

    def merged(self, newer: "Entries") -> "Entries":
        """These entries and `newer`, which may bring new rows and columns, and wins any shared cell.

        If only one of the two has weights, the other's entries have the weight 1.
        Both must have times of one kind, or neither.
        """
        weights, times = None, self._times()
        if len(newer) and (times or newer.times is not None):
            clock = shared_clock(self.lines.clock, newer.lines.clock, ("the old times", "the new times"))
            times = Times(np.concatenate([self.lines.times, newer.lines.times]), clock)
        if self.weights is not None or newer.weights is not None:
            both = self, newer  # With ones in float32, the type is that of the weights that were given.
            weights = np.concatenate(
                [np.ones(len(one), np.float32) if one.weights is None else one.weights for one in both]
            )
        rows, cols = self.row_axis.extended(newer.row_axis), self.col_axis.extended(newer.col_axis)
        return self._on_axes(
            rows,
            cols,
            np.concatenate([self.row_positions(), rows.place(newer.row_axis)[newer.row_positions()]]),
            np.concatenate([self.indices, cols.place(newer.col_axis)[newer.indices]]),
            np.concatenate([self.values, newer.values]),
            "last",
            weights,
            times,
        )

    def tocsr(self) -> sparse.csr_array:
        """A copy as a SciPy array, in which known zeros are stored."""
        return self.lines._replace(weights=None, times=None).copy().tocsr(self.shape[1])

    def to_dense(self) -> np.ndarray:
        """The matrix, with NaN in its gaps."""
        array = np.full(self.shape, np.nan, dtype=self.values.dtype)
        array[self.row_positions(), self.indices] = self.values
        return array

    def __len__(self) -> int:
        return len(self.lines.values)

    def __repr__(self) -> str:
        more = ", weighted" * (self.weights is not None) + ", timed" * (self.times is not None)
        return f"<Entries: {len(self)} of {self.shape[0]} x {self.shape[1]}, {self.values.dtype}{more}>"


def _without_repeats(lines: CompressedMatrix, *, last: bool) -> CompressedMatrix:
    """Each cell once: its last entry, or else the weighted mean, the total weight and the latest time."""
    indptr, indices, values, weights, times, clock = lines
    first = np.append(np.diff(indices, prepend=-1) != 0, True)
    first[indptr] = True
    starts = np.flatnonzero(first)
    indptr, counts, firsts = np.searchsorted(starts, indptr), np.diff(starts), starts[:-1]
    if last:
        return lines.mapped(indptr, lambda array: array[starts[1:] - 1])
    if weights is None:
        terms = values / np.repeat(counts, counts)
    else:
        with np.errstate(over="ignore", invalid="ignore"):  # The caller names the cell.
            sums = np.add.reduceat(weights, firsts, dtype=np.float64)
            terms, weights = values * (weights / np.repeat(sums, counts)), sums.astype(weights.dtype)
    means = np.add.reduceat(terms, firsts).astype(values.dtype)
    # Rounding must not take a mean beyond its values: that of six ones is 1.
    means = means.clip(np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))
    times = None if times is None else np.maximum.reduceat(times, firsts)
    return CompressedMatrix(indptr, indices[firsts], means, weights, times, clock)


def _axes(shape: Any) -> tuple[IdIndex, IdIndex]:
    if np.ndim(shape) != 1 or len(shape) != 2:
        raise ValueError(f"a matrix has two dimensions, not shape {shape}")
    n_rows, n_cols = (whole_number("each dimension", size, 0) for size in shape)
    return IdIndex("row", n_rows), IdIndex("column", n_cols)


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
