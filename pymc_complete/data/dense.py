"""Arrays, masked arrays and data frames as plain arrays with NaN for the gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_complete._utils.arrays import as_floats
from pymc_complete.data.frames import Frame, as_frame


def looks_like_records(values: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether a narrow table starts with whole numbers that recur, but not as pairs."""
    if shape[1] not in (3, 4) or shape[0] < 20 or values.size < shape[0] * shape[1]:
        return False
    pairs = values.reshape(shape)[:: 1 + shape[0] // 10_000, :2]
    if np.any(pairs != np.round(pairs)) or len(np.unique(pairs, axis=0)) < 0.98 * len(pairs):
        return False
    return all(len(np.unique(ids)) < len(ids) for ids in pairs.T)


def frame_numbers(frame: Frame, places: Sequence[int]) -> np.ndarray:
    """Some columns, which must be numeric, as `as_dense` gives them."""
    for j in places:
        if not frame.kinds[j].is_numeric:
            raise TypeError(
                f"column {frame.names[j]!r} does not hold numbers; "
                "for a table of (row, column, value) records use Entries(rows, cols, values)"
                + ("; one such column can name the rows, if no name recurs" * (frame.row_labels() is None))
            )
    return frame.numbers(places)


def as_dense(X: Any) -> np.ndarray:
    """A two-dimensional array of floats. It may share memory with `X`."""
    if isinstance(X := as_frame(X), Frame):
        return frame_numbers(X, X.value_places)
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
