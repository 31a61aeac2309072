import warnings

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from pymc_complete.files.errors import FileError, FileWarning
from pymc_complete.files.text.escaping import escaped
from tests.files.support import as_csv, saved, table_in, triples_in, with_column


@pytest.mark.parametrize(
    ("cells", "values", "written"),
    [
        (["12.5%", "", "-3%", "0"], [12.5, nan, -3, 0], "-1234.0%"),
        (["12,50 %", "", "3,25 %", "7 %"], [12.5, nan, 3.25, 7], "-1234,00 %"),
        (["$1,200.50", "", "-$3.00", "$-4", "7"], [1200.5, nan, -3, -4, 7], "-$1,234.00"),
        (["£1,200.00", "", "(£3.00)", "£4.10"], [1200, nan, -3, 4.1], "(£1,234.00)"),
        (["1.200,50 €", "", "3,00 €", "4 €"], [1200.5, nan, 3, 4], "-1.234,00 €"),
        (["CHF 12", "NA", "CHF 3", "CHF 4"], [12, nan, 3, 4], "-CHF 1234"),
        (["2830 p", ": c", "2900", "3.5 bep", "7*", "8 [1]"], [2830, nan, 2900, 3.5, 7, 8], None),
        (["2830 p", ":", "2900 p", "12 p"], [2830, nan, 2900, 12], None),
        (["$5", "", "3", "4"], [5, nan, 3, 4], None),
        (["(1,200.5)", "", "(3.0)", "4.1"], [-1200.5, nan, -3, 4.1], "(1,234.0)"),
        (["(200)", "", "3", "4"], [-200, nan, 3, 4], None),
    ],
)
def test_a_number_in_a_notation_is_read_and_written_in_it(tmp_path, cells, values, written):
    table = table_in(with_column(tmp_path, cells, "\t"), missing=[":"])
    assert_array_equal(table.values[:, 2], values)
    assert (table.forms[3].spell(-1234.0) if table.forms else None) == written


def test_any_other_unit_takes_a_flag(tmp_path):
    file = with_column(tmp_path, ["1.5 kg", "2.5 kg", "7 kg", "3 kg"])
    assert table_in(file).kept[3] == "numbers with a unit"
    assert_array_equal(table_in(file, numeric=["z"]).values[:, 2], [1.5, 2.5, 7, 3])


def test_letters_with_no_plain_number_among_them_may_be_units(tmp_path):
    assert table_in(with_column(tmp_path, ["5 s", "3 d", "7 s", "2 d"])).kept[3] == "text"


def test_a_footnote_or_a_pair_in_brackets_is_no_loss(tmp_path):
    assert table_in(with_column(tmp_path, ["(3,4)", "(1,2)", "(5,6)", "(7,8)"])).kept[3] == "text"
    with pytest.raises(FileError, match=r"line 3, column 4 .* --missing '\(1\)'"):
        table_in(with_column(tmp_path, ["2.5", "(1)", "3.5", "7.5"]))


def test_percentages_name_columns_of_plain_numbers_and_need_no_header_themselves(tmp_path):
    assert table_in(saved(tmp_path, "5%,50%\n1.5,2\n,3\n2.5,4\n")).layout.names == ["5%", "50%"]
    assert table_in(saved(tmp_path, "5%,50%\n7%,2%\n,3%\n9%,4%\n")).values[0].tolist() == [5, 50]
    assert triples_in(saved(tmp_path, "a,x,85%\nb,x,5%\nb,y,7%\n"))[0] == ("a", "x", 85)


@pytest.mark.parametrize(
    ("kind", "odd"),
    [
        ("codes", "A/5 21171"),
        ("codes", "C536379"),
        ("lists", "3;4"),
        ("lists", "[1, 2]"),
        ("lists", "120/80"),
    ],
)
def test_codes_and_lists_are_kept_and_their_gaps_mentioned(tmp_path, kind, odd):
    with pytest.warns(FileWarning, match="line 4, column 4 .* gaps are left"):
        table = table_in(with_column(tmp_path, [17, 4, odd, "", 9, 12]))
    assert table.kept[3] == f"{kind}, such as {odd!r} in line 4"


@pytest.mark.parametrize(
    ("rest", "codes"),
    [
        (np.arange(250, 350, 5), [999]),
        (np.arange(10, 30) + 0.5, [-200]),
        (np.arange(20) % 5 + 1, [97, 98, 99]),
        (np.arange(20) % 2, [-9]),
        (np.arange(20) * 7, [-1]),
        (np.arange(20) / 2, [-99.9, 9999]),
    ],
)
def test_a_likely_gap_code_is_pointed_out(tmp_path, rest, codes):
    with pytest.warns(FileWarning) as caught:
        table_in(with_column(tmp_path, [*rest, *codes * 3]))
    assert sorted(str(one.message).split("--missing ")[1].split(",")[0] for one in caught) == sorted(
        map(str, codes)
    )


def test_ordinary_columns_have_no_gap_code(tmp_path):
    rng = np.random.default_rng(0)
    columns = [
        rng.integers(-1, 2, 300),
        rng.integers(-9, 10, 300),
        rng.integers(0, 100, 300),
        rng.integers(0, 2, 300) * 100,
        rng.lognormal(0, 2, 300).round(),
        rng.normal(50, 2, 300).round(1) * (rng.random(300) < 0.7),
        rng.poisson(2, 300) - 1,
    ]
    with warnings.catch_warnings(action="error"):
        table = table_in(saved(tmp_path, as_csv([list("abcdefg"), *zip(*columns, strict=True)])))
    assert len(table.measured) == 7


def test_only_what_a_spreadsheet_would_run_is_escaped():
    for text in ["=1", "+A1", "-1+2", "@home", " =A1", "\t=A1", "-5 cmd|x"]:
        assert escaped(text) == f"'{text}"
    for text in ["a=1", "-1.5", "+3e-2", "-", "-4%", "-$1,200.50", "-3 p", "-1 234,5"]:
        assert escaped(text) == text


def test_rising_percentages_in_the_first_column_name_the_rows(tmp_path):
    rows = [[f"{10 * n}%", 3 * n % 7, 5 * n % 3 or ""] for n in range(1, 8)]
    assert table_in(saved(tmp_path, as_csv([["", "x", "y"], *rows]))).row_ids()[0] == "10%"


def test_a_column_of_nothing_but_a_code_is_pointed_out(tmp_path):
    with pytest.warns(FileWarning, match="--missing -9999.9"):
        table_in(with_column(tmp_path, [-9999.9] * 4))
