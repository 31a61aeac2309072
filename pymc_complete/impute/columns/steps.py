"""The values that a column could hold, where they are few or whole: grades, counts, and 0 and 1."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.impute.columns.scaler import COLUMNS_TO_POOL

_TIES = 0.05  # If two cells are more often equal than this, the column is taken to move in steps.
_FEW_CELLS = 30


class Levels(NamedTuple):
    values: np.ndarray  # In order.
    counts: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray) -> Self:
        return cls(*np.unique(cells[~np.isnan(cells)].astype(float), return_counts=True))

    @property
    def are_steps(self) -> bool:
        total = float(self.counts.sum())
        return len(self.values) > 1 and self.counts @ (self.counts - 1.0) > max(
            _TIES * total * (total - 1), 4
        )

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The place of each one's level."""
        return np.searchsorted(self.values[1:] / 2 + self.values[:-1] / 2, values)


class Steps(NamedTuple):
    levels: dict[int, Levels]  # Of the columns that move in steps.
    is_whole: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray, is_stepped: np.ndarray) -> Self:
        """Some are known to be stepped. If many columns with few cells have one scale, they share it."""
        own = {j: Levels.of(column) for j, column in enumerate(array.T)}
        levels = {
            j: one for j, one in own.items() if one.are_steps or (is_stepped[j] and len(one.values) > 1)
        }
        short = [j for j, one in own.items() if one.counts.sum() < _FEW_CELLS]
        shared = Levels.of(array[:, short])
        if len(short) >= COLUMNS_TO_POOL and shared.are_steps and len(shared.values) <= _FEW_CELLS:
            levels |= dict.fromkeys(short, shared)
        return cls(levels, np.array([not np.any(one.values % 1) for one in own.values()]))

    def legal(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The nearest that each column could hold, as far as the cells' bounds leave any."""
        whole = values.round().clip(np.ceil(low), np.floor(high))
        legal = np.where(self.is_whole & (np.ceil(low) <= np.floor(high)), whole, values)
        for j, levels in self.levels.items():
            nearest = levels.values[levels.nearest(values[:, j])]
            legal[:, j] = np.where((low[..., j] <= nearest) & (nearest <= high[..., j]), nearest, legal[:, j])
        return legal
