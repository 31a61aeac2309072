"""Cells such as <0.5, which are gaps with a limit."""

import argparse
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from pymc_complete.cli import reading
from pymc_complete.files.errors import FileError, FileWarning
from pymc_complete.files.grid import ReadOptions
from pymc_complete.files.reading import open_grid
from pymc_complete.files.table import read_table
from tests.files.support import FORMS, as_csv, as_xlsx, saved, table_in, triples_in, typed, with_column
from tests.support import refuse_warnings

pytestmark = refuse_warnings
read = partial(table_in, censored=True)
LAB = [
    ["site", "lead", "zinc"],
    ["a", "<0.5", ">200"],
    ["b", "0.75", "31.5"],
    ["c", "<LOD", "12.5"],
    ["d", "", ""],
    ["e", "1.5", "<2.5"],
]


def last_column(table):
    """Each cell as a number, None, or a sign and a limit."""
    cells = [None if np.isnan(value) else value for value in table.values[:, -1].tolist()]
    for sign, limits in ("<", table.below), (">", table.above):
        for i in np.flatnonzero(~np.isnan(limits[:, -1])) if limits is not None else ():
            assert cells[i] is None
            cells[i] = f"{sign}{limits[i, -1]:g}"
    return cells


def fill(file, name):
    with open_grid(str(file), ReadOptions()) as grid:
        table, out = read_table(grid, censored=True), file.with_name(name)
        table.write(out, name, np.full(table.values.shape, 0.25), np.isnan(table.values))
    return out


@pytest.mark.parametrize(
    ("cells", "options", "wanted"),
    [
        (["<0.5", "< 0.2", "<=1", "≤5e-3", "2", ""], {}, ["<0.5", "<0.2", "<1", "<0.005", 2, None]),
        (["7", ">200", "≥ 9", ">=-3", "<NA>", "<-1"], {}, [7, ">200", ">9", ">-3", None, "<-1"]),
        (["<0,5", "1", "2", "3"], {}, ["<0.5", 1, 2, 3]),
        ([">1,200", "1,100.5", "2", "3"], {}, [">1200", 1100.5, 2, 3]),
        (["<0.5%", "12%", "<1", ">99 %"], {}, ["<0.5", 12, "<1", ">99"]),
        (["<$5", "$12", "$7", "$8"], {}, ["<5", 12, 7, 8]),
        (["<0.5 mg/L", "1.5 mg/L", "<1", "2 mg/L"], {"numeric": ["z"]}, ["<0.5", 1.5, "<1", 2]),
        (["<1", "<2", "<3", "<1", "4"], {}, ["<1", "<2", "<3", "<1", 4]),
        (["<1", "<1", "", "<1"], {}, ["<1", "<1", None, "<1"]),
        (["<LOD", "< loq", "<LLOQ", "<D.L.", "<MDL", "<RL", "bdl", "BLQ", "2"], {}, ["<inf"] * 8 + [2]),
        ([">ULOQ", "ALQ", "below detection limit", "2"], {}, [">-inf", ">-inf", "<inf", 2]),
        (["n.d.", "ND", "1", "2"], {"undetected": ["nd"], "missing": ["n.d."]}, [None, "<inf", 1, 2]),
        (["<0.5", "<=1", "BDL", "2"], {"missing": ["<0.5", "<=1", "z=BDL"]}, ["<0.5", "<1", "<inf", 2]),
        (["<0.5", "1,5", "2,5", "<1 kg"], {"missing": ["<0.5", "<1 kg"]}, ["<0.5", 1.5, 2.5, None]),
        ([">99", "99", "1", "2"], {"missing": ["99"]}, [">99", None, 1, 2]),
        ([">99%", "99%", "1%", "2%"], {"missing": ["99"]}, [">99", None, 1, 2]),
    ],
)
def test_a_limit_is_read_as_its_columns_numbers_are(tmp_path, cells, options, wanted):
    table = read(with_column(tmp_path, cells, "\t"), **options)
    assert table.measured == [1, 2, 3] and last_column(table) == wanted


