"""Hide known cells of a table, to see how well they are filled."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_FOLDS = 10
_ENOUGH_CELLS = 2000


def spreads(values: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, or the size of its one value."""
    size = np.nanmax(np.abs(values), axis=0)
    size[size == 0] = 1
    relative = np.nanstd(values / size, axis=0)
    return size * np.where(relative > 1e-14, relative, 1)


def have_like_units(spread: np.ndarray) -> bool:
    """Whether one error in the columns' own units would speak for them all."""
    return bool(spread.max() <= 3 * spread.min())


def hideable(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The known cells' flat positions in random order, less one cell of each column."""
    places = rng.permutation(np.flatnonzero(~np.isnan(values)))
    return np.delete(places, np.unique(places % values.shape[1], return_index=True)[1])


def without(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    hidden = values.copy()
    hidden.flat[places] = np.nan
    return hidden


@dataclass(frozen=True)
class Errors:
    """The RMSE of a fill and of column means, in each of `columns`."""

    columns: np.ndarray
    n_gaps: np.ndarray
    spread: np.ndarray
    ours: np.ndarray
    of_means: np.ndarray
    n_held_out: int

    def overall(self, standardized: bool) -> tuple[float, float]:
        """Both errors over all gaps: a column counts as much as it has of them."""
        unit = self.spread if standardized else self.spread.max()
        both = np.sqrt(np.average((np.array([self.ours, self.of_means]) / unit) ** 2, 1, self.n_gaps))
        ours, of_means = both * (1 if standardized else unit)
        return ours, of_means


def expected_errors(values: np.ndarray, fill: Callable[[np.ndarray], np.ndarray], seed: int) -> Errors | None:
    """Hide a tenth of the known cells and fill them. A small table has more tenths hidden in turn."""
    width, spread, n_gaps = values.shape[1], spreads(values), np.isnan(values).sum(axis=0)
    counts, squares = np.zeros(width), np.zeros((2, width))
    for places in np.array_split(hideable(values, np.random.default_rng(seed)), _FOLDS):
        if not len(places) or counts[n_gaps > 0].sum() >= _ENOUGH_CELLS:
            break
        hidden, cols = without(values, places), places % width
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a table that the user never had
            guesses = fill(hidden).flat[places], np.nanmean(hidden, axis=0)[cols]
        counts += np.bincount(cols, minlength=width)
        for total, guess in zip(squares, guesses, strict=True):
            total += np.bincount(cols, ((guess - values.flat[places]) / spread[cols]) ** 2, width)
    columns = np.flatnonzero((counts > 0) & (n_gaps > 0))
    if not len(columns):
        return None
    ours, of_means = np.sqrt(squares[:, columns] / counts[columns]) * spread[columns]
    return Errors(columns, n_gaps[columns], spread[columns], ours, of_means, int(counts[columns].sum()))
