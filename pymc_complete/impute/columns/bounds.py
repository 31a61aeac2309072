"""The limits that a column's fills must keep to."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np

_MANY_COLUMNS = 10


class Limits(NamedTuple):
    """For each column. They may be infinite."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def none(cls, width: int) -> Self:
        return cls(np.full(width, -np.inf), np.full(width, np.inf))

    @classmethod
    def inferred(cls, array: np.ndarray) -> Self:
        """Not below 0 where no value is, and not above 1 in a column of 0 and 1.

        Among many columns, one with a few cells may be so by chance. It then goes by the others.
        """
        signed, binary, width = np.fmin.reduce(array) < 0, is_binary(array), array.shape[1]
        counts = np.count_nonzero(~np.isnan(array), axis=0)
        signed[counts == 0], binary[counts == 0] = signed.any(), binary.all()
        if width >= _MANY_COLUMNS:
            signed[counts < np.log2(width) + 4] |= signed.mean() > 0.5
            binary[counts < 5] = binary.all()
        return cls(np.where(signed, -np.inf, 0), np.where(binary, 1, np.inf))

    def given(self, bounds: Mapping[int, tuple[float, float]]) -> Self:
        """With the user's bounds in place of these, in their columns."""
        low, high = self.low.copy(), self.high.copy()
        for j, pair in bounds.items():
            low[j], high[j] = pair
        return type(self)(low, high)

    def widened(self, other: "Limits") -> Self:
        """To take in the finite ends of the other."""
        low, high = np.where(np.isfinite(other), other, np.nan)
        return type(self)(np.fmin(self.low, low), np.fmax(self.high, high))

    def outside(self, array: np.ndarray) -> np.ndarray:
        return (array < self.low) | (array > self.high)


def is_binary(array: np.ndarray) -> np.ndarray:
    """Which columns hold only 0 and 1."""
    return ((array == 0) | (array == 1) | np.isnan(array)).all(axis=0)


def checked_bounds(
    bounds: Any, names: Sequence[Any], numeric: Sequence[int]
) -> dict[int, tuple[float, float]]:
    """The user's `bounds`, keyed by place among the `numeric` columns. `names` are those of all columns."""
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        return dict.fromkeys(range(len(numeric)), _checked_pair(bounds, "bounds"))
    return {
        k: _checked_pair(pair, f"the bounds of column {key!r}")
        for key, pair in bounds.items()
        for k in numeric_places(key, "bounds", names, numeric)
    }


def numeric_places(key: Any, option: str, names: Sequence[Any], numeric: Sequence[int]) -> list[int]:
    """Among the `numeric` columns, of those that an option's key names, by label or else by position."""
    columns = [j for j, name in enumerate(names) if name == key]
    by_position = isinstance(key, Integral) and not any(isinstance(name, Integral) for name in names)
    if not columns and by_position and 0 <= key < len(names):
        columns = [key]
    if not columns:
        shown = ", ".join(map(repr, names[:8])) + ", ..." * (len(names) > 8)
        raise ValueError(f"{option} names the column {key!r}, but the table's columns are {shown}")
    if not set(columns) <= set(numeric):
        raise ValueError(f"{option} names the column {key!r}, which does not hold numbers")
    return [numeric.index(j) for j in columns]


def _checked_pair(pair: Any, what: str) -> tuple[float, float]:
    is_pair = isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2
    if not is_pair or not all(end is None or isinstance(end, Real) for end in pair):
        raise TypeError(f"{what} must be (low, high), each a number or None, not {pair!r}")
    low, high = (
        float(default if end is None else end) for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if not low <= high or low == np.inf or high == -np.inf:
        raise ValueError(f"{what} leave no value possible: {pair!r}")
    return low, high
