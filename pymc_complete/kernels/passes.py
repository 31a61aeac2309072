"""One pass of each of the paper's solvers, over arrays that are checked first.

Factors are float32 or float64 arrays with a row for each row or column of the matrix, and are updated
in place. Other arrays are only read. If a pass raises, the factors are as they were.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pymc_complete._utils.arrays import as_positions
from pymc_complete._utils.checks import finite_number, fraction, whole_number
from pymc_complete.kernels import operations
from pymc_complete.kernels.builds import kernels_for, thread_count
from pymc_complete.kernels.inputs import Dimension, checked_lines, checked_triplets, first_not_finite
from pymc_complete.kernels.layout import CompressedMatrix, SGDArguments, entry_type, padded

SINGULAR_PRECONDITIONER = (
    "Scaled-SGD's preconditioner is singular: both factors need full rank, and with mu = 0 "
    "every batch must hold at least `rank` distinct rows and columns; raise mu or batch_size"
)
LOST_RANK = "Loreta needs both factors to have full rank, and one does not"


def scaled_sgd_pass(
    rows: Any,
    cols: Any,
    values: Any,
    left: np.ndarray,
    right: np.ndarray,
    *,
    step: float,
    batch_size: int = 1,
    mu: float = 0.5,
) -> None:
    """Table I of Mishra and Sepulchre, over COO entries in the given order.

    For each batch of b entries, with residual S and the submatrices L_b and R_b that it touches:

        L_b -= step S R_b (b mu / max(n, m) R'R + (1 - mu) R_b'R_b)^-1

    and the same for R_b, from the old factors. A shorter last batch uses its own b.
    Raises `numpy.linalg.LinAlgError` if a preconditioner is singular.
    """
    step, mu = finite_number("step", step, 0), fraction("mu", mu)
    with _working_copies(left=left, right=right) as (L, R):
        entries, rank = _entries(rows, cols, values, L, R), left.shape[1]
        grams = (operations.square(operations.gram(F, rank, 1), F) for F in (L, R))
        arguments, size = SGDArguments(L, R, L, R, step), _batch_size(batch_size, entries)
        if not kernels_for(L).scaled_sgd.batches(entries, arguments, *grams, rank, size, mu, True):
            raise np.linalg.LinAlgError(SINGULAR_PRECONDITIONER)


def sgd_pass(
    rows: Any,
    cols: Any,
    values: Any,
    left: np.ndarray,
    right: np.ndarray,
    *,
    step: float,
    batch_size: int = 1,
) -> None:
    """Plain SGD over COO entries in the given order: L_b -= step S R_b and R_b -= step S'L_b."""
    step = finite_number("step", step, 0)
    with _working_copies(left=left, right=right) as (L, R):
        entries = _entries(rows, cols, values, L, R)
        kernels_for(L).sgd.batches(entries, SGDArguments(L, R, L, R, step), _batch_size(batch_size, entries))


def grouse_pass(
    indptr: Any,
    indices: Any,
    values: Any,
    basis: np.ndarray,
    *,
    step: float,
    order: Any = None,
    visited: int = 0,
) -> None:
    """Turn the orthonormal columns of `basis` toward each column of a CSC matrix, in `order`.

    With w a column's least-squares weights and q its residual, the angle is step |q| |w| / k, where k
    counts the columns seen, from `visited` + 1. A column is skipped unless 0 < angle < pi / 2.
    """
    step, visited = finite_number("step", step, 0), whole_number("visited", visited, 0, 2**62)
    with _working_copies(basis=basis) as (U,):
        rank, n_cols = basis.shape[1], max(np.size(indptr) - 1, 0)
        if np.abs(operations.gram(U, rank, 1) - np.eye(rank)).max() > 1e-3:
            raise ValueError("basis must have orthonormal columns")
        lines = _lines(indptr, indices, values, n_cols, "row", U)
        kernels_for(U).grouse.columns(lines, _order(order, n_cols), U, rank, step, visited)


def loreta_pass(
    indptr: Any,
    indices: Any,
    values: Any,
    left: np.ndarray,
    right: np.ndarray,
    *,
    step: float,
    order: Any = None,
) -> None:
    """For each column of a CSC matrix, in `order`, step against its residual and retract to rank r.

    Raises `numpy.linalg.LinAlgError` if a factor does not have full rank.
    """
    step = finite_number("step", step, 0)
    with _working_copies(left=left, right=right) as (L, R):
        lines, rank = _lines(indptr, indices, values, len(R), "row", L), left.shape[1]
        grams = (operations.square(operations.gram(F, rank, 1), F) for F in (L, R))
        if not kernels_for(L).loreta.columns(lines, _order(order, len(R)), L, R, *grams, rank, step):
            raise np.linalg.LinAlgError(LOST_RANK)


