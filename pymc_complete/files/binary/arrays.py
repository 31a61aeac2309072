"""Matrices with no labels: npy and npz, dense or sparse."""

import math
import zipfile
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.cells import Column
from pymc_complete.files.errors import FileError, listed, parsing, quoted
from pymc_complete.files.grid import Body, Grid, Layout, ReadOptions, head_length, numbered_rows
from pymc_complete.files.source import Source


class ArrayGrid(Grid):
    """Columns that are arrays of one length."""

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        fact: str,
        arrays: Sequence[np.ndarray] | np.ndarray,
        names: Sequence[str] | None = None,
    ) -> None:
        super().__init__(source, options)
        self.facts, self._arrays = [fact], arrays
        self.layout = Layout(len(arrays), names=names)
        self.first_index = 1 if source.format == "text" else 0
        firsts = [_cells(array[: head_length(len(arrays))]).tolist() for array in arrays]
        self.head = numbered_rows(firsts)

    def read(self, layout: Layout, columns: Sequence[int]) -> Body:
        lines = np.arange(1, len(self._arrays[0]) + 1)
        return Body(lines, [Column.of(_cells(self._arrays[j])) for j in columns])


class SparseGrid(ArrayGrid):
    """The stored entries of a sparse matrix, as (row, column, value). The others are gaps."""

    kind, unit = "ratings", "entry"

    def __init__(self, source: Source, options: ReadOptions, fact: str, matrix: Any) -> None:
        first = int(source.format == "text")
        arrays = [matrix.row.astype(np.int64) + first, matrix.col.astype(np.int64) + first, matrix.data]
        _check_type(source.name, matrix.dtype)
        super().__init__(source, options, f"{fact}, counted from {first}", arrays, ["row", "column", "value"])
        self._matrix = matrix

    def as_table(self) -> Grid:
        matrix = self._matrix
        limits.check_count(self.name, math.prod(matrix.shape), limits.MAX_TABLE_CELLS, "cells")
        table, places = (
            np.full(matrix.shape, np.nan),
            np.ravel_multi_index((matrix.row, matrix.col), matrix.shape),
        )
        if len(np.unique(places)) < len(places):
            raise FileError(
                f"{self.name} gives a cell twice, which a table cannot hold: see fit --duplicates"
            )
        table.flat[places] = matrix.data
        return table_grid(self.source, self.options, self.facts[0], table)


def table_grid(source: Source, options: ReadOptions, fact: str, table: np.ndarray) -> Grid:
    _check_type(source.name, table.dtype)
    if table.ndim != 2 or not table.size:
        raise FileError(f"{source.name} holds an array of shape {table.shape}, not rows and columns")
    limits.check_count(source.name, table.shape[1], limits.MAX_COLUMNS, "columns")
    return ArrayGrid(source, options, fact, table.T)


def _cells(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind in "fiu":
        return array
    return array.astype(np.uint8) if array.dtype.kind == "b" else array.astype(str).astype(object)


def _check_type(name: str, dtype: np.dtype) -> None:
    if dtype.kind not in "fiubUSM":
        raise FileError(f"{name} holds values of type {dtype}, which are not real numbers or text")


def _load_array(name: str, stream: IO[bytes], size: int) -> np.ndarray:
    """Load an npy stream, once its header is known to claim no more than it holds."""
    version = np.lib.format.read_magic(stream)
    read_header = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise FileError(f"{name} holds pickled objects, which are not safe to load: save an array of numbers")
    limits.check_count(name, max((math.prod(shape), *shape)), limits.MAX_RATINGS, "cells by its header")
    if math.prod(shape) * dtype.itemsize > size:
        raise FileError(f"{name} is cut short: its header claims shape {shape}, but it has {size:,} bytes")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _array_grid(source: Source, options: ReadOptions, fact: str, array: np.ndarray) -> Grid:
    if array.dtype.names and array.ndim == 1:
        return _named_grid(source, options, fact, {name: array[name] for name in array.dtype.names})
    return table_grid(source, options, fact, array)


def _named_grid(source: Source, options: ReadOptions, fact: str, arrays: dict[str, np.ndarray]) -> Grid:
    for name, array in arrays.items():
        _check_type(source.name, array.dtype)
        if array.ndim != 1:
            raise FileError(f"{source.name} has a field {quoted(name)} with several values a row")
    return ArrayGrid(source, options, fact, list(arrays.values()), list(arrays))


def read_npy(source: Source, options: ReadOptions) -> Grid:
    size = source.size
    with parsing(source.name, "an npy file"):
        array = _load_array(source.name, source.rewound(), size)
    return _array_grid(source, options, "npy array", array)


def read_npz(source: Source, options: ReadOptions) -> Grid:
    """Read a SciPy sparse matrix, one table, or vectors that are the columns of one."""
    import scipy.sparse

    with parsing(source.name, "an npz file"), zipfile.ZipFile(source.rewound()) as archive:
        arrays = {}
        for member in archive.infolist():
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = _load_array(
                    source.name, stream, member.file_size
                )
        if {"format", "shape", "data"} <= set(arrays):
            limits.check_count(source.name, int(arrays["shape"].max()), limits.MAX_SIDE, "rows or columns")
            arrays.clear()
            matrix = scipy.sparse.load_npz(source.rewound())
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return SparseGrid(source, options, "SciPy sparse matrix", matrix.tocoo())

    if options.sheet is None and len(arrays) > 1:
        vectors = {name: array for name, array in arrays.items() if array.ndim == 1 and name != "shape"}
        if len({len(array) for array in vectors.values()}) == 1 and all(a.ndim < 2 for a in arrays.values()):
            return _named_grid(source, options, "npz vectors", vectors)
    tables = [name for name, array in arrays.items() if array.ndim == 2 or len(arrays) == 1]
    chosen = options.sheet or (tables[0] if len(tables) == 1 else None)
    if chosen not in arrays:
        held = listed([quoted(name) for name in arrays])
        raise FileError(f"{source.name} holds the arrays {held}: choose one with --sheet")
    return _array_grid(source, options, f"npz array {quoted(chosen)}", arrays[chosen])
