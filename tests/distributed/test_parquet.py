"""Finding Parquet files, and the columns in their folders' names."""

import datetime
import decimal
from pathlib import Path

import fsspec
import pandas as pd
import pyarrow as pa
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from pyarrow.parquet import write_table

import pymc_complete as mc
from pymc_complete.distributed import fit, parquet
from pymc_complete.distributed.parquet import ParquetFiles
from pymc_complete.distributed.source import open_entries
from tests.support import refuse_warnings

pytestmark = refuse_warnings


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))


def write(*names, without=()):
    """A line in each file, whose rating is the file's place among `names`."""
    for place, name in enumerate(names):
        with fsspec.open(name, "wb", expand=False) as stream:
            frame = pd.DataFrame({"user": [5], "item": ["x"], "rating": [place]})
            frame.drop(columns=list(without)).to_parquet(stream)


def read(source, column="rating", columns=None):
    return open_entries(source, columns).compute(scheduler="sync")[column].tolist()


def test_every_data_file_is_read_in_order_and_no_marker():
    data = "_0.parquet", "a2", "a10.PARQUET", "b.parq", "c.snappy", "d[1].parquet", "e/f.parquet.gz"
    markers = "_metadata", "_common_metadata", ".a2.crc", "a2.crc", ".old/a.parquet", "_temporary/0/a.parquet"
    write(*(f"_data/{name}" for name in data + markers))
    for name in "_SUCCESS", "e_$folder$":
        Path("_data", name).touch()
    assert read("_data") == read("_data/*") == read("_data/**") == list(range(7))
    assert read("_data/d[1].parquet") == [5]


def test_a_file_of_another_kind_is_named():
    write("data/a")
    Path("data/b.csv").write_text("user,item,rating\n")
    with pytest.warns(mc.DataWarning, match=r"not Parquet: .*data/b\.csv"):
        assert read("data") == [0]


def test_a_delta_table_is_warned_of():
    write("data/a", "data/_delta_log/0.checkpoint.parquet")
    with pytest.warns(mc.DataWarning, match="_delta_log is not consulted"):
        assert read("data") == [0]


@pytest.mark.parametrize(
    ("name", "content"), [("b", b"PAR1 cut short"), ("b.PARQUET", b"text"), ("b.pq", b"")]
)
def test_a_damaged_file_is_refused(name, content):
    write("data/a")
    Path("data", name).write_bytes(content)
    with pytest.raises(ValueError, match=f"cannot read .*data/{name} as Parquet"):
        read("data")


def test_a_file_that_lacks_a_column_is_refused():
    write("data/a")
    write("data/b", without=["rating"])
    with pytest.raises(ValueError, match="data/b has no column 'rating'"):
        read("data")


@pytest.mark.parametrize(
    "ids",
    [
        {"001": "001", "1": "1"},
        {"1": 1, "-20": -20, "0": 0},
        {"1.10": "1.10", "1.1": "1.1"},
        {"-0": "-0", "0": "0"},
        {"3000000000": "3000000000", "1": "1"},
        {"a%2Fb%20%C3%BC": "a/b ü", "a+b=c": "a+b=c", "5%FF": "5%FF", "": ""},
    ],
)
def test_ids_in_the_names_of_folders(ids):
    write(*(f"data/_my%20item={text}/part" for text in ids), without=["item"])
    columns = "user", "_my item", "rating"
    found = dict(zip(read("data", "rating", columns), read("data", "_my item", columns), strict=True))
    assert found == dict(enumerate(ids.values()))


def test_values_in_the_names_of_folders_are_numbers_and_a_file_s_own_column_wins():
    write("all/user=1/item=a/rating=05/part", "all/user=2/item=a/rating=4.5/part", without=["rating", "item"])
    assert (read("all"), read("all", "user")) == ([5, 4.5], [5, 5])
    write("only/a=1/b=2/c=3/part")
    assert read("only", "c", ("a", "b", "c")) == [3]
    with pytest.raises(TypeError, match=r"item=\.\.\. have text"):
        read("all", columns=("user", "rating", "item"))


