"""Arrow's arrays as columns of cells, and with new cells put in and the others left exact."""

from collections.abc import Sequence
from math import isnan
from typing import Any

import numpy as np

from pymc_complete.data.arrow_types import dictionary_array, nearest_decimal
from pymc_complete.files.cells import Cell, Column, text_of

_LARGEST_EXACT = 2**53  # float64 holds every whole number up to this one


def holds_numbers(type: Any) -> bool:
    from pyarrow import types

    return types.is_floating(type) or types.is_integer(type) or types.is_decimal(type) or types.is_null(type)


def column_of(array: Any) -> Column:
    import pyarrow as pa

    if pa.types.is_floating(array.type):
        return Column.of(array.to_numpy(zero_copy_only=False))
    if pa.types.is_nested(array.type) or pa.types.is_null(array.type) or hasattr(array, "storage"):
        return Column.of([None if cell is None else str(cell) for cell in array.to_pylist()])
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if getattr(array.type, "unit", None) == "ns":  # finer than Python's dates
        array = array.cast(pa.string())
    if pa.types.is_decimal(array.type) and array.type.bit_width < 128:  # Arrow cannot code these.
        array = array.cast(pa.decimal128(array.type.precision, array.type.scale))
    coded = array.dictionary_encode(null_encoding="encode")
    try:
        cells = coded.dictionary.to_pylist()
    except (OverflowError, ValueError):  # Python's dates end at the year 9999.
        cells = coded.dictionary.cast(pa.string()).to_pylist()
    return Column(Column.of(cells).cells, coded.indices.to_numpy())


def with_cells(array: Any, rows: np.ndarray, cells: np.ndarray, decimal: str) -> Any:
    """The array with `cells` in `rows`, where NaN is a null.

    It keeps its type, unless the new cells are fractions and float64 holds all the others exactly.
    """
    import pyarrow as pa

    if pa.types.is_floating(array.type):
        values, nulls = array.to_numpy(zero_copy_only=False).copy(), np.array(array.is_null())
        values[rows] = cells
        nulls[rows] = np.isnan(values[rows])
        return pa.array(values, mask=nulls)
    new = [None if isinstance(cell, float) and isnan(cell) else cell for cell in cells.tolist()]
    old = np.fromiter(array.to_pylist(), object, len(array))
    old[rows] = None
    if _needs_floats(array.type, [cell for cell in old.tolist() if cell is not None], new):
        old[rows] = new
        return pa.array(old.astype(float), from_pandas=True)
    old[rows] = _in_type(array.type, new, decimal)
    if pa.types.is_dictionary(array.type):
        return dictionary_array(array, old.tolist())
    return pa.array(old.tolist(), array.type)


def _needs_floats(type: Any, staying: list[Cell], new: list[Cell]) -> bool:
    from pyarrow import types

    numbers = [cell for cell in new if isinstance(cell, float)]
    if not types.is_integer(type):
        return bool(numbers) and not staying
    low, high = _ends(type)
    fit = all(number.is_integer() and low <= number <= high for number in numbers)
    return not fit and all(abs(cell) <= _LARGEST_EXACT for cell in staying)


def _ends(integer_type: Any) -> tuple[int, int]:
    ends = np.iinfo(str(integer_type))
    return ends.min, ends.max


def _in_type(type: Any, cells: Sequence[Cell], decimal: str) -> list[Cell]:
    """Each number as the nearest value that the type holds."""
    from pyarrow import types

    if types.is_integer(type):
        low, high = _ends(type)
        return [None if cell is None else min(max(round(cell), low), high) for cell in cells]
    if types.is_decimal(type):
        return [None if cell is None else nearest_decimal(cell, type.precision, type.scale) for cell in cells]
    return [text_of(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in cells]
