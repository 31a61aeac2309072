"""Arrow's tables: read through narwhals, but built by Arrow, so that their types and metadata stay."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pyarrow as pa

from pymc_complete.data.arrow_types import dictionary_array, dictionary_order, with_pandas_type
from pymc_complete.data.frames.base import Frame
from pymc_complete.data.frames.narwhals_frame import NarwhalsFrame


class ArrowFrame(NarwhalsFrame):
    """A Table or a RecordBatch. One that came from pandas has its index in columns, or in its metadata."""

    def __init__(self, table: Any) -> None:
        self._is_batch = isinstance(table, pa.RecordBatch)
        self.native = pa.Table.from_batches([table]) if self._is_batch else table
        self.names = table.schema.names
        self._columns = [nw.from_native(column, series_only=True) for column in self.native.columns]
        self._index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        self.index_places = [self.names.index(level) for level in self._index if level in self.names]

    def without_index(self) -> Frame:
        return _Values(self) if self.index_places else self

    def row_labels(self) -> Any:
        if len(self.index_places) > 1:
            return np.fromiter(zip(*map(self.cells, self.index_places), strict=True), object, len(self))
        if self.index_places:
            return self.exact(self.index_places[0])
        for level in self._index:
            if isinstance(level, dict) and level["name"] is not None:
                labels = np.arange(level["start"], level["stop"], level["step"])
                return labels if len(labels) == len(self) else None  # A slice keeps the whole's metadata.
        return None

    @property
    def has_unnamed_index(self) -> bool:
        return self._index == ["__index_level_0__"]

    def order(self, j: int) -> list[Any]:
        return dictionary_order(self.native.column(j))

    def _new(self, cells: Any, dtype: Any = None) -> Any:
        return pa.array(cells, dtype)

    def _retyped(self, j: int, cells: Any) -> Any:
        column = self.native.column(j)
        if pa.types.is_floating(column.type):
            return pa.array(np.asarray(cells, f"f{column.type.byte_width}"))
        if not pa.types.is_dictionary(column.type):
            return pa.array(cells, column.type)
        return dictionary_array(column, cells)

    def _rebuilt(self, places: Sequence[int], changed: Mapping[int, Any], added: Mapping[str, Any]) -> Any:
        schema, columns = self.native.schema, [changed.get(j, self.native.column(j)) for j in places]
        fields = [schema.field(j).with_type(column.type) for j, column in zip(places, columns, strict=True)]
        fields += [pa.field(name, column.type) for name, column in added.items()]
        retyped = {self.names[j] for j, column in changed.items() if column.type != schema.field(j).type}
        metadata = schema.metadata
        if retyped and metadata:
            metadata = with_pandas_type(metadata, retyped, "object")
        table = pa.table([*columns, *added.values()], schema=pa.schema(fields, metadata))
        if not self._is_batch:
            return table
        return pa.record_batch([column.combine_chunks() for column in table.columns], schema=table.schema)

    def column_code(self, j: int) -> str:
        return f"X.column({j})"


class _Values(ArrowFrame):
    """The columns of a table but for its index."""

    def __init__(self, whole: ArrowFrame) -> None:
        self._whole, self._places = whole, whole.value_places
        super().__init__(whole.native.select(self._places))

    def row_labels(self) -> Any:
        return self._whole.row_labels()

    def _rebuilt(self, places: Sequence[int], changed: Mapping[int, Any], added: Mapping[str, Any]) -> Any:
        own = sorted([*(self._places[j] for j in places), *self._whole.index_places])
        return self._whole._rebuilt(own, {self._places[j]: one for j, one in changed.items()}, added)
