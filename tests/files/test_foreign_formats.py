"""JSON lines, ARFF, Stata and SPSS; formats that are not read; and sound files that look odd."""

import gzip
import io
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from pymc_complete.cli import main
from pymc_complete.files import limits
from pymc_complete.files.errors import FileError
from tests.files.support import saved, table_in, triples_in

ARFF = """% Plots
@RELATION 'my plots'
@attribute 'leaf length' real
@attribute n INTEGER
@attribute seen date "yyyy-MM-dd"
@attribute soil {sand,'wet clay',Löss}
@attribute note string
@data
1.5,2.5,2024-01-31,'wet clay','a, b'
% and so on
?,4,2024-02-01,Löss,?
{0 3.5,2 2024-02-02,3 sand,4 x}
"""
SURVEY = pd.DataFrame(
    {"age": [31.0, 99, 45, 52], "mass": [60.5, 70.25, np.nan, 80], "mood": [1.0, 2, np.nan, 3]}
)
MOODS = {"mood": {1: "low", 2: "fair", 3: "fair"}, "age": {99: "refused"}}


def texts(table, j):
    return table.body.columns[j].to_array().tolist()


def test_json_lines_keep_ids_as_text_and_take_null_or_no_key_for_a_gap(tmp_path):
    lines = [
        '{"item": "2024-01-31", "user": "007", "rating": 4, "style": {"size": 1}}',
        "",
        '{"user": "7", "item": "2024-02-01", "rating": 2.5}',
        '{"user": "7", "item": "2024-01-31", "rating": NaN, "note": null}',
        '{"user": "8", "item": "2024-01-31", "votes": [1]}',
    ]
    for content in "\n".join(lines), gzip.compress("\r\n".join(lines).encode("utf-16")):
        assert triples_in(saved(tmp_path, content, "r.json")) == [
            ("007", "2024-01-31", 4),
            ("7", "2024-02-01", 2.5),
        ]
    with pytest.raises(FileError, match=r"is not JSON lines: .*rating.* row 1"):
        triples_in(saved(tmp_path, lines[0] + '\n{"rating": "good"}\n', "r.json"))


def test_arff_has_its_gaps_quotes_types_and_sparse_rows(tmp_path):
    table = table_in(saved(tmp_path, ARFF, "t.arff"))
    assert table.layout.names == ["leaf length", "n", "seen", "soil", "note"]
    assert_array_equal(table.values, [[1.5, 2.5], [np.nan, 4], [3.5, 0]])
    assert (texts(table, 3), texts(table, 4)) == (["wet clay", "Löss", "sand"], ["a, b", None, "x"])
    with pytest.raises(FileError, match=r"is not ARFF: .*row 2 of the data"):
        table_in(saved(tmp_path, ARFF.replace("?,4", "?,four"), "t.arff"))


def written(tmp_path, kind):
    if kind == "dta":
        survey = SURVEY.astype({"age": object}).replace({"age": {99: "a"}})
        pyreadstat.write_dta(
            survey,
            tmp_path / "t",
            missing_user_values={"age": ["a"]},
            variable_value_labels={"mood": MOODS["mood"]},
        )
    else:
        pyreadstat.write_sav(
            SURVEY,
            tmp_path / "t",
            compress=kind == "zsav",
            missing_ranges={"age": [99]},
            variable_value_labels=MOODS,
        )
    return tmp_path / "t"


@pytest.mark.parametrize("kind", ["dta", "sav", "zsav"])
def test_stata_and_spss_have_their_own_gaps_and_labels(tmp_path, kind):
    table = table_in(file := written(tmp_path, kind))
    assert_array_equal(table.values, [[31, 60.5], [np.nan, 70.25], [45, np.nan], [52, 80]])
    assert texts(table, 2) == ["low", "fair (2)", None, "fair (3)"]
    assert_array_equal(table_in(file, numeric=["mood"]).values[:, 2], SURVEY["mood"])
    assert (
        main(["fill", str(file), "--numeric", "mood", "--missing", "low", "-o", str(tmp_path / "o.csv")]) == 0
    )
    mood = pd.read_csv(tmp_path / "o.csv")["mood"]
    assert mood[0] != 1 and mood[[1, 3]].tolist() == [2, 3]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_files_of_pandas_are_read(tmp_path, version):
    SURVEY.astype("float32").assign(mass=np.float32(0.1)).to_stata(
        tmp_path / "t", version=version, write_index=False
    )
    assert table_in(tmp_path / "t").values.shape == (4, 3)


