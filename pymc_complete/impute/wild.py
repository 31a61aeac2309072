"""Find the cells that lie so far from the rest of their column that they must be mistakes or gap codes."""

import re
from collections.abc import Callable

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.impute.bounds import Limits
from pymc_complete.impute.scaler import ColumnScaler

_CODE = re.compile(r"-?9+[789](\.9+)?|-[789]")
_MOST_VALUES = 4  # That one end of a column can lose.
_MOST_SHARE = 0.02  # Of a column's cells, unless they look like codes.
_LEAST_LEAP = 6.0
_MOST_NAMED = 5


def find_fences(array: np.ndarray) -> Limits:
    """For each column, the limits that its wild values lie beyond."""
    fences, (centres, scales) = Limits.none(array.shape[1]), ColumnScaler.of(array, True, centred=True)
    counts = np.count_nonzero(~np.isnan(array), axis=0)
    scales[scales == 0] = np.inf
    # A row that is far out in several columns is a large one, such as a total, and no mistake.
    far = np.abs(array / scales - centres / scales) > np.minimum(5, 0.7 * np.sqrt(counts))
    large_rows = far.sum(axis=1) >= max(2, 0.05 * array.shape[1])
    for sign, fence, ends in (-1, fences.low, np.fmin.reduce(array)), (1, fences.high, np.fmax.reduce(array)):
        suspects = far.any(axis=0) | np.array([_is_code(end) for end in ends.tolist()], dtype=bool)
        for j in np.flatnonzero(suspects & (counts > 4)):
            column = sign * array[:, j].astype(float)
            least = _least_wild(column[~np.isnan(column)], sign, column[large_rows])
            fence[j] = sign * least
    return fences


def set_aside(array: np.ndarray, fences: Limits, name_cell: Callable[[int, int], str] | None) -> np.ndarray:
    """The table with gaps for its wild cells. With `name_cell`, a warning names them."""
    if not (np.isfinite(fences).any() and (wild := fences.outside(array)).any()):
        return array
    if name_cell is not None:
        columns = np.flatnonzero(wild.any(axis=0))
        cells = zip(wild[:, columns].argmax(axis=0).tolist(), columns[:_MOST_NAMED].tolist(), strict=False)
        named = ", ".join(f"{array[i, j]:g} at {name_cell(i, j)}" for i, j in cells)
        more = int(wild.sum()) - min(len(columns), _MOST_NAMED)
        warn(
            f"far from the rest of its column, and so left out of the fit: {named}"
            f"{f' and {more:,} more' if more else ''}. If such a value is a code for a gap, make it a gap; "
            "if it is real, give the column bounds that include it"
        )
    return np.where(wild, np.nan, array)


def _is_code(value: float) -> bool:
    return _CODE.fullmatch(f"{value:.7g}") is not None


def _least_wild(column: np.ndarray, sign: int, in_large_rows: np.ndarray) -> float:
    """The fence at the high end of a column that was multiplied by `sign`."""
    values, counts = np.unique(column / 4, return_counts=True)  # A quarter, so that differences are finite.
    for kept in range(max(len(values) - _MOST_VALUES, 2), len(values)):
        rest, wild, n_wild = values[:kept], 4 * values[kept:], counts[kept:].sum()
        if all(_is_code(sign * value) for value in wild.tolist()):
            inner = [value for value in rest[:_MOST_VALUES].tolist() if not _is_code(4 * sign * value)]
            found = bool(inner) and values[kept] - rest[-1] > 2 * (rest[-1] - inner[0]) > 0
        elif kept < 8 or n_wild > max(1, _MOST_SHARE * len(column)) or (in_large_rows >= wild[0]).any():
            continue
        else:  # The longer the rest's tail, the farther out a value must be.
            low, middle, high = np.quantile(rest, [0.25, 0.5, 0.75])
            last, first = np.log1p((values[kept - 1 : kept + 1] - middle) / (high - low))
            found = first - last > max(np.log(_LEAST_LEAP), last)
        if found:
            return float(values[kept] * 4 - (values[kept] - rest[-1]) / 256)
    return np.inf
