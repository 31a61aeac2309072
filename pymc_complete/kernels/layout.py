"""The arrays that the kernels read: padded factors, compressed lines, and blocks of entries."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from pymc_complete.kernels.compress import transpose

_ALIGNMENT = 64


def width_of(rank: int, dtype: DTypeLike) -> int:
    """The length of a padded row: eight numbers, or whole cache lines."""
    step = 8 if rank <= 8 else _ALIGNMENT // np.dtype(dtype).itemsize
    return max(1, -(-rank // step)) * step


def aligned_zeros(n: int, width: int, dtype: DTypeLike) -> np.ndarray:
    size = n * width * np.dtype(dtype).itemsize
    memory = np.zeros(size + _ALIGNMENT, dtype=np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(n, width)


def padded(factor: np.ndarray, dtype: DTypeLike | None = None, n: int | None = None) -> np.ndarray:
    """An aligned copy, with zeros to the right, and below if it is to have `n` rows."""
    dtype = factor.dtype if dtype is None else dtype
    rows, rank = factor.shape
    result = aligned_zeros(rows if n is None else n, width_of(rank, dtype), dtype)
    result[:rows, :rank] = factor
    return result


def is_padded(factor: np.ndarray) -> bool:
    is_aligned = factor.flags.c_contiguous and factor.ctypes.data % _ALIGNMENT == 0
    return is_aligned and factor.shape[1] == width_of(factor.shape[1], factor.dtype)


class CompressedMatrix(NamedTuple):
    """A matrix's entries by rows (CSR) or by columns (CSC). With no `weights`, each has the weight 1."""

    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    values: np.ndarray
    weights: np.ndarray | None = None  # Each entry's inverse noise variance, up to one scale.
    times: np.ndarray | None = None  # No kernel reads them.
    clock: str | None = None  # Their kind.

    @classmethod
    def of(cls, matrix: Any) -> Self:
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data)

    def mapped(self, indptr: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> "CompressedMatrix":
        """With `change` made to every array that has a place for each entry."""
        weights, times = (None if array is None else change(array) for array in (self.weights, self.times))
        return CompressedMatrix(indptr, change(self.indices), change(self.values), weights, times, self.clock)

    def counts(self) -> NDArray[np.int64]:
        return np.diff(self.indptr)

    def positions(self) -> NDArray[np.int32]:
        """The line of each entry."""
        return np.repeat(np.arange(len(self.indptr) - 1, dtype=np.int32), self.counts())

    def part(self, start: int, stop: int) -> "CompressedMatrix":
        """Lines `start` to `stop`, without a copy: `indptr` still points into the whole."""
        return self._replace(indptr=self.indptr[start : stop + 1])

    def take(self, lines: np.ndarray) -> "CompressedMatrix":
        starts = self.indptr[lines]
        counts = self.indptr[lines + 1] - starts
        indptr = np.concatenate([[0], np.cumsum(counts)])
        places = np.repeat(starts - indptr[:-1], counts) + np.arange(indptr[-1])
        return self.mapped(indptr, lambda array: array[places])

    def lengthened(self, n_lines: int) -> "CompressedMatrix":
        """With empty lines at the end."""
        if more := n_lines + 1 - len(self.indptr):
            return self._replace(indptr=np.append(self.indptr, np.full(more, self.indptr[-1])))
        return self

    def only(self, kept: NDArray[np.bool_]) -> "CompressedMatrix":
        """The entries that are marked."""
        return self.mapped(np.append(0, np.cumsum(kept))[self.indptr], lambda array: array[kept])

    def without(self, lines: np.ndarray, across: np.ndarray) -> "CompressedMatrix":
        """Less any entries in these cells, which are distinct. The indices of each line must be in order."""
        places, found = self.locate(lines, across)
        indptr = self.indptr - np.append(
            0, np.cumsum(np.bincount(lines[found], minlength=len(self.indptr) - 1))
        )
        return self.mapped(indptr, lambda array: np.delete(array, places[found]))

    def locate(self, lines: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each cell belongs among the entries, by bisection, and whether it is there already."""
        low, high = self.indptr[lines], self.indptr[lines + 1]
        found = np.zeros(len(lines), dtype=bool)
        while (open_ := low < high).any():
            middle = (low + high) // 2
            seen = self.indices.take(middle, mode="clip")
            found |= open_ & (seen == across)
            low, high = (
                np.where(open_ & (seen < across), middle + 1, low),
                np.where(open_ & (seen >= across), middle, high),
            )
        return low, found

    def copy(self) -> "CompressedMatrix":
        return self.mapped(self.indptr.copy(), np.copy)

    def tocsr(self, across: int) -> sparse.csr_array:
        """A SciPy view, for lines of length `across`."""
        indptr = self.indptr.astype(np.int32) if self.indptr[-1] < 2**31 else self.indptr
        return sparse.csr_array((self.values, self.indices, indptr), shape=(len(indptr) - 1, across))

    def transposed(self, across: int) -> "CompressedMatrix":
        """Without the times."""
        indptr, indices, values, weights = self[:4]
        weights = None if weights is None else transpose((indptr, indices, weights), across)[2]
        return CompressedMatrix(*transpose((indptr, indices, values), across), weights)


def entry_type(dtype: DTypeLike) -> np.dtype:
    return np.dtype([("row", np.int32), ("col", np.int32), ("value", dtype)])


class Blocks(NamedTuple):
    """Entries in a square grid of blocks. Block (i, j) starts at offsets[i * grid + j]."""

    entries: np.ndarray
    offsets: NDArray[np.int64]
    grid: int


class SGDArguments(NamedTuple):
    """What every form of SGD is given. It reads `left` and `right`, and moves the two `_out` arrays.

    Those are the same two for a pass, or zeros to collect its direction. A ridge is each row's, per entry.
    """

    left: np.ndarray
    right: np.ndarray
    left_out: np.ndarray
    right_out: np.ndarray
    step: float
    left_ridge: np.ndarray | None = None
    right_ridge: np.ndarray | None = None


class OtherSide(NamedTuple):
    """What lines gather from in `bayes.pyx`: whole `weighted` moments, or else the last three."""

    weighted: np.ndarray | None = None  # Of the lines from `base` on.
    total: np.ndarray | None = None  # The sum of the weighted moments, which spares dense lines some work.
    base: int = 0
    means: np.ndarray | None = None
    variances: np.ndarray | None = None  # The diagonals of the covariances.
    roots: np.ndarray | None = None  # Of the precisions.