@pytest.mark.parametrize("kind", ["dta", "sav", "arff", "json"])
def test_the_limits_hold_and_damage_is_named(tmp_path, monkeypatch, kind):
    contents = {"arff": ARFF, "json": SURVEY.to_json(orient="records", lines=True)}
    file = saved(tmp_path, contents[kind], "t") if kind in contents else written(tmp_path, kind)
    with pytest.raises(FileError, match="is damaged, or is not"):
        table_in(saved(tmp_path, file.read_bytes()[: 2 * file.stat().st_size // 5], "cut"))
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 11)
    with pytest.raises(FileError, match="The limit is 11 cells"):
        table_in(file)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "HDF5"),
        (gzip.compress(b"X\n\0\0\0\3" + bytes(50), mtime=0), "an R data file"),
        (b"SQLite format 3\0" + bytes(50), "SQLite"),
        (b"ARROW1\0\0" + bytes(50), "Feather"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS"),
        (b"\x28\xb5\x2f\xfd" + bytes(50), "zstd"),
        (b'[{"a": 1, "b": 2}]', "JSON other than one object a line"),
        (b'{"a": {"0": 1}, "b": {"0": 2}}', "JSON other than"),
        (b'{\n "a": [1, 2]\n}', "JSON other than"),
        (bytes(range(32)) * 9, "a binary format"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    with pytest.raises(FileError, match=f"{name}.*, which is not read") as error:
        table_in(saved(tmp_path, content))
    assert "encoding" not in str(error.value)


def filled(source, target):
    return main(["fill", str(source), "-o", str(target), "--no-check", "--solver", "bayes"])


def test_parquet_of_any_type_and_codec_keeps_them_and_checksums_count(tmp_path, capsys):
    a = np.random.default_rng(0).normal(size=40)
    columns = {"a": a, "b": np.where(np.arange(40) % 9, 2 * a, np.nan), "tags": pa.array([[1]] * 40)}
    columns["until"] = pa.array([20000] * 39 + [2**31 - 1], pa.date32())
    if hasattr(pa, "decimal32"):
        columns["price"] = pa.array(
            [None, *(Decimal(int(100 * one)) / 100 for one in a[1:])], pa.decimal32(8, 2)
        )
    codecs = {"a": "NONE", "b": "ZSTD", "tags.list.item": "GZIP"}
    pq.write_table(
        table := pa.table(columns),
        source := tmp_path / "t",
        compression=codecs,
        use_compliant_nested_type=False,
        write_page_checksum=True,
        use_dictionary=False,
    )
    assert filled(source, tmp_path / "o.parquet") == 0
    result = pq.ParquetFile(tmp_path / "o.parquet")
    assert result.schema_arrow.types == table.schema.types and result.read()["until"].equals(table["until"])
    assert [result.metadata.row_group(0).column(j).compression for j in range(3)] == [
        "UNCOMPRESSED",
        "ZSTD",
        "GZIP",
    ]
    source.write_bytes(source.read_bytes().replace(a[5].tobytes(), a[6].tobytes()))
    assert filled(source, tmp_path / "o.csv") == 1 and "checksum" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new"), [("workbook.xml", "Workbook.xml"), ("workbook.xml", "workbook2.xml"), ("/", "\\")]
)
def test_a_workbook_s_parts_may_have_other_names_and_their_type_by_default(tmp_path, old, new):
    book = openpyxl.Workbook()
    for row in [["a", "b"], *([i * 7 % 11 + 0.5, None if i == 4 else i * 7 % 11 * 2.1] for i in range(20))]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(
                b'Override PartName="/xl/workbook.xml', b'Override PartName="/gone'
            )
            part = part.replace(
                b'"application/xml"', b'"application/vnd.ms-excel.sheet.macroEnabled.main+xml"'
            )
            target.writestr(
                name.replace(old, new), part if old == "/" else part.replace(old.encode(), new.encode())
            )
    assert filled(tmp_path / "t.xlsx", tmp_path / "o.xlsx") == 0
    assert not np.isnan(table_in(tmp_path / "o.xlsx").values).any()
    assert b"macroEnabled" not in zipfile.ZipFile(tmp_path / "o.xlsx").read("[Content_Types].xml")


def test_json_lines_with_ever_new_keys_are_refused_before_they_are_parsed(tmp_path):
    with pytest.raises(FileError, match="is too large"):
        table_in(saved(tmp_path, "".join(f'{{"k{k}": 1, "a": 2}}\n' for k in range(60_000)) + "broken"))
