import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from pymc_complete.files.errors import FileError, FileWarning
from tests.files.support import (
    FORMS,
    PLANT_VALUES,
    PLANTS,
    SAMPLES,
    as_csv,
    as_xlsx,
    each_cell,
    saved,
    table_in,
)

NUMBERS = [["1.5", "2.25"], ["", "4.5"], ["3.5", "0.25"], ["2.5", "1.75"]]
VALUES = [[1.5, 2.25], [nan, 4.5], [3.5, 0.25], [2.5, 1.75]]


def beside_numbers(name, cells):
    return as_csv([["x", "y", name], *([*row, cell] for row, cell in zip(NUMBERS, cells, strict=True))])


@pytest.mark.filterwarnings("ignore:.*was read as cp1252")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(tmp_path, form):
    assert_array_equal(table_in(saved(tmp_path, FORMS[form](PLANTS))).values, PLANT_VALUES)


def test_xls():
    table = table_in(SAMPLES / "plants.xls")
    assert_array_equal(table.values, PLANT_VALUES)
    assert table.kept == {0: "ids", 1: "text", 2: "dates"}


@pytest.mark.parametrize("gap", ["NA", "N/A", "NaN", "null", "?", "#N/A", "n/a", "NULL", " "])
@pytest.mark.parametrize("first_column", [0, 3])
def test_spellings_of_a_gap(tmp_path, gap, first_column):
    rows = each_cell([row[first_column:] for row in PLANTS], lambda cell: cell or gap)
    assert_array_equal(table_in(saved(tmp_path, as_csv(rows))).values, PLANT_VALUES)


def test_a_stated_gap_matches_by_value_and_an_unstated_one_is_pointed_out(tmp_path):
    file = saved(tmp_path, as_csv(each_cell(PLANTS, lambda cell: cell or "-999.0")))
    assert_array_equal(table_in(file, missing=["-999"]).values, PLANT_VALUES)
    with pytest.warns(FileWarning, match="--missing -999"):
        table_in(file)


def test_an_id_that_equals_a_stated_gap_is_no_gap(tmp_path):
    def with_ids(ids):
        return saved(
            tmp_path, as_csv([["plot", "x", "y"], *([n, 0.5, 99] if n % 2 else [n, 1.5, 2] for n in ids)])
        )

    assert table_in(with_ids(range(90, 110)), missing=["99"]).measured == [1, 2]
    with pytest.raises(FileError, match=r"line 12, column 1 .*--keep plot"):
        table_in(with_ids(range(109, 89, -1)), missing=["99"])


def test_the_description_states_the_layout(tmp_path):
    description = table_in(saved(tmp_path, "Plants\n\n" + FORMS["decimal commas"](PLANTS))).description
    for fact in ("semicolon", "header in line 3", "title or notes in line 1", "decimal comma", "48 rows"):
        assert fact in description
    assert "'plot_id' (ids), 'site' (text), 'date' (dates)" in description


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("customer_id", [17, 4, 99, 23]),
        ("ref", ["007", "012", "100", "031"]),
        ("taken", [20240131, 20240201, 20231115, 20240301]),
        ("seen", [1700000000, 1700050000, 1690000000, 1710000000]),
        ("Year", [2020, 2021, 2020, 2021]),
        ("Date", [45413, 45420, 45414, 45500]),
    ],
)
def test_ids_and_dates_are_not_measurements_unless_said_so(tmp_path, name, cells):
    file = saved(tmp_path, beside_numbers(name, cells))
    table = table_in(file)
    assert_array_equal(table.values, VALUES)
    assert f"not measurements: {name!r}" in table.description
    assert_array_equal(table_in(file, numeric=[name]).values[:, 2], np.array(cells, float))


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("z", [1.5, 2.5, "oops", 3], r"line 4, column 3 \('z'\): 'oops'.*--missing oops.*--keep z"),
        ("z", [1.5, "inf", 2, 3], "line 3, column 3 .* not a finite number"),
        ("z", ["1,234", 2.5, 3, 4], "line 2, column 3 .*--decimal"),
        ("z", ["1,5", 2.5, 3, 4], "line 2, column 3 .*--decimal"),
        ("z", ["12 kg", "", "15 kg", "3 kg"], "line 2, column 3 .*--numeric z.*--keep z"),
        ("z", ["12%", 0.5, "15%", "3%"], "line 3, column 3 .* not in '%'.*--keep z"),
        ("z", [0.1, 0.5, "15%", 0.3], "line 4, column 3 .* not a plain number.*--keep z"),
        ("z", ["$12", "$5", "€15", "$3"], r"line 4, column 3 .* not in '\$'.*--keep z"),
        ("z", [12, "5 m", "7 bn", 3], "line 3, column 3 .* not a number"),
        ("z", [12, "1O5", 7, 3], "line 3, column 3 .* not a number"),
        ("year", [2020, "", 2022, 2021], "line 3, column 3 .*--numeric year.*--keep year"),
        ("yield to date", [1.5, "", 2.5, 7], "line 3, column 3 .*--numeric 'yield to date'"),
    ],
)
def test_a_doubt_names_line_column_and_flag(tmp_path, name, cells, message):
    file = saved(tmp_path, beside_numbers(name, cells))
    with pytest.raises(FileError, match=message):
        table_in(file)
    assert_array_equal(table_in(file, keep=[name]).values, VALUES)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_the_decimal_flag_settles_thousands(tmp_path, decimal, value):
    file = saved(tmp_path, "a\tb\n1,234\t5\n7\t\n9\t2\n")
    with pytest.raises(FileError, match="--decimal"):
        table_in(file)
    assert table_in(file, decimal=decimal).values[0, 0] == value


