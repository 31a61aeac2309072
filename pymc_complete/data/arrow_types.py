"""New cells in Arrow's types, for tables in memory and for Parquet files alike."""

import json
from collections.abc import Container, Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np


def nearest_decimal(value: float, precision: int, scale: int) -> Decimal:
    """Among those of `precision` digits, of which `scale` follow the point."""
    largest = Decimal(f"{'9' * precision}e{-scale}")
    within = min(max(Decimal(repr(value)), largest.copy_negate()), largest)
    return within.quantize(Decimal(f"1e{-scale}"), context=Context(precision))


def dictionary_order(column: Any) -> list[Any]:
    """The levels of a chunked array, if it is an ordered dictionary; else none."""
    if not getattr(column.type, "ordered", False):
        return []
    return list(dict.fromkeys(level for chunk in column.chunks for level in chunk.dictionary.to_pylist()))


def dictionary_array(old: Any, cells: Sequence[Any]) -> Any:
    """The levels keep their order, and any new ones follow them. The indices are widened if they must be."""
    import pyarrow as pa

    type, chunks = old.type, getattr(old, "chunks", [old])
    old_levels = [level for chunk in chunks for level in chunk.dictionary.to_pylist()]
    levels = dict.fromkeys([*old_levels, *(cell for cell in cells if cell is not None)])
    places = {level: place for place, level in enumerate(levels)}
    has_room = len(levels) <= np.iinfo(str(type.index_type)).max + 1
    indices = pa.array(map(places.get, cells), type.index_type if has_room else pa.int32())
    return pa.DictionaryArray.from_arrays(indices, pa.array(levels, type.value_type), ordered=type.ordered)


def with_pandas_type(metadata: dict[bytes, bytes], names: Container[str], type: str) -> dict[bytes, bytes]:
    """A schema's metadata with this type noted for these columns. pandas would cast them to the old one."""
    if b"pandas" not in metadata:
        return metadata
    pandas = json.loads(metadata[b"pandas"])
    for entry in pandas.get("columns", ()):
        if entry.get("field_name", entry.get("name")) in names:
            entry.update(pandas_type=type, numpy_type=type, metadata=None)
    return metadata | {b"pandas": json.dumps(pandas).encode()}
