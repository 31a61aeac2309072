"""Edit rules that all the known cells keep: sums that always hold, and values that a level always has."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.impute.columns.bounds import Limits
from pymc_complete.impute.columns.identities import identities_of

_MOST_LEVELS, _FEWEST_CELLS, _WIDEST = 100, 20, 100
_BY_CHANCE = 1e-4  # That a table with no such rule shows one.
_SAMPLED_ROWS = 5000
_ROUNDS = 30


class Rules(NamedTuple):
    coefficients: np.ndarray  # (sums, columns): each is 1, -1 or 0.
    totals: np.ndarray
    # Each is a column, its level, another column, that one's value, and the first's only other level or NaN.
    implications: list[tuple[int, float, int, float, float]]

    @classmethod
    def of(cls, array: np.ndarray, is_number: np.ndarray, has_levels: np.ndarray) -> Self:
        found, totals = identities_of(array[:, is_number].astype(float))
        coefficients = np.zeros((len(totals), array.shape[1]))
        coefficients[:, is_number] = found
        return cls(
            coefficients, totals, _implications(array, has_levels) if array.shape[1] <= _WIDEST else []
        )

    def __bool__(self) -> bool:
        return bool(len(self.totals) or self.implications)

    def deduced(self, array: np.ndarray, bounds: Limits) -> np.ndarray:
        """With the gaps filled that the rules leave no choice in."""
        array, left = array.copy(), array.size + 1
        while left > (left := int(np.isnan(array).sum())):
            self._imply(array, np.isnan(array))
            for j, _, k, value, other in self.implications:
                array[np.isnan(array[:, j]) & (array[:, k] != value) & ~np.isnan(array[:, k]), j] = other
            for signs, total in zip(self.coefficients, self.totals, strict=True):
                terms = array[:, columns := np.flatnonzero(signs)]
                rows, places = np.nonzero(np.isnan(terms) & (np.isnan(terms).sum(axis=1) == 1)[:, None])
                last, rest = columns[places], np.nan_to_num(terms[rows]) @ signs[columns]
                array[rows, last] = ((total - rest) * signs[last]).clip(bounds.low[last], bounds.high[last])
        return array

    def _imply(self, array: np.ndarray, free: np.ndarray) -> None:
        for j, level, k, value, _ in self.implications:
            rows = free[:, k] & (array[:, j] == level)
            array[rows, k], free[rows, k] = value, False

    def kept(
        self,
        filled: np.ndarray,
        gaps: np.ndarray,
        spreads: np.ndarray,
        bounds: Limits,
        whole: np.ndarray | None = None,
    ) -> np.ndarray:
        """With the gaps moved to keep the rules, the surer the less. `whole` columns stay whole."""
        filled, free = filled.astype(float), gaps.copy()
        self._imply(filled, free)
        if len(columns := np.flatnonzero(self.coefficients.any(axis=0))):
            part, signs = filled[:, columns], self.coefficients[:, columns]
            spreads = np.broadcast_to(spreads, filled.shape)[:, columns]
            weights = free[:, columns] * np.maximum(spreads / (spreads.max() or 1), 1e-6) ** 2
            low, high = (np.broadcast_to(ends, filled.shape)[:, columns] for ends in bounds)
            _rake(part, signs, self.totals, weights, low, high)
            for k in np.flatnonzero(whole[columns]) if whole is not None else ():
                part[:, k], weights[:, k] = np.where(weights[:, k] > 0, part[:, k].round(), part[:, k]), 0
                _rake(part, signs, self.totals, weights, low, high)
            filled[:, columns] = part
        return filled


def _rake(
    part: np.ndarray,
    signs: np.ndarray,
    totals: np.ndarray,
    weights: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """Share out what each sum lacks among the cells that can still move, in place."""
    rows = np.flatnonzero(weights.any(axis=1))
    for _ in range(_ROUNDS):
        cells, before = part[rows], part[rows]
        for own, total in zip(signs, totals, strict=True):
            lack = (total - cells @ own)[:, None] * own
            room = weights[rows] * np.where(lack > 0, cells < high[rows], (lack < 0) & (cells > low[rows]))
            moved = cells + lack * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)
            cells = np.where(room > 0, moved.clip(low[rows], high[rows]), cells)
        part[rows] = cells
        if not len(rows := rows[~np.isclose(cells, before, rtol=1e-12, atol=0).all(axis=1)]):
            break


def _implications(array: np.ndarray, has_levels: np.ndarray) -> list[tuple[int, float, int, float, float]]:
    sample, found = array[:: 1 + len(array) // _SAMPLED_ROWS], []
    for j in np.flatnonzero(has_levels).tolist():
        own = sample[np.argsort(sample[:, j])[: np.count_nonzero(~np.isnan(sample[:, j]))]]
        levels, starts = np.unique(own[:, j], return_index=True)
        if not 1 < len(levels) <= _MOST_LEVELS:
            continue
        low, high = np.fmin.reduceat(own, starts), np.fmax.reduceat(own, starts)
        counts = np.add.reduceat(~np.isnan(own), starts, dtype=int)
        for place, k in np.argwhere((low == high) & (counts >= _FEWEST_CELLS)).tolist():
            level, value = float(levels[place]), float(low[place, k])
            share, cells = np.sum(own[:, k] == value) / counts[:, k].sum(), array[array[:, j] == level, k]
            is_telling = (
                share ** counts[place, k] * len(levels) * has_levels.sum() * array.shape[1] < _BY_CHANCE
            )
            if k != j and is_telling and np.all((cells == value) | np.isnan(cells)):
                others = np.setdiff1d(array[~np.isnan(array[:, j]), j], level)
                found.append((j, level, k, value, float(others[0]) if len(others) == 1 else np.nan))
    return found
