import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.files.sheets.spreadsheets import write_xlsx
from tests.files.support import FORMS, PLANT_VALUES, PLANTS, SAMPLES, as_csv, csv_rows, saved, table_in, typed

TABLE = SAMPLES / "plants.csv"
GAPS = np.isnan(PLANT_VALUES)


def overall_errors(report):
    return [float(number) for number in re.search(r"^  all.* (\S+) +(\S+)$", report, re.MULTILINE).groups()]


def test_gaps_get_the_librarys_values_and_all_else_stays(run):
    out, err = run("fill", TABLE, "-o", "out.csv", "--std", "std.csv", "--time", "none")
    assert out == ""
    assert "comma-separated, utf-8, header in line 1" in err
    assert f"filled {GAPS.sum()} cells" in err
    known = np.array(PLANTS) != ""
    assert_array_equal(np.array(csv_rows("out.csv"))[known], np.array(PLANTS)[known])
    assert [row[:3] for row in csv_rows("std.csv")] == [row[:3] for row in PLANTS]

    filled, std = mc.complete(PLANT_VALUES, return_std=True)
    assert_allclose(np.array(csv_rows("out.csv"))[1:, 3:].astype(float), filled, rtol=1e-5)
    assert_allclose(np.array(csv_rows("std.csv"))[1:, 3:].astype(float), std, rtol=1e-3)
    assert_array_equal(std > 0, GAPS)


@pytest.mark.slow
def test_the_error_to_expect_is_near_the_true_one(run):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(400, 2)) @ rng.choice([-1, 1], (2, 12)) + rng.normal(0, 0.3, (400, 12))
    gaps = rng.random(truth.shape) < 0.2
    np.save("table.npy", np.where(gaps, np.nan, truth))
    ours, of_means = overall_errors(run("fill", "table.npy", "-o", "out.npy").err)
    assert ours == pytest.approx(np.sqrt(np.mean((np.load("out.npy") - truth)[gaps] ** 2)), rel=0.2)
    assert of_means == pytest.approx(truth[gaps].std(), rel=0.1)
    assert ours < of_means / 2


@pytest.mark.slow
@pytest.mark.parametrize("form", ["UTF-16", "cp1252", "decimal commas", "title", "no header", "gzip", "xlsx"])
def test_another_form_gives_the_same_values(run, tmp_path, form):
    run("fill", TABLE, "-o", "clean.csv", "--no-check")
    run("fill", saved(tmp_path, FORMS[form](PLANTS)), "-o", "out.csv.gz", "--no-check")
    encoding = "cp1252" if form == "cp1252" else None
    assert_array_equal(table_in("out.csv.gz", encoding=encoding).values, table_in("clean.csv").values)


def test_a_pipe_keeps_separator_and_decimal_mark(run):
    out = run("fill", "-", "--no-check", stdin=gzip.compress(FORMS["decimal commas"](PLANTS).encode())).out
    assert re.fullmatch(r"101;Höhe;2024-05-01;\d+,\d+;4,86;3,70;780;5,78;20,4\r", out.split("\n")[1])


@pytest.mark.slow
def test_xls_becomes_xlsx(run):
    assert "end the name in" in run("fill", SAMPLES / "plants.xls", "-o", "out.xls", status=1).err
    run("fill", SAMPLES / "plants.xls", "-o", "out.xlsx", "--no-check", "--time", "none")
    assert_allclose(table_in("out.xlsx").values, mc.complete(PLANT_VALUES), rtol=1e-5)


def test_a_full_table_comes_back_unchanged(run, tmp_path):
    content = as_csv(row for row in PLANTS if all(row))
    out, err = run("fill", saved(tmp_path, content))
    assert out == content
    assert "filled 0 cells" in err


@pytest.mark.slow
def test_a_row_with_no_value_is_named_by_its_line(run, tmp_path):
    file = saved(tmp_path, as_csv([*PLANTS[:3], PLANTS[3][:3] + [""] * 6, *PLANTS[4:]]))
    err = run("fill", file, "--time", "none").err
    assert "line 4: no value is known" in err
    assert "position" not in err


def test_in_range(run, tmp_path):
    file = saved(
        tmp_path, as_csv([["x", "y", "z"], *([n / 2, n + 0.5, n / 4] for n in range(20)), [12.5, "", 6.25]])
    )
    assert float(run("fill", file, "--no-check").rows[-1][1]) > 22
    assert float(run("fill", file, "--no-check", "--in-range").rows[-1][1]) == 19.5


def test_a_failed_second_output_leaves_neither(run, tmp_path):
    Path("out.csv").write_text("old")
    assert "only numbers" in run("fill", TABLE, "-o", "out.csv", "--std", "std.npy", status=1).err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "old"}