def test_a_comma_in_every_cell_is_no_separator(tmp_path):
    table = table_in(saved(tmp_path, "x;y\n1,5;2,5\n0,5;NA\n3,5;4,5\n2,5;1,5\n"))
    assert_array_equal(table.values, [[1.5, 2.5], [0.5, nan], [3.5, 4.5], [2.5, 1.5]])


@pytest.mark.parametrize("header", ["2019,2020", "0,1"])
def test_numbers_may_name_the_columns(tmp_path, header):
    rows = "".join(f"{name},{x},{y}\n" for name, (x, y) in zip("abcd", NUMBERS, strict=True))
    assert_array_equal(table_in(saved(tmp_path, f",{header}\n{rows}")).values, VALUES)


def test_a_first_row_that_may_be_either_needs_a_flag(tmp_path):
    file = saved(tmp_path, "1,2,3\n5,,4\n2,4,1\n3,3,\n")
    with pytest.raises(FileError, match=r"line 1, column 1.*--header or --no-header"):
        table_in(file)
    assert len(table_in(file, header=True).values) == 3
    assert len(table_in(file, header=False).values) == 4


def test_units_and_totals_are_not_data(tmp_path):
    rows = [["name", "x", "y"], ["", "cm", "kg"], *([n, *r] for n, r in zip("abcd", NUMBERS, strict=True))]
    assert_array_equal(table_in(saved(tmp_path, as_csv([*rows, ["Total", 7.5, 8.75]]))).values, VALUES)


WIDE = np.random.default_rng(0).integers(100, 900, (12, 4)) / 10
LABELLED = [[f"r{i}", *row] for i, row in enumerate(WIDE.tolist())]


@pytest.mark.parametrize(
    "last",
    [
        [*WIDE.sum(axis=0).round(), "Итого"],
        [*WIDE.sum(axis=0), ""],
        [*WIDE.sum(axis=0)[:3], WIDE[:, 3].mean(), ""],
        [*WIDE.sum(axis=0) * 1.2, "Total"],
    ],
)
def test_totals_are_known_by_their_sums_or_by_a_label_in_any_column(tmp_path, last):
    rows = [[*"wxyz", "name"], *([*row[1:], row[0]] for row in LABELLED), last, [], ["Source: our own"]]
    table = table_in(saved(tmp_path, as_csv(rows)))
    assert_array_equal(table.values, WIDE)
    assert "totals or notes from line 14" in table.description


@pytest.mark.parametrize("last", [[*WIDE[3], "average"], [*WIDE.sum(axis=0) * 1.2, "giant"]])
def test_a_last_row_that_is_only_large_or_only_named_like_totals_is_data(tmp_path, last):
    rows = [[*"wxyz", "name"], *([*row[1:], row[0]] for row in LABELLED), last]
    assert len(table_in(saved(tmp_path, as_csv(rows))).values) == 13


