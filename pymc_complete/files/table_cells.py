"""A table as it was read: its measurements, and the cells of the file that they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymc_complete.files.grid import Body, Grid, Layout
from pymc_complete.files.layout.gap_codes import column_readers
from pymc_complete.files.layout.notations import Form
from pymc_complete.files.layout.numbers import NumberReader


@dataclass(frozen=True)
class TableCells:
    """`values[i, k]` is row `rows[i]` of the body, in column `measured[k]`. NaN is a gap.

    `below` and `above` are None, or hold the limit of each gap such as <0.5 or >200, and NaN elsewhere. An
    unknown limit, as of <LOD, is inf in `below` and -inf in `above`.
    """

    grid: Grid
    layout: Layout
    body: Body
    rows: np.ndarray
    measured: list[int]
    kept: dict[int, str]  # the other columns, each with the reason
    values: np.ndarray
    decimal: str
    description: str
    forms: Mapping[int, Form] = field(default_factory=dict)  # of columns such as percentages
    below: np.ndarray | None = None
    above: np.ndarray | None = None

    @cached_property
    def has_limit(self) -> np.ndarray:
        found = np.zeros(self.values.shape, bool)
        for limits in self.below, self.above:
            if limits is not None:
                found |= ~np.isnan(limits)
        return found

    @cached_property
    def readers(self) -> list[NumberReader]:
        return column_readers(self.grid, self.layout, quiet=True)

    @cached_property
    def uncalculated(self) -> np.ndarray:
        """Which of `values` are NaN for being formulas, and so are no gaps to fill."""
        found = np.zeros(self.values.shape, bool)
        for k, j in enumerate(self.measured if self.grid.separator is None else ()):
            found[:, k] = self.body.columns[j].are_uncalculated()[self.rows]
        return found
