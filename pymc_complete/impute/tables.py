"""`complete`: fill the gaps in a table's columns of numbers."""

from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pymc_complete._utils.warn import warn
from pymc_complete.data.dense import as_dense, is_frame, numeric_columns
from pymc_complete.data.entries import Entries
from pymc_complete.data.ids import IdIndex
from pymc_complete.model.fitting import fit
from pymc_complete.model.result import Model
from pymc_complete.solvers import Solver, solver_class


class ColumnScaler(NamedTuple):
    """Each column's centre and unit."""

    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray, standardize: bool, centred: bool) -> Self:
        """Mean and standard deviation, or if not `centred`, 0 and the root mean square.

        A column with one value has that as its centre, and unit 0. One with none gets the others' means.
        """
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
        scales = reach * np.sqrt(np.sum((bounded - means) ** 2, axis=0, where=known) / counts)
        if not centred:
            centres, scales = np.where(
                scales > 0, (0 * centres, np.hypot(centres, scales)), (centres, scales)
            )
        centres[~used], scales[~used] = centres[used].mean(), scales[used].mean()
        return cls(centres, scales)

    def transform(self, array: np.ndarray) -> np.ndarray:
        """Columns that never vary say nothing of the others, and are left out."""
        varies = self.scales > 0
        return (array[:, varies] - self.centres[varies]) / self.scales[varies]


def fit_table(
    array: np.ndarray, standardize: bool, options: dict[str, Any], labels: Any = None
) -> tuple[ColumnScaler, Model | None]:
    """The model is of the scaled columns that vary, and None if there are none. `labels` name the columns."""
    if np.isnan(array).all():
        raise ValueError(f"the {array.shape[0]} x {array.shape[1]} table has no known values")
    if not isinstance(solver := options.get("solver", "bayes"), Solver):
        solver = solver_class(solver)._for_tables()
    # Centring adds one to a matrix's rank, unless the model has column biases to take that up.
    scaler = ColumnScaler.of(
        array, standardize, centred=solver._always_has_biases or bool(options.get("biases"))
    )
    scaled = scaler.transform(array)
    if np.isnan(scaled).all():
        if np.isnan(array).all(axis=0).any():
            warn("some columns have no known entries; they are filled with the mean of the others")
        return scaler, None
    if isinstance(rank := options.get("rank"), Integral) and scaled.shape[1] < int(rank) <= array.shape[1]:
        rank = scaled.shape[1]
    entries, kept = Entries.from_matrix(scaled), np.flatnonzero(scaler.scales > 0)
    entries.col_axis = IdIndex.named("column", kept if labels is None else labels[kept])
    options = options | {"solver": solver, "rank": rank}
    return scaler, fit(entries, **options)


def fill(
    array: np.ndarray, scaler: ColumnScaler, model: Model | None, return_std: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """A filled copy of `array`, whose rows are the model's; and standard deviations, 0 at known cells."""
    gaps, varies = np.isnan(array), scaler.scales > 0
    filled = np.where(gaps, scaler.centres.astype(array.dtype), array)
    stds = np.zeros_like(filled) if return_std else None
    if model is not None:
        rows, cols = np.nonzero(gaps & varies)
        places = (np.cumsum(varies) - 1)[cols]
        if stds is None:
            predicted = model.predict(rows, places, by="position")
        else:
            predicted, spread = model.predict(rows, places, by="position", return_std=True)
            stds[rows, cols] = spread * scaler.scales[cols]
        filled[rows, cols] = scaler.centres[cols] + scaler.scales[cols] * predicted
    return filled, stds


def complete(table: Any, *, return_std: bool = False, standardize: bool = True, **options: Any) -> Any:
    """Return a copy of an array, masked array or DataFrame with the gaps in its numbers filled.

    Type, shape, labels and known cells stay as they are. A DataFrame's columns that are not numbers
    are passed through, and their gaps stay, with a warning. Integer or boolean columns with gaps come
    back as floats.

    Parameters
    ----------
    return_std
        Also return a table of the filled cells' standard deviations, with 0 at the known cells.
    standardize
        Fit each column in units of its own standard deviation, about its own mean. For the paper's
        solvers without `biases`, columns are only scaled, which keeps the table's rank. Turn this off if
        all columns share a unit and each has few known cells.
    **options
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
            f"the value at (row {names[0]!r}, column {names[1]!r}) is {array[row, col]}; "
            "known values must be finite"
        )
    gaps = np.isnan(array)
    stds: np.ndarray | None = np.zeros_like(array)
    if gaps.any():
        labels = None if numeric is None else _labels(table.columns, numeric)
        array, stds = fill(array, *fit_table(array, standardize, options, labels), return_std)
    if numeric is None:
        filled = _like(table, np.where(gaps, array, np.asarray(table)) if gaps.any() else np.array(table))
        return (filled, _like(table, stds)) if return_std else filled
    filled = _into_frame(table, numeric[gaps.any(axis=0)], array[:, gaps.any(axis=0)])
    unfilled = filled.isna().to_numpy(dtype=bool)
    if (columns := unfilled.any(axis=0)).any():
        warn(
            f"gaps are left in {columns.sum()} columns that do not hold numbers, "
            f"such as {table.columns.tolist()[columns.argmax()]!r}"
        )
    if not return_std:
        return filled
    spread = np.where(unfilled, np.nan, 0).astype(array.dtype)
    spread[:, numeric] = stds
    return filled, table._constructor(spread, table.index, table.columns)


def _labels(columns: Any, places: np.ndarray) -> np.ndarray:
    """Names for some columns of a DataFrame: their labels if those can serve as ids, else their positions."""
    usable = columns.is_unique and not columns.to_flat_index().hasnans
    return np.asarray(columns)[places] if usable else places


def _like(table: Any, array: Any) -> Any:
    if isinstance(table, np.ndarray):
        array = array.astype(table.dtype, copy=False) if table.dtype.kind == "f" else array
        return np.ma.MaskedArray(array, mask=False) if np.ma.isMaskedArray(table) else array.view(type(table))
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
