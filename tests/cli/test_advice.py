"""Each piece of advice is taken from its message, as a user would copy it, and must settle the matter."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import pymc_complete as mc
from tests.files.support import RATINGS, as_csv, as_xlsx, csv_rows, saved

QUICK = ["--no-check", "--solver", "bayes"]


def advice(message, pattern):
    found = re.search(pattern, message)
    assert found, message
    return shlex.split(found[1])


def sound_rows(n=30, names=("a", "b b", "c")):
    rng = np.random.default_rng(0)
    values = (20 + 4 * rng.normal(size=(n, 1)) + rng.normal(size=(n, len(names)))).round(1).tolist()
    values[0][0] = ""
    return [["site", *names], *([f"s{k}", *row] for k, row in enumerate(values))]


def test_one_run_names_every_problem(run, tmp_path):
    rows = sound_rows(names=("a", "b b", "c", "d", "year"))
    rows[3][1], rows[5][1], rows[7][2], rows[9][3], rows[9][4] = "torn", "lost", "-", "-", "-"
    for k, row in enumerate(rows[1:]):
        row[5] = 2000 + k % 3 if k else ""
    broken = [*rows[:12], [*rows[12], 1], *rows[13:20], [*rows[20], 1], *rows[21:]]
    err = run("fill", saved(tmp_path, as_csv(broken)), status=1).err
    assert "4 problems" in err
    for part in (
        "line 13: there are 7 fields, but the header in line 1 has 6 (likewise in line 21)",
        "line 2, column 6 ('year')",
        "line 4, column 2 ('a'): 'torn' is not a number (likewise in line 6)",
        "line 8, column 3 ('b b'): '-' is not a number, nor is it in 'c', 'd'",
    ):
        assert part in err
    flags = [flag for found in re.findall(r"give (--missing.*?) if", err) for flag in shlex.split(found)]
    flags += advice(err, r"Give (--numeric \w+)")
    assert "filled 7 cells" in run("fill", saved(tmp_path, as_csv(rows)), *QUICK, *flags).err
    flags = advice(err, r"(--keep 'b b',\S+)") + advice(err, r"(--keep year)") + flags[:4]
    rows = [[*row, row[1] if k == 0 else 0.5 * k] for k, row in enumerate(rows)]
    rows[0][-1] = "e"
    assert "filled 3 cells" in run("fill", saved(tmp_path, as_csv(rows)), *QUICK, *flags).err


def test_ratings_name_every_problem_too(run, tmp_path):
    rows = [list(row) for row in RATINGS]
    rows[3][0], rows[8][0], rows[5][1], rows[9][2] = "", "", "", "five"
    err = run("fit", saved(tmp_path, as_csv(rows)), "-o", "m", status=1).err
    for part in (
        "3 problems",
        "line 4, column 1",
        "(likewise in line 9)",
        "line 6, column 2",
        "line 10, column 3",
    ):
        assert part in err


def test_a_column_named_by_a_number_is_advised_by_that_name(run, tmp_path):
    rows = sound_rows(names=("4", "3", "2"))
    rows[0][0], rows[4][1] = "id", "torn"
    file = saved(tmp_path, as_csv(rows))
    assert (
        "'4' (--keep)"
        in run("fill", file, *QUICK, *advice(run("fill", file, status=1).err, r"(--keep \S+)")).err
    )


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_gap_code(run, tmp_path, elsewhere):
    rows = sound_rows()
    for k in range(1, len(rows)):
        rows[k][3] = 84 + 7 * k % 31
        rows[k][2] = 99 if k % 9 == 0 else rows[k][2]
        rows[k][3] += not elsewhere and rows[k][3] == 99
    file = saved(tmp_path, as_csv(rows))
    err = run("fill", file, *QUICK).err
    assert ("give --missing 99" in err) != elsewhere
    out, err = run("fill", file, *QUICK, *advice(err, r"(--missing 'b b'=99)"))
    assert "filled 4 cells" in err and "warning" not in err
    assert [line.split(",")[3] for line in out.split()[2:]] == [str(row[3]) for row in rows[1:]]


def test_a_gap_code_for_a_column_that_is_not_there_is_mentioned(run, tmp_path):
    assert (
        "no column 'age'"
        in run("fill", saved(tmp_path, as_csv(sound_rows())), *QUICK, "--missing", "age=9").err
    )


@pytest.mark.parametrize("wild", [9000.5, -999])
def test_a_wild_value(run, tmp_path, wild):
    rows = sound_rows(100)
    rows[40][2] = wild
    file = saved(tmp_path, as_csv(rows))
    err = run("fill", file, *QUICK).err
    for pattern, filled in (r"gaps, give (.*);", "2 cells"), (r"fit them, give (.*)", "1 cell"):
        after = run("fill", file, *QUICK, *advice(err, pattern)).err
        assert f"filled {filled}" in after and "far from the rest" not in after


def test_headings_inside_a_table(run, tmp_path):
    rows = sound_rows()
    rows[10:10] = [["South", "", "NA", ""]]
    file = saved(tmp_path, as_csv(rows))
    flags = advice(run("fill", file, *QUICK).err, r"line 11: .*Give (\S+)")
    for name in ("out.csv", "out.tsv"):
        err = run("fill", file, *QUICK, *flags, "-o", name).err
        assert "filled 1 cell" in err and "warning" not in err
    assert csv_rows("out.csv")[10] == csv_rows("out.tsv", delimiter="\t")[10] == rows[10]


def test_a_unit(run, tmp_path):
    rows = [[*row[:1], row[1] and f"{row[1]} kg", *row[2:]] for row in sound_rows()]
    rows[0][1] = "a"
    file = saved(tmp_path, as_csv(rows))
    flags = advice(run("fill", file, status=1).err, r"(--numeric \w+)")
    assert re.fullmatch(r"\d\d\.\d kg", run("fill", file, *QUICK, *flags).rows[1][1])


def test_several_columns_that_could_be_the_value(run, tmp_path):
    rows = [[n // 5, n % 5, n // 10, n % 3 + 0.5] for n in range(40)]
    assert "--value 3 or --value 4. The first" in run("fit", saved(tmp_path, as_csv(rows)), "-o", "m").err
    file = saved(tmp_path, as_csv([["s", "d", "term", "y"], *rows]))
    flags = advice(run("fit", file, "-o", "m", status=1).err, r"--value term or (.*)")
    assert "values from column 4" in run("fit", file, "-o", "m", *flags).err


def test_a_long_table_leads_from_fill_to_the_right_fit(run, tmp_path):
    rows = [[f"town {n // 6}", f"land {n // 12}", f"2021-03-0{1 + n % 6}", n % 7 + 0.5] for n in range(36)]
    file = saved(tmp_path, as_csv([["city", "country", "date", "value"], *rows]), "my data.csv")
    command = advice(run("fill", file, status=1).err, r"pymc-complete (fit .*)")
    run(*command, *advice(run(*command, status=1).err, r"Give (.*), with which"))
    assert mc.load("ratings.model").shape == (6, 6)


@pytest.mark.parametrize("header", [[["a", "b", "c"]], [["shop", "item", "sold"]], []])
def test_ratings_that_pass_for_a_table(run, tmp_path, header):
    rows = [[7 * n % 8, n // 8, n % 3 + 0.5] for n in range(40)]
    err = run("fill", saved(tmp_path, as_csv(header + rows)), *QUICK).err
    assert "40 values" in run(*advice(err, r"pymc-complete (fit .*)")).err


def test_the_netflix_layout(run, tmp_path):
    text = "".join(
        f"{movie}:\n" + "".join(f"{user},{(user + movie) % 5 + 1},2005-01-02\n" for user in range(900))
        for movie in (7, 30, 8)
    )
    run(*advice(run("fill", saved(tmp_path, text), status=1).err, r"pymc-complete (fit .*)"), "--max-iter", 2)
    assert mc.load("ratings.model").shape == (900, 3)
    outcome = run("predict", "ratings.model", saved(tmp_path, "30:\n5\n6\n8:\n5\n"))
    assert [row[:2] for row in outcome.rows] == [["user", "movie"], ["5", "30"], ["6", "30"], ["5", "8"]]
    assert (
        "line 904, column 3"
        in run("fit", saved(tmp_path, text.replace("1,2,2", "1,x,2")[:-1]), "-o", "m", status=1).err
    )


def test_the_rank_that_is_advised_is_low_enough(run, tmp_path):
    file = saved(tmp_path, as_csv([n // 5, (n + n // 5) % 10, n % 3 + 0.5] for n in range(50)))
    fit = ["fit", file, "-o", "m", "--solver", "als:ridge=1", "--rank"]
    assert (
        "cannot determine a model" not in run(*fit, *advice(run(*fit, 5).err, r"lower the rank to (\d+)")).err
    )
    assert "lower the rank" not in run("fit", saved(tmp_path, "a,x,1\nb,y,2\nc,z,4\n"), *fit[2:], 1).err


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_ids_too_large_for_their_floats(run, dtype):
    first = 2**24 if dtype == "float32" else 2**53
    frame = pd.DataFrame({"user": first + np.arange(40) // 4, "item": np.arange(40) % 4, "rating": 1.5})
    frame.astype({"user": dtype}).to_parquet("a.parquet")
    assert re.search("row 1, column 1 .* as integers", run("fit", "a.parquet", "-o", "m", status=1).err)
    frame.to_parquet("a.parquet")
    assert "10 row ids" in run("fit", "a.parquet", "-o", "m").err


def test_ids_that_a_spreadsheet_has_rounded(run, tmp_path):
    file = saved(tmp_path, "user,item,rating\n5,a,1\n1.23457E+18,a,2\n5,b,3\n")
    assert re.search("line 3, column 1 .* lost its last digits", run("fit", file, "-o", "m").err)


@pytest.mark.parametrize("form", [as_csv, as_xlsx])
def test_text_that_a_spreadsheet_would_run(run, tmp_path, form):
    rows = sound_rows()
    rows[0][2], rows[5][0], rows[6][1] = "@b", "+SUM(1)", -1.5
    file = saved(tmp_path, form(rows))
    flags = advice(run("fill", file, *QUICK).err, r"as a formula.* give (\S+)")
    outcome = run("fill", file, *QUICK, *flags)
    assert "as a formula" not in outcome.err
    assert (outcome.rows[0][2], outcome.rows[5][0], outcome.rows[6][1]) == ("'@b", "'+SUM(1)", "-1.5")


def test_results_escape_their_ids(run, tmp_path):
    file = saved(tmp_path, "user,item,rating\n-a,x,1\nb,y,2\nb,x,3\n")
    run("fit", file, "-o", "m")
    for command in ["recommend", "m"], ["predict", "m", file]:
        assert run(*command, *advice(run(*command).err, r"as a formula.* give (\S+)")).rows[1][0] == "'-a"


@pytest.mark.parametrize("width", [12, 130])
def test_the_list_of_measurements_is_whole(run, tmp_path, width):
    rows = [row for row in sound_rows(6, [f"m{j}" for j in range(width)]) if "" not in row]
    err = run("fill", saved(tmp_path, as_csv(rows)), "--keep", "m4").err
    runs = "column 2 ('m0') to column 5 ('m3'), column 7 ('m5') to column 131 ('m129')"
    assert (
        f"measurements: {runs if width > 100 else ', '.join(repr(n) for n in rows[0][1:] if n != 'm4')}\n"
        in err
    )
