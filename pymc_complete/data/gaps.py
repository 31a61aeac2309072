"""Which Python objects are gaps, and which are numbers."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_missing(one: object) -> bool:
    return one is None or type(one).__name__ == "NAType" or one != one


def gaps_among(cells: np.ndarray) -> NDArray[np.bool_]:
    """In an array of objects. A cell that holds a list or an array is no gap."""
    nested = {kind for kind in set(map(type, cells.flat)) if issubclass(kind, Iterable)}
    gaps = (type(cell) not in nested and is_missing(cell) for cell in cells.flat)
    return np.fromiter(gaps, bool, cells.size).reshape(cells.shape)


def holds_numbers(known: Any) -> bool:
    kinds = set(map(type, known))
    return all(issubclass(kind, Real | Decimal) and kind is not bool for kind in kinds)
