"""Arrays, masked arrays and DataFrames as plain arrays with NaN for the gaps."""

import sys
from typing import Any

import numpy as np


def is_frame(X: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.DataFrame)


def as_floats(given: Any) -> np.ndarray:
    """float32 stays float32, other real numbers become float64, and None and masked cells become NaN."""
    array = np.asarray(given)
    if array.dtype.kind not in "fiubO":
        raise TypeError(f"values must be real numbers, not {array.dtype}")
    if array.dtype == object and (text := next((v for v in array.flat if isinstance(v, str | bytes)), None)):
        raise TypeError(f"values must be real numbers, not text such as {text!r}")
    try:
        array = array.astype(np.float32 if array.dtype == np.float32 else np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"values must be real numbers: {error}") from None
    return np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array


def numeric_columns(frame: Any) -> np.ndarray:
    """Which columns of a DataFrame hold real numbers. One with no values at all counts."""
    return np.array(
        [
            dtype.kind in "fiub" or (dtype == np.dtype(object) and _holds_numbers(frame.iloc[:, place]))
            for place, dtype in enumerate(frame.dtypes)
        ],
        dtype=bool,
    )


def _holds_numbers(column: Any) -> bool:
    known = column.dropna()
    return known.empty or known.infer_objects().dtype.kind in "fiu"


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
    if (dimensions := np.ndim(X)) != 2:
        raise ValueError(
            f"expected a matrix (sparse, dense with NaN, masked, a DataFrame or Entries), "
            f"not a {dimensions}-dimensional {type(X).__name__}"
        )
    return as_floats(X)
