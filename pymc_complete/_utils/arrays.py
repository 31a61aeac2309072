"""Checks of arrays of positions and of values."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.int32]


def as_positions(given: Any, size: int, what: str) -> Positions:
    """Check that `given` holds integers from 0 to size - 1."""
    positions = np.asarray(given)
    if positions.size and positions.dtype.kind not in "iu":
        raise TypeError(f"{what} positions must be integers, not {positions.dtype}")
    if positions.size:
        for extreme in (int(positions.min()), int(positions.max())):
            if not 0 <= extreme < size:
                raise PositionError(f"{what} position {extreme} is out of range: there are {size} {what}s")
    return positions.astype(np.int32, order="C", copy=False)


class PositionError(IndexError, ValueError):
    """A position outside the matrix."""


def as_floats(given: Any) -> np.ndarray:
    """float32 stays float32, other real numbers become float64, and None and masked cells become NaN."""
    array = np.asarray(given)
    if array.dtype.kind in "UO":
        if array.dtype == object and (pandas := sys.modules.get("pandas")):
            array = np.where(pandas.isna(array), np.nan, array)
        if (text := next((v for v in array.flat if isinstance(v, str | bytes)), None)) is not None:
            raise TypeError(f"values must be real numbers, not text such as {str(text)!r}")
    elif array.dtype.kind not in "fiub":
        raise TypeError(f"values must be real numbers, not {array.dtype}")
    try:
        array = array.astype(np.float32 if array.dtype == np.float32 else np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"values must be real numbers: {error}") from None
    return np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array


def are_all_equal(values: np.ndarray) -> bool:
    """A first few unequal ones spare it a look at the rest."""
    return bool((values[:1000] == values[:1]).all() and (values == values[:1]).all())
