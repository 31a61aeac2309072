"""What every model of a scaled table offers, and so also their average."""

from typing import NamedTuple, Protocol

import numpy as np

from pymc_complete.data.factors import Pair


class Rows(NamedTuple):
    """Of a scaled table, with NaN in their gaps."""

    table: np.ndarray
    groups: np.ndarray  # (rows, groupings), and -1 where a row's group is unknown.
    places: np.ndarray | None = None  # In the table that was fitted, if they are its rows.

    def take(self, rows: np.ndarray | slice) -> "Rows":
        return Rows(self.table[rows], self.groups[rows], None if self.places is None else self.places[rows])


class Member(Protocol):
    def describe(self) -> str: ...

    def predict(self, rows: Rows, threads: int, with_variance: bool) -> Pair:
        """The gaps' means and variances: NaN in a column that the model says nothing of."""

    def resampled(self, training: np.ndarray | None, rng: np.random.Generator, threads: int) -> "Member":
        """With parameters that are as random as the `training` rows leave them."""

    def draw(self, rows: Rows, rng: np.random.Generator, threads: int) -> np.ndarray:
        """Values for the gaps, once it has been resampled."""
