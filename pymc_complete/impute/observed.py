"""All that is known of a table."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pymc_complete.data.ids import IdIndex
from pymc_complete.impute.columns.censoring import Censoring
from pymc_complete.impute.series.timeline import Timeline


class Description(NamedTuple):
    """Of a table's columns. `labels` and `name_cell` say where a message's subject is."""

    is_category: np.ndarray
    is_ordered: np.ndarray  # Among the categories. Their codes are in order.
    labels: np.ndarray
    name_cell: Callable[[int, int], str]

    @classmethod
    def of_numbers(cls, width: int, labels: np.ndarray | None = None) -> Self:
        labels, none = np.arange(width) if labels is None else labels, np.zeros(width, bool)
        names = IdIndex.named("column", labels)
        return cls(none, none, labels, lambda i, j: f"(row {i}, column {names.name(j)!r})")

    @property
    def names(self) -> IdIndex:
        return IdIndex.named("column", self.labels)


class Observed(NamedTuple):
    values: np.ndarray  # NaN in the gaps. A category has codes from 0.
    groups: np.ndarray  # (rows, groupings): codes of the columns that only group the rows; -1 if unknown.
    censoring: Censoring | None = None
    timeline: Timeline | None = None  # If the rows are in time, which only the whole table is.

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        return cls(values, np.empty((len(values), 0), int))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.values[rows], self.groups[rows], self.censoring and self.censoring.take(rows))

    @property
    def censored(self) -> np.ndarray:
        """Which gaps have a limit."""
        return np.isnan(self.values) & (self.censoring.has_limit if self.censoring else False)

    def without(self, sound: np.ndarray) -> Self:
        """With the values of `sound`, whose new gaps have no limit."""
        if sound is self.values or self.censoring is None:
            return self._replace(values=sound)
        is_new = np.isnan(sound) & ~np.isnan(self.values)
        return self._replace(
            values=sound, censoring=Censoring(*(np.where(is_new, np.nan, one) for one in self.censoring))
        )
