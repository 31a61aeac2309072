"""`complete`: a table with gaps comes back whole."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pymc_complete.dense import as_dense, is_frame, numeric_columns
from pymc_complete.entries import Entries
from pymc_complete.fitting import fit
from pymc_complete.model import Model
from pymc_complete.solvers import Bayes
from pymc_complete.summary import warn


class Scaling(NamedTuple):
    """Each column's centre and unit."""

    centres: np.ndarray
    units: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray, standardize: bool) -> Self:
        """Mean and standard deviation. A column with one value has unit 0; one with none, the others' mean."""
        if not standardize:
            return cls(np.zeros(array.shape[1]), np.ones(array.shape[1]))
        known = ~np.isnan(array)
        counts = np.maximum(known.sum(axis=0), 1)
        used = known.any(axis=0)
        low, high = (
            np.where(used, extreme.reduce(array, axis=0), 0).astype(np.float64)
            for extreme in (np.fmin, np.fmax)
        )
        middle, reach = low / 2 + high / 2, high / 2 - low / 2
        bounded = np.where(known, (array - middle) / np.where(reach > 0, reach, 1), 0)
        means = bounded.sum(axis=0) / counts
        centres = middle + reach * means
        units = reach * np.sqrt(np.sum((bounded - means) ** 2, axis=0, where=known) / counts)
        centres[~used], units[~used] = centres[used].mean(), units[used].mean()
        return cls(centres, units)

    def inward(self, array: np.ndarray) -> np.ndarray:
        """Columns that never vary say nothing of the others, and are left out."""
        varies = self.units > 0
        return (array[:, varies] - self.centres[varies]) / self.units[varies]


def fit_table(array: np.ndarray, standardize: bool, options: dict[str, Any]) -> tuple[Scaling, Model | None]:
    """The model is of the scaled columns that vary, and None if there are none."""
    if np.isnan(array).all():
        raise ValueError(f"the {array.shape[0]} x {array.shape[1]} table has no known values")
    scaling = Scaling.of(array, standardize)
    if options.get("solver", "bayes") == "bayes":
        options = options | {"solver": Bayes(noise="column")}
    scaled = scaling.inward(array)
    if np.isnan(scaled).all():
        return scaling, None
    if isinstance(rank := options.get("rank"), int) and scaled.shape[1] < rank <= array.shape[1]:
        options = options | {"rank": scaled.shape[1]}
    return scaling, fit(scaled, **options)


def fill(
    array: np.ndarray, scaling: Scaling, model: Model | None, return_std: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """A filled copy of `array`, whose rows are the model's; and standard deviations, 0 at known cells."""
    gaps, varies = np.isnan(array), scaling.units > 0
    filled = np.where(gaps, scaling.centres.astype(array.dtype), array)
    stds = np.zeros_like(filled) if return_std else None
    if model is not None:
        rows, cols = np.nonzero(gaps & varies)
        places = (np.cumsum(varies) - 1)[cols]
        if stds is None:
            predicted = model.predict(rows, places)
        else:
            predicted, spread = model.predict(rows, places, return_std=True)
            stds[rows, cols] = spread * scaling.units[cols]
        filled[rows, cols] = scaling.centres[cols] + scaling.units[cols] * predicted
    return filled, stds


def complete(table: Any, *, return_std: bool = False, standardize: bool = True, **options: Any) -> Any:
    """Return a copy of an array, masked array or DataFrame with its gaps filled.

    Type, shape, labels and known cells stay as they are. A DataFrame's columns that are not numbers
    are passed through, and integer or boolean columns with gaps come back as floats.

    return_std
        Also return a table of the filled cells' standard deviations, with 0 at the known cells.
    standardize
        Fit each column in units of its own standard deviation, about its own mean. Turn this off if
        all columns share a unit and each has few known cells.
    options
        As for `fit`. With the default solver, each column has its own noise level.
    """
    if sparse.issparse(table) or isinstance(table, Entries):
        raise TypeError(
            "complete takes a dense table with NaN in its gaps; for sparse input use fit and predict"
        )
    numeric = np.flatnonzero(numeric_columns(table)) if is_frame(table) else None
    if numeric is not None and not len(numeric) and table.size:
        raise ValueError("the table has no column of numbers")
    array = as_dense(table if numeric is None else table.iloc[:, numeric])
    if (infinite := np.isinf(array)).any():
        row, col = np.argwhere(infinite)[0].tolist()
        names = (
            (row, col)
            if numeric is None
            else (table.index.tolist()[row], table.columns.tolist()[numeric[col]])
        )
        raise ValueError(
            f"the value at (row {names[0]!r}, column {names[1]!r}) is {array[row, col]}; known values must be finite"
        )
    gaps = np.isnan(array)
    stds: np.ndarray | None = np.zeros_like(array)
    if gaps.any():
        scaling, model = fit_table(array, standardize, options)
        if model is None and gaps.all(axis=0).any():
            warn("some columns have no known entries; they are filled with the mean of the others")
        array, stds = fill(array, scaling, model, return_std)
    if numeric is not None:
        filled = _into_frame(table, numeric[gaps.any(axis=0)], array[:, gaps.any(axis=0)])
        return (filled, type(table)(stds, table.index, table.columns[numeric])) if return_std else filled
    filled = _like(table, array if gaps.any() else np.array(table))
    return (filled, _like(table, stds)) if return_std else filled


def _like(table: Any, array: Any) -> Any:
    if isinstance(table, np.ma.MaskedArray):
        return np.ma.MaskedArray(array, mask=False)
    if isinstance(table, np.ndarray):
        return (array.astype(table.dtype, copy=False) if table.dtype.kind == "f" else array).view(type(table))
    return array.tolist() if isinstance(table, list) else array


def _into_frame(frame: Any, places: np.ndarray, columns: np.ndarray) -> Any:
    result = frame.copy()
    for place, values in zip(places, columns.T, strict=True):
        dtype = frame.dtypes.iloc[place]
        column = frame.iloc[:, place]._constructor(values, index=frame.index)
        if dtype.kind == "f" or not isinstance(dtype, np.dtype):
            column = column.astype(dtype if dtype.kind == "f" else "Float64")
        result.isetitem(place, column.array)
    return result
