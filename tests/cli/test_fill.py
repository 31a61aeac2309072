import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.files.support import FORMS, PLANT_VALUES, PLANTS, SAMPLES, as_csv, csv_rows, saved, table_in

TABLE = SAMPLES / "plants.csv"
GAPS = np.isnan(PLANT_VALUES)


def overall_errors(report):
    return [float(number) for number in re.search(r"^  all.* (\S+) +(\S+)$", report, re.MULTILINE).groups()]


def test_gaps_get_the_librarys_values_and_all_else_stays(run):
    out, err = run("fill", TABLE, "-o", "out.csv", "--std", "std.csv")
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


def test_the_error_to_expect_is_near_the_true_one(run):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(400, 2)) @ rng.choice([-1, 1], (2, 12)) + rng.normal(0, 0.3, (400, 12))
    gaps = rng.random(truth.shape) < 0.2
    np.save("table.npy", np.where(gaps, np.nan, truth))
    ours, of_means = overall_errors(run("fill", "table.npy", "-o", "out.npy").err)
    assert ours == pytest.approx(np.sqrt(np.mean((np.load("out.npy") - truth)[gaps] ** 2)), rel=0.2)
    assert of_means == pytest.approx(truth[gaps].std(), rel=0.1)
    assert ours < of_means / 2


@pytest.mark.parametrize("form", ["UTF-16", "cp1252", "decimal commas", "title", "no header", "gzip", "xlsx"])
def test_another_form_gives_the_same_values(run, tmp_path, form):
    run("fill", TABLE, "-o", "clean.csv", "--no-check")
    run("fill", saved(tmp_path, FORMS[form](PLANTS)), "-o", "out.csv.gz", "--no-check")
    encoding = "cp1252" if form == "cp1252" else None
    assert_array_equal(table_in("out.csv.gz", encoding=encoding).values, table_in("clean.csv").values)


def test_a_pipe_keeps_separator_and_decimal_mark(run):
    out = run("fill", "-", "--no-check", stdin=gzip.compress(FORMS["decimal commas"](PLANTS).encode())).out
    assert re.fullmatch(r"101;Höhe;2024-05-01;\d+,\d+;4,86;3,70;780;5,78;20,4\r", out.split("\n")[1])


def test_xls_becomes_xlsx(run):
    assert "end the name in" in run("fill", SAMPLES / "plants.xls", "-o", "out.xls", status=1).err
    run("fill", SAMPLES / "plants.xls", "-o", "out.xlsx", "--no-check")
    assert_allclose(table_in("out.xlsx").values, mc.complete(PLANT_VALUES), rtol=1e-5)


def test_a_full_table_comes_back_unchanged(run, tmp_path):
    content = as_csv(row for row in PLANTS if all(row))
    out, err = run("fill", saved(tmp_path, content))
    assert out == content
    assert "filled 0 cells" in err


def test_a_row_with_no_value_is_named_by_its_line(run, tmp_path):
    err = run("fill", saved(tmp_path, as_csv([*PLANTS[:3], PLANTS[3][:3] + [""] * 6, *PLANTS[4:]]))).err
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