def test_a_folder_of_missing_ids_is_named():
    write("data/item=1/part", "data/item=__HIVE_DEFAULT_PARTITION__/part", without=["item"])
    with pytest.raises(ValueError, match=r"'item' is missing for all of .*HIVE_DEFAULT"):
        read("data")


@pytest.mark.parametrize(
    "ids",
    [
        [b"\xff", b"a"],
        [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)],
        [decimal.Decimal("1.5"), decimal.Decimal("2.5")],
        list(pd.period_range("2020-01", periods=2, freq="M")),
    ],
)
def test_stored_ids_keep_their_kind_and_an_index_comes_first(ids):
    pd.DataFrame({"b": [1, 2], "c": [3, 4]}, pd.Index(ids, name="a")).to_parquet("a")
    assert list(open_entries("a", None).columns) == ["a", "b", "c"]
    assert read("a", "a") == ids


def test_large_ids_stay_apart_beside_a_line_of_gaps():
    ids = [2**60, 2**60 + 1]
    write_table(pa.table({"user": [*ids, None], "item": [1, 1, None], "rating": [4, 5, None]}), "a")
    assert read("a", "user")[:2] == ids


def test_a_large_file_is_read_in_parts(monkeypatch):
    monkeypatch.setattr(parquet, "_PARTITION_BYTES", 2000)
    pd.DataFrame({"a": 1, "b": 2, "rating": range(100)}, [*range(99), 0]).to_parquet("a", row_group_size=10)
    assert 1 < open_entries("a", None).npartitions < 10
    assert read("a") == list(range(100))


def test_paths_of_every_form(tmp_path):
    write("home/a.parquet", "one/a", "two/a", "two/b")
    Path("links").mkdir()
    Path("links/there").symlink_to(tmp_path / "two")
    assert read("~/a.parquet") == read(Path("~")) == [0]
    assert read(["one", Path("two"), f"file://{tmp_path}/two/a"]) == read("[ot]??") == [1, 2, 3]
    assert read("links") == read(f"file://{tmp_path}/t*") == [2, 3]
    with pytest.warns(mc.DataWarning, match="no Parquet files at .*three"):
        assert read(["one", "three*"]) == [1]
    with pytest.raises(FileNotFoundError, match="three: it does not exist"):
        read(["one", "three"])


def test_an_empty_path_is_not_the_current_folder():
    write("one/a")
    with pytest.raises(ValueError, match="a path is empty"):
        read("")
    assert read(".") == [0]


def test_a_url_is_read_and_a_worker_that_cannot_see_it_says_so(client, monkeypatch):
    monkeypatch.setattr(MemoryFileSystem, "store", {})
    monkeypatch.setattr(MemoryFileSystem, "pseudo_dirs", [""])
    write("memory://data/item=01/a", "memory://data/item=02/b", without=["item"])
    with pytest.raises(FileNotFoundError, match="a worker cannot find /data/item="):
        fit("memory://data", client=client)
    monkeypatch.setattr(MemoryFileSystem, "async_impl", True)  # Its requests go side by side.
    assert read("memory://data", "item") == ["01", "02"]


@pytest.mark.parametrize(
    ("url", "error", "message"),
    [
        ("s3://bucket/a", ImportError, "s3:// paths need a back end.*: pip install s3fs$"),
        ("gs://bucket/a", ImportError, "pip install gcsfs$"),
        ("nonsense://a", ValueError, "Protocol not known: nonsense"),
    ],
)
def test_a_missing_back_end_is_named(no_back_ends, url, error, message):
    with pytest.raises(error, match=message):
        fit(url, client=8786)


def test_a_key_above_the_source_adds_no_column(tmp_path):
    for item in 1, 2:
        (folder := tmp_path / "run=3" / "data" / f"item={item}").mkdir(parents=True)
        pd.DataFrame({"p": [0, 1], "z": [1.0, 2.0]}).to_parquet(folder / "x.parquet")
    for paths in [folder.parent], list(folder.parent.iterdir()):
        assert ParquetFiles(paths).columns == ["p", "z", "item"]
