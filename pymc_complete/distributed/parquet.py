"""Parquet files as a Dask DataFrame. Dask's own reader skips files by their suffix, and reads 001 as 1."""

import json
import os
import re
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from dask.utils import natural_sort_key
from pyarrow.parquet import ParquetFile

from pymc_complete._utils.warn import warn
from pymc_complete.distributed import hive
from pymc_complete.distributed.paths import (
    Location,
    absolute,
    files_at,
    map_requests,
    reading,
    without_password,
)
from pymc_complete.files.errors import listed

_PARTITION_BYTES = 16 << 20
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


class _File(NamedTuple):
    location: Location
    stored: list[str]  # The columns within it.
    keys: dict[str, str | None]  # Those that only its folders give.
    n_lines: int
    batches: list[list[int]]  # The row groups of each partition.


@dataclass(frozen=True)
class _Piece:
    location: Location
    row_groups: list[int]
    keys: dict[str, Any]  # Each is an array of one element.


class ParquetFiles:
    """Every data file at some paths, in order of name. Only their footers are read here."""

    def __init__(self, paths: Sequence[str | os.PathLike[str]]) -> None:
        self._files = _find(paths)
        self.paths = [file.location.path for file in self._files]
        self.n_lines = sum(file.n_lines for file in self._files)
        self._filled = [file for file in self._files if file.n_lines] or self._files[:1]
        stored, keys = self._filled[0].stored, self._filled[0].keys
        # A folder at or above every source describes none of their lines, unless they need it.
        above = [hive.keys_of(f"{file.location.source}/").items() for file in self._filled]
        own = [name for name, text in keys.items() if not all((name, text) in one for one in above)]
        self.columns = [*stored, *(own if len(stored) + len(own) >= 3 else keys)]

    def frame(self, entries: Sequence[str] | None = None) -> dd.DataFrame:
        """All the columns, or those of `entries`: row ids, column ids, values and any weights."""
        columns = list(entries or self.columns)
        if entries:
            self._check(entries)
        keys = {}
        for name in columns:
            if any(name in file.keys for file in self._filled):
                texts = [file.keys.get(name) for file in self._filled]
                keys[name] = (
                    hive.as_values(name, texts) if entries and name in entries[2:] else hive.as_ids(texts)
                )
        pieces = [
            _Piece(file.location, batch, {name: keys[name][[i]] for name in file.keys if name in keys})
            for i, file in enumerate(self._filled)
            for batch in file.batches
        ]
        meta = _read(_Piece(pieces[0].location, [], pieces[0].keys), columns)
        label = f"parquet-{uuid.uuid4().hex}"  # The files may have changed since an earlier fit.
        return dd.from_map(_read_on_worker, pieces, args=[columns], meta=meta, label=label)

    def _check(self, entries: Sequence[str]) -> None:
        for file in self._filled:
            path = without_password(file.location.path)
            for name in entries:
                if name not in file.stored and name not in file.keys:
                    first = without_password(self._filled[0].location.path)
                    raise ValueError(f"{path} has no column {name!r}, unlike {first}")
                if name in entries[:2] and file.keys.get(name, "") is None:
                    raise ValueError(f"the id in {name!r} is missing for all of {path}")


def _find(paths: Sequence[str | os.PathLike[str]]) -> list[_File]:
    files: dict[tuple[Any, str], _File] = {}
    others, empty = [], []
    for source in map(absolute, paths):
        locations = files_at(source)
        described = map_requests(source, _describe, locations)
        others += [one.path for one, file in zip(locations, described, strict=True) if file is None]
        files |= {file.location.identity(): file for file in described if file}
        if not any(described):
            empty.append(without_password(source))
    if others:
        warn(f"passed over what is not Parquet: {listed(sorted(map(without_password, others)))}")
    if empty:
        problem = f"there are no Parquet files at {listed(empty)}"
        if not files:
            raise FileNotFoundError(problem)
        warn(problem)
    return sorted(files.values(), key=lambda file: natural_sort_key(file.location.path))


def _describe(location: Location) -> _File | None:
    """None for a file of another kind. One that is damaged, or is meant to be Parquet, is refused."""
    with reading(location.path), location.open() as stream:
        if not location.must_be_parquet and stream.read(4) not in (b"PAR1", b"PARE"):
            return None
        file = ParquetFile(stream)
        footer, schema = file.metadata, file.schema_arrow
    names = [name for name in schema.names if not _UNNAMED_INDEX.fullmatch(name)]
    index = [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in names]
    stored = index + [name for name in names if name not in index]
    keys = {name: text for name, text in hive.keys_of(location.path).items() if name not in stored}
    sizes = [footer.row_group(group).total_byte_size for group in range(footer.num_row_groups)]
    return _File(location, stored, keys, footer.num_rows, list(_batches(sizes)))


def _batches(sizes: list[int]) -> Iterator[list[int]]:
    batch: list[int] = []
    total = 0
    for group, size in enumerate(sizes):
        if batch and total + size > _PARTITION_BYTES:
            yield batch
            batch, total = [], 0
        batch.append(group)
        total += size
    yield batch


def _read_on_worker(piece: _Piece, names: list[str]) -> pd.DataFrame:
    """Dask would take over a parameter called `columns`."""
    try:
        return _read(piece, names)
    except FileNotFoundError:
        raise FileNotFoundError(
            f"a worker cannot find {without_password(piece.location.path)}; "
            "give a path that every worker can read"
        ) from None


def _read(piece: _Piece, columns: list[str]) -> pd.DataFrame:
    stored = [name for name in columns if name not in piece.keys]
    with reading(piece.location.path), piece.location.open() as stream:
        table = ParquetFile(stream, pre_buffer=True).read_row_groups(
            piece.row_groups, stored, use_threads=False
        )
    first = np.zeros(table.num_rows, np.intp)  # Now, since a table with no columns loses its length below.
    if described := table.schema.pandas_metadata:  # It gives the types, but an index is a column here.
        flat = described | {"index_columns": [], "column_indexes": []}
        table = table.replace_schema_metadata({"pandas": json.dumps(flat)})
    frame = table.to_pandas(use_threads=False, types_mapper=_pandas_type).rename(columns=str)
    for name in stored:
        if table[name].null_count and pa.types.is_integer(table[name].type):  # As floats, large ids merge.
            frame[name] = pd.arrays.ArrowExtensionArray(table[name])
    for name, key in piece.keys.items():
        frame[name] = key.take(first)
    return frame.reindex(columns=columns)


def _pandas_type(kind: pa.DataType) -> Any:
    """For those that would be Python objects, which are slow, and which Dask turns into text."""
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return pd.StringDtype("pyarrow")
    tests = (
        pa.types.is_date,
        pa.types.is_time,
        pa.types.is_decimal,
        pa.types.is_binary,
        pa.types.is_large_binary,
        pa.types.is_fixed_size_binary,
    )
    return pd.ArrowDtype(kind) if any(test(kind) for test in tests) else None