@pytest.mark.parametrize("form", sorted(set(FORMS) - {"pandas index", "no header"}))
def test_limits_in_every_form_of_a_file(tmp_path, form):
    table = read(saved(tmp_path, FORMS[form](LAB)))
    assert_array_equal(table.values.T, [[nan, 0.75, nan, nan, 1.5], [nan, 31.5, 12.5, nan, nan]])
    assert_array_equal(table.below.T, [[0.5, nan, inf, nan, nan], [nan, nan, nan, nan, 2.5]])
    assert_array_equal(table.above.T, [[nan] * 5, [200, nan, nan, nan, nan]])
    assert "6 gaps, 4 of them with a limit" in table.description


def test_a_row_of_limits_is_not_empty(tmp_path):
    table = read(saved(tmp_path, as_csv(LAB))).without_empty_rows()
    assert table.rows.tolist() == [0, 1, 2, 4] and last_column(table) == [">200", 31.5, 12.5, "<2.5"]


@pytest.mark.parametrize(
    "cells",
    [
        ["<18", "18-30", ">65", "<18", ">65"],
        ["<18", ">=18", "<18", ""],
        ["<30", "NO", "<30", "<30"],
        ["0", "1-2", ">2", "1-2", ">2"],
        ["<10%", "10-20%", ">20%", "<10%"],
        ["<=50K", "<=50K", "<=20K", "<=10K", ""],
        ["<1", "3", "low", "high", "odd", "<1", "<1"],
        ["<b>", "<i>", "<inf", "<?"],
    ],
)
def test_classes_stay_text(tmp_path, cells):
    table = read(with_column(tmp_path, cells))
    assert table.kept[3] == "text" and table.below is None and table.above is None
    assert (table.levels(3).codes >= 0).tolist() == [bool(cell) for cell in cells]


def test_other_columns_with_limits_that_are_kept(tmp_path):
    rows = "<1,<1990,2.5,1\n1,1995,,4\n2,1992,3.5,2\n3,1999,1.5,\n>3,1991,4.5,3\n"
    assert read(saved(tmp_path, "age,date,x,y\n" + rows)).kept == {0: "looks like labels", 1: "dates"}
    assert read(with_column(tmp_path, ["<1 kg", "2 kg", "3 kg", "4 kg"])).kept[3] == "numbers with a unit"
    with pytest.warns(FileWarning, match="no value to go on in 'z'"):
        assert read(with_column(tmp_path, ["<LOD"] * 4)).measured == [1, 2]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["<1", "<1", "ND", "<1", "2"], r"line 4, column 4 \('z'\): 'ND' is not a number\. "),
        (["<1%", "2", "3", "4"], "'<1%' is not a plain number"),
        (["<0,5", "2.5", "3.5", "4.5"], "'<0,5' is not a number with a decimal point"),
        (["<1,000", "2", "3", "4"], "'<1,000' may have a decimal comma or a thousands"),
    ],
)
def test_doubts_are_refused(tmp_path, cells, message):
    with pytest.raises(FileError, match=message):
        read(with_column(tmp_path, cells))


@pytest.mark.parametrize("names", ["<5 years,>5 years", "<18,>=18", "<18,18-64"])
def test_limits_may_name_columns(tmp_path, names):
    table = read(saved(tmp_path, f"town,{names}\na,12,7\nb,,9\nc,15,8\n"))
    assert table.layout.names[1:] == names.split(",") and table.below is None


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n<0.5,<0.2\n1.5,2.5\n3.5,1.5\n",
        "x,y\n\n<0.5,<0.2\n1.5,2.5\n3.5,1.5\n",
        "x,y\n<0.5,<0.2\n<0.4,<0.3\n<0.6,<0.1\n",
        "<0.5,<0.2\n<0.5,2.5\n3.5,<0.2\n",
        "x,y\n<LOD,BDL\n1.5,2.5\n3.5,1.5\n",
        "< LOD,\n1.5,2.5\n< LOD,1.5\n",
        "<0,5;<0,2\n<0,5;<0,2\n<0,5;<0,2\n",
        "x,y\n<0.5,2.5\n3.5,1.5\n\n<0.5,\n",
    ],
)
def test_a_row_of_limits_is_no_header_units_title_or_note(tmp_path, text):
    table = read(saved(tmp_path, text))
    assert table.values.shape == (3, 2) and table.below[0, 0] in (0.5, inf)


