"""Entries in any order become sorted CSR, on threads, with two more bytes an entry on the way."""

import numpy as np
from numpy.typing import NDArray

from pymc_complete._utils.arrays import as_positions
from pymc_complete.kernels.builds import sorting, threads_for

Arrays = tuple[NDArray[np.int64], NDArray[np.int32], np.ndarray]  # indptr, indices and values

_BUCKET_ENTRIES = 1 << 13  # With its keys, a bucket stays in the second cache.
_BUCKET_ROWS = 1 << 16
_MOST_BUCKETS = 256  # Past this, dealing waits for memory.


def compress(
    rows: np.ndarray, cols: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> tuple[Arrays, int]:
    """CSR, and how many entries repeat a cell. Those follow its first, in their given order.

    Raises PositionError for a row or column outside `shape`.
    """
    if not (rows.dtype == cols.dtype and rows.dtype in (np.int32, np.int64)):
        rows, cols = as_positions(rows, shape[0], "row"), as_positions(cols, shape[1], "column")
    rows, cols, values = (np.require(array, requirements=("C", "A")) for array in (rows, cols, values))
    indptr, indices, out = arrays = _room(shape[0], values)
    threads = threads_for(len(values))
    if sorting.copy_if_sorted(rows, cols, _bits(values), shape[1], indptr, indices, _bits(out), threads):
        return arrays, 0
    repeats = _sort(rows, cols, indptr[:0], values, shape, arrays)
    if repeats is None:
        as_positions(rows, shape[0], "row"), as_positions(cols, shape[1], "column")
    assert repeats is not None
    return arrays, repeats


def transpose(lines: Arrays, across: int) -> Arrays:
    """From CSR to CSC, or back, for lines of length `across`."""
    indptr, indices, values = lines
    used = slice(indptr[0], indptr[-1])
    indices, values = indices[used], values[used]
    arrays = _room(across, values)
    if len(values):
        _sort(indices, indices[:0], indptr - indptr[0], values, (across, len(indptr) - 1), arrays)
    return arrays


def count_places(places: np.ndarray, size: int) -> NDArray[np.int64] | None:
    """How often each of `size` lines is named, by each thread's part of `places`. None if one is no line."""
    counts = np.zeros((max(1, min(threads_for(len(places)), len(places) // (4 * size + 1))), size), np.int64)
    return counts if sorting.count(places, counts) else None


def _room(n_rows: int, values: np.ndarray) -> Arrays:
    return np.full(n_rows + 1, len(values), np.int64), np.empty(len(values), np.int32), np.empty_like(values)


def _bits(values: np.ndarray) -> np.ndarray:
    return values.view(f"u{values.itemsize}")


def _sort(
    rows: np.ndarray,
    cols: np.ndarray,
    col_starts: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    arrays: Arrays,
) -> int | None:
    """Fill `arrays`, and return the number of repeats; or None if a position is out of range."""
    (indptr, indices, out), count = arrays, len(values)
    if (counts := count_places(rows, shape[0])) is None:
        return None
    indptr[0] = 0
    np.cumsum(counts.sum(axis=0), out=indptr[1:])
    full = np.searchsorted(indptr, np.arange(0, count, max(_BUCKET_ENTRIES, count // _MOST_BUCKETS)))
    tops = np.union1d(full, [*range(0, shape[0], _BUCKET_ROWS), shape[0]]).astype(np.int32)
    shares = np.add.reduceat(counts, tops[:-1], axis=1)
    cursors = indptr[tops[:-1]] + np.cumsum(shares, axis=0) - shares
    buckets, tags = (
        np.repeat(np.arange(len(tops) - 1, dtype=np.int32), np.diff(tops)),
        np.empty(count, np.uint16),
    )
    if not sorting.deal(
        rows, cols, col_starts, _bits(values), shape[1], buckets, cursors, tags, indices, _bits(out)
    ):
        return None
    fullest = int(shares.sum(axis=0).max())
    if fullest >= 1 << 32:
        raise ValueError("a row or column has more than 2^32 entries")
    work = np.empty(
        (min(threads_for(count), max(1, count // (4 * fullest))), 3 * fullest + _BUCKET_ROWS), np.uint64
    )
    return sorting.sort_buckets(indptr, tops, tags, indices, _bits(out), shape[1].bit_length(), work)
