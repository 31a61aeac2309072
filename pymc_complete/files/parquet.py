"""Parquet, by pyarrow."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.errors import parsing, require
from pymc_complete.files.grid import Body, Edits, Grid, Layout, ReadOptions, Row, head_length
from pymc_complete.files.source import Source


class ParquetGrid(Grid):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        self._parquet = require("pyarrow.parquet", "parquet", "reading Parquet")
        self.facts = ["Parquet"]
        with parsing(self.name, "a Parquet file"):
            self._file = self._parquet.ParquetFile(source.rewound())
            metadata, schema = self._file.metadata, self._file.schema_arrow
            limits.check_count(self.name, metadata.num_rows, limits.MAX_RATINGS, "rows")
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            limits.check_unpacked(self.name, sum(group.total_byte_size for group in groups), source.size)
            batch = next(self._file.iter_batches(head_length(len(schema))), None)
            rows = (
                zip(*(_column(array).to_array().tolist() for array in batch.columns), strict=True)
                if batch
                else ()
            )
            self.head = [Row(line, cells) for line, cells in enumerate(rows, 1)]
            index = (schema.pandas_metadata or {}).get("index_columns", [])
        self.layout = Layout(len(schema), names=[trimmed(name) for name in schema.names])
        self.text_columns = frozenset(
            j for j, field in enumerate(schema) if field.name in index or not _holds_numbers(field.type)
        )

    def as_table(self) -> Grid:
        cells = self._file.metadata.num_rows * len(self._file.schema_arrow)
        limits.check_count(self.name, cells, limits.MAX_TABLE_CELLS, "cells")
        return self

    def read(self, layout: Layout, columns: Sequence[int], numeric: int | None = None) -> Body:
        names = self._file.schema_arrow.names
        with parsing(self.name, "a Parquet file"):
            if len(set(names)) == len(names):
                arrays = self._file.read([names[j] for j in columns]).select([names[j] for j in columns])
            else:
                arrays = self._file.read().select(list(columns))
            return Body(
                np.arange(1, len(arrays) + 1), [_column(array.combine_chunks()) for array in arrays.columns]
            )

    def can_edit(self, suffix: str) -> bool:
        return suffix == ".parquet"

    def write_edited(self, path: Path | None, layout: Layout, edits: Edits) -> None:
        import pyarrow as pa

        table = self._file.read()
        pandas = table.schema.pandas_metadata
        for k, j in enumerate(edits.columns):
            field, rows = table.field(j), edits.lines - 1
            if not edits.where[:, k].any():
                continue
            if edits.values.dtype == object and not isinstance(
                edits.values[edits.where[:, k].argmax(), k], float
            ):
                cells = np.array(table.column(j).to_pylist(), object)
                cells[rows[edits.where[:, k]]] = edits.values[edits.where[:, k], k]
                table = table.set_column(j, field, _like(table.column(j).combine_chunks(), cells.tolist()))
                continue
            old = self.numbers.read(_column(table.column(j).combine_chunks())).with_mark(edits.decimal)
            old[rows] = np.where(edits.where[:, k], edits.values[:, k], old[rows])
            if not pa.types.is_floating(field.type):
                field = field.with_type(pa.float64())
                for entry in pandas["columns"] if pandas else ():  # or pandas would cast it back to integers
                    if entry.get("field_name") == field.name:
                        entry.update(pandas_type="float64", numpy_type="float64", metadata=None)
            table = table.set_column(j, field, pa.array(old, from_pandas=True).cast(field.type))
        if pandas:
            table = table.replace_schema_metadata({**table.schema.metadata, b"pandas": json.dumps(pandas)})
        self._parquet.write_table(table, path)


def _like(array: Any, cells: list[Any]) -> Any:
    """An array of the same type, and with the same dictionary if it has one."""
    import pyarrow as pa

    if not pa.types.is_dictionary(array.type):
        return pa.array(cells, array.type)
    places = {level: place for place, level in enumerate(array.dictionary.to_pylist())}
    indices = pa.array(map(places.get, cells), array.type.index_type)
    return pa.DictionaryArray.from_arrays(indices, array.dictionary, ordered=array.type.ordered)


def _holds_numbers(type: Any) -> bool:
    from pyarrow import types

    return types.is_floating(type) or types.is_integer(type) or types.is_decimal(type) or types.is_null(type)


def _column(array: Any) -> Column:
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