@pytest.mark.parametrize(
    "text",
    ["<0.5,<0.2\n<0.4,2.5\n3.5,1.5\n", "<0.5,BDL\n1.5,2.5\n3.5,1.5\n", "<0.5,<0.2,3\n1.5,2.5,4\n3.5,1.5,1\n"],
)
def test_a_first_row_of_limits_may_be_in_doubt(tmp_path, text):
    with pytest.raises(FileError, match=r"'<0\.5' may be a column's name or data"):
        read(saved(tmp_path, text))
    assert [len(read(saved(tmp_path, text), header=one).rows) for one in (True, False)] == [2, 3]


def test_a_limit_may_open_a_header_of_numbers(tmp_path):
    assert read(saved(tmp_path, "id,<1,1,2\na,7.5,3.5,\nb,2.5,,4.5\nc,1.5,6.5,2.5\n")).layout.name(1) == "<1"


def test_totals_below_a_row_of_limits(tmp_path):
    text = "x,y\n" + "3,4\n5,2\n" * 3 + "<1,<1\n24,18\n"
    assert len(read(saved(tmp_path, text)).rows) == 7


def test_only_a_command_that_asks_for_limits_gets_them(tmp_path):
    file, parser = with_column(tmp_path, ["<0.5", "ND", "2", "3", "1"]), argparse.ArgumentParser()
    parser.add_argument("file")
    reading.add_data_flags(parser)
    with pytest.raises(FileError, match=r"'<0\.5' is not a number"):
        reading.read_data(parser.parse_args([str(file), "--as", "table"]))
    with pytest.raises(FileError, match=r"'<0\.5' is not a number"):
        triples_in(saved(tmp_path, "a,x,1\nb,x,<0.5\nb,y,2\n", "long.csv"))
    reading.add_censored_flags(parser)
    with pytest.raises(SystemExit):
        parser.parse_args([str(file), "--undetected", "0"])
    options = parser.parse_args([str(file), "--undetected", "ND"])
    with reading.open_file(options) as grid:
        assert last_column(reading.table_of(grid, options, censored=True)) == ["<0.5", "<inf", 2, 3, 1]


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx", "out.parquet"])
@pytest.mark.parametrize("form", ["plain", "decimal commas", "xlsx"])
def test_fills_replace_limits(tmp_path, form, name):
    rows = [row[1:] for row in LAB if row[0] != "d"]
    content = as_xlsx(typed(rows)) if form == "xlsx" else FORMS[form](rows)
    filled = table_in(fill(saved(tmp_path, content), name))
    assert filled.values.T.tolist() == [[0.25, 0.75, 0.25, 1.5], [0.25, 31.5, 12.5, 0.25]]


def test_a_fill_has_its_columns_notation(tmp_path):
    assert fill(with_column(tmp_path, ["<1%", "2.5%", "3%"]), "out.csv").read_text().count(",0.25%\n") == 1


def test_parquets_text_stays_text_and_its_index_is_kept(tmp_path):
    cells = ["<0.5", "1.5", None, "2.5"]
    frame = pd.DataFrame({"text": cells, "coded": pd.Categorical(cells), "digits": list("1234")})
    frame.set_axis(pd.Index(["5", "<1", "3", "4"], name="age")).to_parquet(file := tmp_path / "in.parquet")
    assert read(file).measured == [0, 1]
    old, new = pq.read_table(file), pq.read_table(fill(file, "out.parquet"))
    assert new.schema == old.schema and new["age"] == old["age"]
    assert new["text"].to_pylist() == new["coded"].to_pylist() == ["0.25", "1.5", "0.25", "2.5"]