def birds():
    """The kind tells the mass. Rows 1 and 2 lack the kind, row 3 the mass, and row 4 the note."""
    rows = [
        [f"note {k}", ["=gull", "tern, big"][k % 2], str(k % 2 + k / 1000), str(7 * k % 10 / 4)]
        for k in range(40)
    ]
    rows[0][1], rows[1][1], rows[2][2], rows[3][0] = "", "NA", "", ""
    return [["note", "kind", "mass", "wing"], *rows]


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.csv", "out.xlsx", "out.parquet"])
@pytest.mark.parametrize("form", ["title", "xlsx"])
def test_categories(run, tmp_path, form, output):
    file = saved(tmp_path, FORMS[form](birds()))
    if form == "xlsx":  # where "=gull" is to be text, and no formula
        write_xlsx(typed(birds()), file)
    err = run("fill", file, "--categories", "-o", output, "--no-check").err
    assert "categories: 'kind'\nnot categories, so their gaps are left: 'note' (ids or free text)" in err
    table = table_in(output)
    assert list(table.body.columns[1].to_array()) == ["=gull", "tern, big"] * 20
    assert table.values[2, 0] == pytest.approx(0.02, abs=0.05)
    assert not table.body.columns[0][3]


@pytest.mark.slow
def test_the_flag_for_categories_is_mentioned_and_their_error_stated(run, tmp_path):
    file = saved(tmp_path, as_csv(birds()))
    outcome = run("fill", file, "--no-check")
    assert "gaps are left in 'kind': --categories fills text" in outcome.err
    assert [row[1] for row in outcome.rows[1:3]] == ["", "NA"]
    assert re.search(
        r"wrong categories to expect:\n.*\n  'kind' +2 +\d.\d% +\d\d", run("fill", file, "--categories").err
    )


@pytest.mark.slow
def test_draws_are_numbered_and_are_the_librarys(run):
    err = run("fill", TABLE, "--draws", 2, "-o", "out.csv.gz", "--time", "none").err
    assert "in each of out-1.csv.gz, out-2.csv.gz" in err
    for k, drawn in enumerate(mc.complete(PLANT_VALUES, draws=2), 1):
        assert_allclose(table_in(f"out-{k}.csv.gz").values, drawn, rtol=1e-4)


def test_bounds_hold_after_rounding(run):
    run("fill", TABLE, "-o", "out.csv", "--no-check", "--bounds", "height_cm,5=:0.123456789")
    assert set(table_in("out.csv").values[:, :2][GAPS[:, :2]]) == {0.123456789}


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--draws", 2], 1, "give -o"),
        (["--draws", 2, "-o", "a.csv", "--std", "b.csv"], 1, "do not go together"),
        (["--draws", 2, "-o", "a.csv", "--solver", "als", "--rank", 1], 1, "--draws needs the solver bayes"),
        (["--bounds", "site=0:1"], 1, "does not hold measurements"),
        (["--bounds", "4=2:1"], 2, "LOW at most HIGH"),
        (["--bounds", "0:1"], 2, "expected COLUMNS=LOW:HIGH"),
    ],
)
def test_refusals(run, tmp_path, flags, status, message):
    assert message in run("fill", TABLE, *flags, status=status).err
    assert not list(tmp_path.iterdir())


def test_the_model_is_named(run):
    assert re.search(
        r"model: an average: \d+% Gaussian mixtures", run("fill", TABLE, "--no-check", "--time", "none").err
    )
    assert "model: a model of rank 2 (als)" in run("fill", TABLE, "--solver", "als", "--rank", 2).err


@pytest.mark.slow
def test_a_wild_value_is_named_by_its_line_and_stays(run, tmp_path):
    rows = [list(row) for row in PLANTS]
    rows[5][4] = "-999"
    outcome = run("fill", saved(tmp_path, as_csv(rows)), "--in-range")
    assert "-999 at line 6, column 5 ('leaf_length')" in outcome.err
    assert outcome.rows[5][4] == "-999"
    assert overall_errors(outcome.err)[0] < 0.3


@pytest.mark.slow
def test_what_cannot_be_told_is_said(run):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(200, 4))
    table[1:, 0] = table[table[:, 2] > 0.3, 1] = np.nan
    np.save("table.npy", table)
    err = run("fill", "table.npy").err
    assert "cannot tell the error of 199 cells in column 1" in err
    assert "the rows that lack column 2 differ from the others in column 3" in err
    np.save("tiny.npy", [[1.5, 2.5], [np.nan, 3.5], [2.5, np.nan]])
    assert "cannot tell the error to expect" in run("fill", "tiny.npy").err


@pytest.mark.slow
def test_categories_in_parquet_keep_their_types_and_need_no_measurements(run):
    flag = np.arange(30) % 2 == 0
    truth = pd.DataFrame(
        {
            "flag": pd.array(flag, "boolean"),
            "zone": np.where(flag, "01234", "00567"),
            "size": pd.Categorical(np.where(flag, "S", "L"), ["S", "M", "L"], ordered=True),
        }
    )
    truth.mask(np.eye(30, 3, dtype=bool)).to_parquet("in.parquet")
    run("fill", "in.parquet", "--categories", "-o", "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), truth)