def als_pass(
    indptr: Any,
    indices: Any,
    values: Any,
    left: np.ndarray,
    right: np.ndarray,
    *,
    ridge: float = 0.0,
    n_threads: int | None = None,
) -> None:
    """Solve every row of `left` against a CSR matrix by ridge regression, then every row of `right`."""
    ridge, threads = finite_number("ridge", ridge, 0), thread_count(n_threads)
    with _working_copies(left=left, right=right) as (L, R):
        by_row = _lines(indptr, indices, values, len(L), "column", R)
        for lines, factor, other in (by_row, L, R), (by_row.transposed(len(R)), R, L):
            ridges = np.full(len(factor), ridge, dtype=L.dtype)
            kernels_for(L).als.half_sweep(lines, factor, other, left.shape[1], ridges, threads)


def ccd_pass(
    indptr: Any,
    indices: Any,
    values: Any,
    left: np.ndarray,
    right: np.ndarray,
    *,
    ridge: float = 0.0,
    inner: int = 5,
    n_threads: int | None = None,
) -> None:
    """CCD++ on a CSR matrix: refit each rank-one term, `inner` times its left and then its right vector."""
    ridge, threads = finite_number("ridge", ridge, 0), thread_count(n_threads)
    inner = whole_number("inner", inner, 1, 2**31 - 1)
    with _working_copies(left=left, right=right) as (L, R):
        by_row = _lines(indptr, indices, values, len(L), "column", R)
        ridges = np.full(len(L), ridge, dtype=L.dtype), np.full(len(R), ridge, dtype=L.dtype)
        operations.ccd_sweep(by_row, by_row.transposed(len(R)), L, R, left.shape[1], ridges, inner, threads)


@contextmanager
def _working_copies(**factors: np.ndarray) -> Iterator[list[np.ndarray]]:
    """Padded copies of the factors, which are written back if all ends well."""
    for name, factor in factors.items():
        if not isinstance(factor, np.ndarray) or factor.dtype not in (np.float32, np.float64):
            found = factor.dtype if isinstance(factor, np.ndarray) else type(factor).__name__
            raise TypeError(f"{name} must be a float32 or float64 NumPy array, not {found}")
        if factor.ndim != 2 or not factor.size:
            raise ValueError(f"{name} must be a matrix with rows and columns, not of shape {factor.shape}")
        if not factor.flags.writeable:
            raise ValueError(f"{name} is read-only, but a pass updates it in place")
        if first_not_finite(factor) is not None:
            raise ValueError(f"{name} holds a value that is not finite")
    first, *others = factors.values()
    for other in others:
        if other.dtype != first.dtype:
            raise TypeError(f"left is {first.dtype}, but right is {other.dtype}")
        if other.shape[1] != first.shape[1]:
            raise ValueError(f"left has rank {first.shape[1]}, but right has rank {other.shape[1]}")
        if np.shares_memory(first, other):
            raise ValueError("left and right share memory")
    copies = [padded(factor) for factor in factors.values()]
    with np.errstate(over="ignore"):
        yield copies
    if any(first_not_finite(copy) is not None for copy in copies):
        raise FloatingPointError("the pass diverged, and was undone; try a smaller step")
    for factor, copy in zip(factors.values(), copies, strict=True):
        factor[...] = copy[:, : factor.shape[1]]


def _finite(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    values = values.astype(like.dtype, copy=False)
    if (place := first_not_finite(values)) is not None:
        raise ValueError(f"values[{place}] is not a finite {like.dtype}")
    return values


def _entries(rows: Any, cols: Any, values: Any, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    rows, cols, values = checked_triplets(rows, cols, values, (len(left), len(right)))
    entries = np.empty(len(values), entry_type(left.dtype))
    entries["row"], entries["col"], entries["value"] = rows, cols, _finite(values, left)
    return entries


def _batch_size(batch_size: int, entries: np.ndarray) -> int:
    return min(whole_number("batch_size", batch_size, 1), max(len(entries), 1))


def _lines(
    indptr: Any, indices: Any, values: Any, n_lines: int, what: str, across: np.ndarray
) -> CompressedMatrix:
    lines = checked_lines(indptr, indices, values, n_lines, Dimension(what, len(across)))
    matrix = lines.tocsr(len(across))
    if not matrix.has_canonical_format and not matrix.sorted_indices().has_canonical_format:
        raise ValueError(f"indices names the same {what} twice within one line")
    return lines._replace(values=_finite(lines.values, across))


def _order(order: Any, n_cols: int) -> np.ndarray:
    return (
        np.arange(n_cols, dtype=np.int32) if order is None else as_positions(order, n_cols, "column").ravel()
    )
