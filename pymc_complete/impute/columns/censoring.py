"""`below` and `above`: the limits that gaps are known to lie beyond."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from pymc_complete.data.dense import as_dense
from pymc_complete.data.frames import Frame, as_frame
from pymc_complete.impute.columns.bounds import Limits, numeric_places
from pymc_complete.impute.columns.containers import Schema

LEARNED = np.inf


class Censoring(NamedTuple):
    """Each has a row for each of the array's, or one for all. NaN is no limit, and `LEARNED` a curve."""

    below: np.ndarray
    above: np.ndarray

    @classmethod
    def checked(cls, below: Any, above: Any, schema: Schema, table: Any) -> Self | None:
        if below is None and above is None:
            return None
        return cls(_limits(below, "below", schema, table), _limits(above, "above", schema, table))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(side if len(side) == 1 else side[rows] for side in self))

    @property
    def has_limit(self) -> np.ndarray:
        return ~(np.isnan(self.below) & np.isnan(self.above))

    @property
    def columns(self) -> np.ndarray:
        """Which have any limit."""
        return np.count_nonzero(self.has_limit, axis=0) > 0

    @property
    def signs(self) -> np.ndarray:
        """For each column: 1 where its low values drop out along a curve, and -1 where its high ones do."""
        return (self.below == LEARNED).any(axis=0).astype(float) - (self.above == LEARNED).any(axis=0)

    def ends(self) -> Limits:
        """Of the interval that a gap lies in."""
        return Limits(
            np.where(np.isfinite(self.above), self.above, -np.inf),
            np.where(np.isfinite(self.below), self.below, np.inf),
        )

    def refuse_if_impossible(
        self, gaps: np.ndarray, bounds: Limits, name_cell: Callable[[int, int], str]
    ) -> None:
        """Against each other, and against the user's `bounds`."""
        low, high = self.ends()
        twice = (
            ~np.isnan(self.below)
            & ~np.isnan(self.above)
            & ~(np.isfinite(low) & np.isfinite(high) & (low < high))
        )
        either = "; to say which gaps are low and which high, give tables of limits"
        for is_wrong, what in (
            (twice, "cannot be both below {below} and above {above}" + either),
            (high <= bounds.low, "cannot be below {below}: its column's bounds begin at {low:g}"),
            (low >= bounds.high, "cannot be above {above}: its column's bounds end at {high:g}"),
        ):
            if (cells := gaps & is_wrong).any():
                i, j = np.argwhere(cells)[0].tolist()
                below, above = (side[min(i, len(side) - 1), j] for side in self)
                words = {
                    name: "'auto'" if one == LEARNED else f"{one:g}"
                    for name, one in [("below", below), ("above", above)]
                }
                raise ValueError(
                    f"the gap at {name_cell(i, j)} "
                    + what.format(low=bounds.low[j], high=bounds.high[j], **words)
                )


def _limits(given: Any, option: str, schema: Schema, table: Any) -> np.ndarray:
    width, count = len(schema.places), len(schema.numeric)
    limits = np.full((1, width), np.nan)
    if given is None:
        return limits
    if isinstance(given, str | Real):
        limits[:, :count] = _limit(given, option)
    elif isinstance(given, Mapping) or (hasattr(given, "items") and np.ndim(given) == 1):
        for key, one in given.items():
            limits[:, numeric_places(key, option, schema.names, schema.numeric)] = _limit(
                one, f"{option}[{key!r}]"
            )
    else:
        cells = _table_of_limits(given, option, schema, table)
        if np.isinf(cells).any():
            raise ValueError(f"{option} holds an infinite limit; NaN is no limit")
        limits = np.column_stack([cells, np.full((len(cells), width - count), np.nan)])
    return limits


def _limit(given: Any, what: str) -> float:
    if isinstance(given, str) and given == "auto":
        return LEARNED
    if given is not None and (
        isinstance(given, bool) or not isinstance(given, Real) or np.isinf(float(given))
    ):
        raise (ValueError if isinstance(given, str | float) else TypeError)(
            f'{what} must be a finite number or "auto", not {given!r}'
        )
    return np.nan if given is None else float(given)


def _table_of_limits(given: Any, option: str, schema: Schema, table: Any) -> np.ndarray:
    """For the columns of numbers. A frame's columns go by name, and its rows must be the table's."""
    n_rows, count = len(table), len(schema.numeric)
    if isinstance(given := as_frame(given), Frame):
        own, wanted = given.row_labels(), table.row_labels() if isinstance(table, Frame) else None
        if len(given) != n_rows or not (own is None or wanted is None or np.array_equal(own, wanted)):
            raise ValueError(f"the rows of {option} must be the table's {n_rows}, in the same order")
        cells, is_alike = np.full((n_rows, count), np.nan), given.names == schema.names
        for j in given.value_places:
            if is_alike and j not in schema.numeric:
                continue
            name = given.names[j]
            places = (
                [schema.numeric.index(j)]
                if is_alike
                else numeric_places(name, option, schema.names, schema.numeric)
            )
            if not given.kinds[j].is_numeric:
                raise TypeError(f"column {name!r} of {option} does not hold numbers")
            cells[:, places] = given.numbers([j])
        return cells
    cells = as_dense([given] if np.ndim(given) == 1 else given).astype(float)
    if len(cells) not in (1, n_rows) or cells.shape[1] not in (
        count,
        len(schema.names),
        1 if np.ndim(given) > 1 else count,
    ):
        raise ValueError(
            f"{option} must have a limit for each column or each cell of the {n_rows} x {len(schema.names)} "
            f"table, not the shape {np.shape(given)}"
        )
    return (
        cells[:, schema.numeric]
        if cells.shape[1] == len(schema.names)
        else np.broadcast_to(cells, (len(cells), count))
    )
