"""Apart from its gaps, a filled Parquet file says what the input said."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pymc_complete.files.grid import Edits, ReadOptions
from pymc_complete.files.reading import open_grid
from pymc_complete.files.table import read_table
from tests.files.support import table_in, triples_in

FRAME = pd.DataFrame({"x": [1.5, np.nan, 2.5], "y": [0.5, 4.5, 3.5]})


def filled(folder, name):
    with open_grid(str(folder / "in.parquet"), ReadOptions()) as grid:
        table = read_table(grid)
        table.write(folder / name, name, np.full(table.values.shape, 0.25), np.isnan(table.values))
    return folder / name


def edited(folder, table, cells, decimal=".", **options):
    """The file with these cells, by row, in its first column."""
    pq.write_table(table, folder / "in.parquet", **options)
    values = np.array(list(cells.values()), object)[:, None]
    edits = Edits(np.array(list(cells)) + 1, [0], values, np.ones(values.shape, bool), decimal)
    with open_grid(str(folder / "in.parquet"), ReadOptions()) as grid:
        grid.write_edited(folder / "out.parquet", grid.layout, edits)
    return pq.ParquetFile(folder / "out.parquet", coerce_int96_timestamp_unit="us")


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (pd.RangeIndex(2001, 2004, name="year"), "year"),
        (pd.RangeIndex(3, name="site"), "site"),
        (pd.RangeIndex(9, 0, -3), "__index_level_0__"),
        (pd.RangeIndex(1, 4, name="x"), "__index_level_0__"),
    ],
)
def test_a_range_index_is_a_column_of_labels(tmp_path, index, name):
    FRAME.set_axis(index).to_parquet(tmp_path / "in.parquet")
    table = table_in(tmp_path / "in.parquet")
    assert table.measured == [0, 1] and table.row_ids().tolist() == list(map(str, index))
    assert pd.read_csv(filled(tmp_path, "out.csv"))[name].tolist() == list(index)
    found = pd.read_parquet(filled(tmp_path, "out.parquet"))
    pd.testing.assert_frame_equal(found, FRAME.set_axis(index).fillna(0.25), check_index_type=True)


def test_a_range_index_can_hold_the_ids_of_ratings(tmp_path):
    frame = pd.DataFrame({"item": ["a", "b"], "rating": [4.0, 2.0]}, pd.RangeIndex(7, 9, name="user"))
    frame.to_parquet(tmp_path / "in.parquet")
    assert triples_in(tmp_path / "in.parquet") == [("7", "a", 4), ("8", "b", 2)]


def test_a_default_or_outdated_range_is_no_column(tmp_path):
    outdated = pa.table(FRAME.set_axis(pd.RangeIndex(5, 8, name="year"))).slice(1)
    for table in (pa.table(FRAME), outdated):
        pq.write_table(table, tmp_path / "in.parquet")
        assert table_in(tmp_path / "in.parquet").layout.names == ["x", "y"]


@pytest.mark.parametrize(
    ("type", "known", "fill", "expected", "new_type"),
    [
        (pa.int64(), 2**53 + 1, 6.6, 7, None),
        (pa.uint64(), 2**64 - 1, -3.2, 0, None),
        (pa.int16(), 4, 6.0, 6, None),
        (pa.int16(), 4, 6.5, 6.5, pa.float64()),
        (pa.int8(), 4, 300.0, 300, pa.float64()),
        (pa.int8(), 4, np.nan, None, None),
        (pa.decimal128(4, 2), Decimal("0.10"), 1.236, Decimal("1.24"), None),
        (pa.decimal128(4, 2), Decimal("0.10"), -99.999, Decimal("-99.99"), None),
        (pa.decimal256(50, 30), Decimal("1." + "3" * 30), 1e15, Decimal(10**15), None),
        (pa.float32(), 0.5, 0.25, 0.25, None),
        (pa.float16(), np.float16(0.5), 0.25, 0.25, None),
        (pa.string(), "1,50", 0.25, "0,25", None),
        (pa.large_string(), "3%", "12.5%", "12.5%", None),
        (pa.dictionary(pa.int8(), pa.string(), True), "3%", "12.5%", "12.5%", None),
        (pa.bool_(), True, False, False, None),
    ],
)
def test_known_cells_come_back_unchanged(tmp_path, type, known, fill, expected, new_type):
    found = edited(tmp_path, pa.table({"x": pa.array([known, None], type)}), {1: fill}, ",").read()["x"]
    assert found.to_pylist() == [known, expected] and found.type == (new_type or type)


def test_a_column_that_is_replaced_whole_holds_fractions(tmp_path):
    table = pa.table({"x": pa.array([Decimal(3), None], pa.decimal128(1, 0))})
    assert edited(tmp_path, table, {0: 0.0, 1: 0.25}).read()["x"].to_pylist() == [0, 0.25]


def test_nan_and_null_are_gaps_and_stay_apart_unless_filled(tmp_path):
    table = pa.table({"x": [np.nan, None, np.nan, None, 1.5, 2.5], "y": np.linspace(0.5, 2, 6)})
    found = edited(tmp_path, table, {0: 0.5, 1: 0.5, 4: np.nan}).read()["x"].to_pylist()
    assert str(found) == "[0.5, 0.5, nan, None, None, 2.5]"
    assert np.isnan(table_in(tmp_path / "in.parquet").values[:, 0]).tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize("codec", ["none", "zstd", "lz4", {"x": "gzip", "y": "snappy"}])
def test_codecs_row_groups_and_metadata_stay(tmp_path, codec):
    schema = pa.schema([pa.field("x", pa.int32(), metadata={"unit": "kg"}), ("y", pa.int8())], {"by": "lab"})
    table = pa.table([[1, None, 3], [4, 5, 6]], schema=schema)
    found = edited(tmp_path, table, {1: 0.5}, compression=codec, row_group_size=2)
    assert found.schema_arrow.equals(schema.set(0, schema[0].with_type(pa.float64())), check_metadata=True)
    old, new = pq.read_metadata(tmp_path / "in.parquet"), found.metadata
    assert new.num_row_groups == 2
    for j in range(2):
        assert new.row_group(0).column(j).compression == old.row_group(0).column(j).compression


def test_a_far_date_from_spark_stays(tmp_path):
    times = [datetime.datetime(9999, 12, 31), None]
    table = pa.table({"x": [1.5, None], "until": times})
    found = edited(tmp_path, table, {1: 0.5}, use_deprecated_int96_timestamps=True, store_schema=False)
    assert found.read()["until"].to_pylist() == times
