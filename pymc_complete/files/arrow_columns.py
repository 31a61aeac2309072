"""Arrow's arrays as columns of cells, and with new cells put in and the others left exact."""

from collections.abc import Sequence
from decimal import Context, Decimal
from math import isnan
from typing import Any

import numpy as np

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
    coded = array.dictionary_encode(null_encoding="encode")
    return Column(Column.of(coded.dictionary.to_pylist()).cells, coded.indices.to_numpy())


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
    return _like(array, old.tolist())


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
        step, largest = Decimal(f"1e{-type.scale}"), Decimal(f"{'9' * type.precision}e{-type.scale}")
        context = Context(type.precision)
        exact = (None if cell is None else Decimal(repr(cell)) for cell in cells)
        return [
            None
            if cell is None
            else min(max(cell, largest.copy_negate()), largest).quantize(step, None, context)
            for cell in exact
        ]
    return [text_of(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in cells]


def _like(array: Any, cells: list[Cell]) -> Any:
    """An array of the same type. A dictionary keeps its order, and gains any new values at its end."""
    import pyarrow as pa

    if not pa.types.is_dictionary(array.type):
        return pa.array(cells, array.type)
    levels = dict.fromkeys([*array.dictionary.to_pylist(), *(cell for cell in cells if cell is not None)])
    places = {level: place for place, level in enumerate(levels)}
    index_type = array.type.index_type if len(levels) <= _ends(array.type.index_type)[1] + 1 else pa.int32()
    indices, dictionary = (
        pa.array(map(places.get, cells), index_type),
        pa.array(levels, array.type.value_type),
    )
    return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=array.type.ordered)
