"""Parquet, by pyarrow."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.data.arrow_types import with_pandas_type
from pymc_complete.files import limits
from pymc_complete.files.binary.arrow_columns import column_of, holds_numbers, with_cells
from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.errors import parsing
from pymc_complete.files.grid import Body, Edits, Grid, Layout, ReadOptions, head_length, numbered_rows
from pymc_complete.files.source import Source

_UNNAMED_INDEX = "__index_level_0__"  # as pandas calls one that it stores
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
_CODECS = {
    "UNCOMPRESSED": "NONE",
    "LZ4_RAW": "LZ4",
    "LZO": "SNAPPY",
    "UNKNOWN": "LZ4",
}  # as pyarrow writes them
_LAST_NANOSECOND = 2**63 // 1000  # in microseconds, which is in the year 2262


class ParquetGrid(Grid):
    """A range that pandas has for an index, and keeps in the metadata alone, is given as a last column."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        from pyarrow import parquet

        self._parquet, self.facts = parquet, ["Parquet"]
        with parsing(self.name, "a Parquet file"):
            self._file = self._opened()
            metadata = self._file.metadata
            limits.check_count(self.name, metadata.num_rows, limits.MAX_RATINGS, "rows")
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            limits.check_unpacked(self.name, sum(group.total_byte_size for group in groups), source.size)
            self._old_times = [one.path for one in self._file.schema if one.physical_type == "INT96"]
            self._widen_old_times()
            schema = self._file.schema_arrow
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            self._range, names = _range_index(index, schema.names, metadata.num_rows)
            batch = next(self._file.iter_batches(head_length(len(schema))), None)
            columns = [column_of(array).to_array().tolist() for array in batch.columns] if batch else []
            if batch and self._range:
                columns.append(list(self._range[: len(batch)]))
            self.head = numbered_rows(columns)
        self.layout = Layout(len(names), names=[trimmed(name) for name in names])
        self.index_columns = frozenset(j for j, name in enumerate(names) if name in index)
        self.text_columns = frozenset(range(len(names))) - {
            j for j, field in enumerate(schema) if field.name not in index and holds_numbers(field.type)
        }

    def _opened(self, **options: Any) -> Any:
        return self._parquet.ParquetFile(self.source.rewound(), page_checksum_verification=True, **options)

    def _widen_old_times(self) -> None:
        """pyarrow reads the times of Spark and Hive in nanoseconds, where 9999-12-31 wraps around to 1816."""
        if not self._old_times:
            return
        wide = self._opened(coerce_int96_timestamp_unit="us")
        for batch in wide.iter_batches(columns=self._old_times):
            times = [array for array in batch.columns if getattr(array.type, "unit", None) == "us"]
            if any(
                (np.abs(one.cast("int64").drop_null().to_numpy()) > _LAST_NANOSECOND).any() for one in times
            ):
                self._file = wide
                return

    def as_table(self) -> Grid:
        cells = self._file.metadata.num_rows * len(self._file.schema_arrow)
        limits.check_count(self.name, cells, limits.MAX_TABLE_CELLS, "cells")
        return self

    def read(self, layout: Layout, columns: Sequence[int]) -> Body:
        names = self._file.schema_arrow.names
        stored = [j for j in columns if j < len(names)]
        with parsing(self.name, "a Parquet file"):
            if len(set(names)) == len(names):
                arrays = self._file.read([names[j] for j in stored]).select([names[j] for j in stored])
            else:
                arrays = self._file.read().select(stored)
            found = {
                j: column_of(one.combine_chunks()) for j, one in zip(stored, arrays.columns, strict=True)
            }
        if len(names) in columns:
            found[len(names)] = Column.of(self._range)
        return Body(np.arange(1, self._file.metadata.num_rows + 1), [found[j] for j in columns])

    def can_edit(self, suffix: str) -> bool:
        return suffix == ".parquet"

    def write_edited(self, path: Path | None, layout: Layout, edits: Edits) -> None:
        import pyarrow as pa

        with parsing(self.name, "a Parquet file"):
            table, retyped = self._file.read(), set()
        fields, columns = list(table.schema), table.columns
        for k, j in enumerate(edits.columns):
            where = edits.where[:, k]
            if not where.any():
                continue
            if j == len(columns):
                raise self.error(edits.lines[where][0], "an index cannot be changed", layout.label(j))
            field, old = fields[j], columns[j].combine_chunks()
            new = with_cells(old, edits.lines[where] - 1, edits.values[where, k], edits.decimal)
            if new.type != field.type and new.type == "float64":
                retyped.add(field.name)
            field = field.with_type(new.type).with_nullable(field.nullable or new.null_count > 0)
            fields[j], columns[j] = field, new
        metadata = (table.schema.metadata or {}) | (self._file.metadata.metadata or {})
        metadata.pop(b"ARROW:schema", None)  # which is written afresh
        table = pa.Table.from_arrays(
            columns, schema=pa.schema(fields, _with_floats(metadata, retyped) or None)
        )
        self._parquet.write_table(table, path, **self._storage(table))

    def _storage(self, table: Any) -> dict[str, Any]:
        """The options that write a file as this one was written."""
        metadata = self._file.metadata
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        chunks = map(groups[0].column, range(metadata.num_columns))
        codecs = [_CODECS.get(one.compression, one.compression) for one in chunks]
        if len(set(codecs)) > 1:  # The inner parts of a list may go by other names than they had.
            self._parquet.write_table(table.schema.empty_table(), empty := io.BytesIO())
            paths = [one.path for one in self._parquet.ParquetFile(empty).schema]
        return {
            "compression": dict(zip(paths, codecs, strict=True)) if len(set(codecs)) > 1 else codecs[0],
            "row_group_size": max(group.num_rows for group in groups),
            "use_deprecated_int96_timestamps": bool(self._old_times),
        }


def _range_index(index: list[Any], names: list[str], length: int) -> tuple[range, list[str]]:
    """A range that says more than the rows' positions, or else an empty one; and the names with its own."""
    for entry in index:
        if isinstance(entry, dict) and entry.get("kind") == "range":
            labels, name = range(entry["start"], entry["stop"], entry["step"]), entry.get("name")
            # A program that drops rows may pass the metadata on. pandas then ignores the range too.
            if len(labels) == length and (name is not None or labels != range(length)):
                return labels, [*names, _UNNAMED_INDEX if name is None or str(name) in names else str(name)]
    return range(0), names


def _with_floats(metadata: dict[bytes, bytes], names: set[str]) -> dict[bytes, bytes]:
    """The metadata once these columns are float64. pandas and Spark would go by the types noted there."""
    if not names:
        return metadata
    metadata = {key: value for key, value in metadata.items() if key != _SPARK_SCHEMA}
    return with_pandas_type(metadata, names, "float64")
