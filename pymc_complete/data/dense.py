"""Arrays, masked arrays and DataFrames as plain arrays with NaN for the gaps."""

import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pymc_complete._utils.arrays import as_floats


def is_frame(X: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.DataFrame)


def numeric_columns(frame: Any) -> np.ndarray:
    """Which columns of a DataFrame hold real numbers. One with no values at all counts."""
    return np.array(
        [
            dtype.kind in "fiub"
            or dtype.name.startswith("decimal")
            or (dtype == np.dtype(object) and holds_numbers(frame.iloc[:, place].dropna()))
            for place, dtype in enumerate(frame.dtypes)
        ],
        dtype=bool,
    )


def holds_numbers(known: Any) -> bool:
    kinds = set(map(type, known))
    return all(issubclass(kind, Real | Decimal) and kind is not bool for kind in kinds)


def looks_like_records(values: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether a narrow table starts with whole numbers that recur, but not as pairs."""
    if shape[1] not in (3, 4) or shape[0] < 20 or values.size < shape[0] * shape[1]:
        return False
    pairs = values.reshape(shape)[:: 1 + shape[0] // 10_000, :2]
    if np.any(pairs != np.round(pairs)) or len(np.unique(pairs, axis=0)) < 0.98 * len(pairs):
        return False
    return all(len(np.unique(ids)) < len(ids) for ids in pairs.T)


def as_dense(X: Any) -> np.ndarray:
    """A two-dimensional array of floats. It may share memory with `X`."""
    if is_frame(X):
        if not (numeric := numeric_columns(X)).all():
            raise TypeError(
                f"column {X.columns[numeric.argmin()]!r} does not hold numbers; "
                "for a table of (row, column, value) records use Entries(rows, cols, values)"
            )
        single = all(dtype == np.float32 for dtype in X.dtypes)
        if any(dtype == np.dtype(object) for dtype in X.dtypes):
            X = X.where(X.notna(), np.nan)
        return X.to_numpy(dtype=np.float32 if single else np.float64, na_value=np.nan)
    if isinstance(X, tuple) and len(X) == 3 and not any(isinstance(part, tuple) for part in X):
        raise TypeError("a tuple (rows, cols, values) is not a matrix; pass Entries(rows, cols, values)")
    if isinstance(X, list | tuple) and len({len(row) for row in X if isinstance(row, list | tuple)}) > 1:
        raise ValueError("the rows are not equally long; write NaN or None in the gaps")
    if (dimensions := np.ndim(X)) != 2:
        raise ValueError(
            f"expected a matrix (sparse, dense with NaN, masked, a DataFrame or Entries), "
            f"not a {dimensions}-dimensional {type(X).__name__}"
        )
    return as_floats(X)