@pytest.mark.parametrize("save", [as_csv, as_xlsx])
@pytest.mark.parametrize(
    "title",
    [[["Values", "", "", "", ""]], [["Dataset:", "Rainfall", "", "", ""], ["Unit", "mm", "", "", ""]]],
)
def test_years_name_the_columns_below_a_padded_title(tmp_path, title, save):
    table = table_in(saved(tmp_path, save([*title, ["geo", 2020, 2021, 2022, 2023], *LABELLED])))
    assert_array_equal(table.values, WIDE)
    assert list(table.column_ids()) == ["2020", "2021", "2022", "2023"]


def test_a_doubtful_header_below_a_padded_title_takes_the_same_flags(tmp_path):
    file = saved(tmp_path, "Scores,,,\nx,1,2,3\na,5,,4\nb,2,4,1\nc,3,3,\n")
    with pytest.raises(FileError, match=r"line 2, column 2.*--header or --no-header"):
        table_in(file)
    assert table_in(file, header=True).layout.names == ["x", "1", "2", "3"]
    assert table_in(file, header=False).values[1].tolist() == [1, 2, 3]


def test_years_below_a_full_header_are_pointed_out(tmp_path):
    header = [["", "men", "men", "women", "women"], ["geo", 2020, 2021, 2020, 2021]]
    file = saved(tmp_path, as_csv([*header, *LABELLED]))
    with pytest.warns(FileWarning, match="line 2: this row of years .* --skip 1 --header"):
        table_in(file)
    assert_array_equal(table_in(file, skip=1, header=True).values, WIDE)


def test_a_header_with_no_corner_as_r_writes_it(tmp_path):
    rows = "".join(f'"{i}" {x or "NA"} {y}\n' for i, (x, y) in enumerate(NUMBERS, 1))
    table = table_in(saved(tmp_path, '"x" "y"\n' + rows))
    assert_array_equal(table.values, VALUES)
    assert list(table.column_ids()) == ["x", "y"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "header and no data"),
        ("x,y\n1,2\n3,4\n5,6,7\n8,9\n", "line 4: there are 3 fields"),
        ('n,x,y\na,1,2\n"b,3,4\nc,5,6\nd,7,8\n', "line 3: a quote"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n9 1 2\n", "line 3: .*Write NA"),
        ("x\n1\n2\n", "one column"),
        ("<!DOCTYPE html><html>", "web page"),
        (bytes(range(32)) * 10, "in a binary format"),
        ("é,x,y\né,1,2\né".encode() + b"\xff,3,4\n", "line 3: .*--encoding"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, content, message):
    with pytest.raises(FileError, match=message):
        table_in(saved(tmp_path, content))


def test_a_code_page_is_guessed_aloud_or_stated(tmp_path):
    file = saved(tmp_path, beside_numbers("Город", ["Москва", "Казань", "Самара", "Пермь"]).encode("cp1251"))
    with pytest.warns(FileWarning, match="--encoding"):
        table_in(file)
    assert table_in(file, encoding="cp1251").layout.names == ["x", "y", "Город"]


def test_sheets(tmp_path):
    file = saved(tmp_path, as_xlsx([["Read me"]], first=[["x", "y"], *NUMBERS], second=PLANTS), "book.xlsx")
    with pytest.warns(FileWarning, match="--sheet"):
        assert_array_equal(table_in(file).values, VALUES)
    for sheet in ("second", "3"):
        assert_array_equal(table_in(file, sheet=sheet).values, PLANT_VALUES)
    with pytest.raises(FileError, match=r"no sheet 'third'.*'first'"):
        table_in(file, sheet="third")


def test_an_error_is_no_gap(tmp_path):
    cell = "#DIV/0!"
    file = saved(tmp_path, as_xlsx([["x", "y"], [1.5, 2], [cell, 3], ["#N/A", 1], [4, 5], [2, 7]]))
    with pytest.raises(FileError, match="row 3, column 1") as refusal:
        table_in(file)
    assert cell in str(refusal.value)
    assert_array_equal(table_in(file, missing=[cell]).values[:, 0], [1.5, nan, nan, 4, 2])
