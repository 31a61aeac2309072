"""Columns of categories: which columns are such, and how they become numbers."""

import re
from typing import NamedTuple, Self

import numpy as np

MOST_LEVELS = 100
FEWEST_GROUPS = 11  # A category with so many levels also gets random effects.
_ID_NAME = re.compile(r"(?i:(.*[\W_])?(uu)?id|id[\W_].*)|.*[a-z]I[dD]")


def why_not_categories(name: object, n_levels: int, n_known: int) -> str | None:
    """Why a column of text with so many distinct values is left alone, or None if it is not."""
    if not n_known:
        return "no values"
    if isinstance(name, str) and _ID_NAME.fullmatch(name):
        return "ids"
    if n_levels == n_known > 2 or n_levels > max(n_known / 2, 4):
        return "ids or free text"
    return f"over {MOST_LEVELS} different values" if n_levels > MOST_LEVELS else None


def can_group(n_levels: int, n_known: int) -> bool:
    """Whether a column that is no category has values that recur, as the ids of schools do."""
    return 1 < n_levels <= 0.75 * n_known


class OneHot(NamedTuple):
    """A column of codes 0, 1, ... becomes a 0/1 column for each level but the commonest. Numbers stay."""

    sources: np.ndarray  # For each new column, the one that it comes from. They are in order.
    levels: np.ndarray  # For each new column, its level, or -1 for numbers.
    commonest: dict[int, int]  # For each column of codes.

    @classmethod
    def of(cls, array: np.ndarray, is_category: np.ndarray) -> Self:
        levels, commonest = [np.array([-1])] * array.shape[1], {}
        for j in np.flatnonzero(is_category).tolist():
            counts = np.bincount(array[~np.isnan(array[:, j]), j].astype(int), minlength=2)
            commonest[j] = int(counts.argmax())
            levels[j] = np.delete(np.arange(len(counts)), commonest[j])
        sources = np.repeat(np.arange(len(levels)), [len(own) for own in levels])
        return cls(sources, np.concatenate(levels), commonest)

    def transform(self, array: np.ndarray) -> np.ndarray:
        if not self.commonest:
            return array
        wide = array[:, self.sources]
        return np.where((self.levels < 0) | np.isnan(wide), wide, wide == self.levels)

    def first(self, wide: np.ndarray) -> np.ndarray:
        """The first new column of each old one, which for numbers is all there is."""
        return wide[:, np.flatnonzero(np.diff(self.sources, prepend=-1))] if self.commonest else wide

    def chances(self, wide: np.ndarray, j: int) -> np.ndarray:
        """From predictions of the new columns, those of each of column j's levels. They sum to 1."""
        others = wide[:, self.sources == j]
        chances = np.insert(others, self.commonest[j], 1 - others.sum(axis=1), axis=1).clip(0)
        return chances / chances.sum(axis=1, keepdims=True)
