"""Files as agencies and instruments publish them. Each hint is followed to the letter."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.files.support import table_in

RNG, QUICK = np.random.default_rng(0), ("--no-check", "--solver", "bayes")
VALUES = (RNG.normal(20, 2, (30, 1)) + RNG.normal(0, 0.3, (30, 3))).round(1)
VALUES[4, 1] = np.nan
CELLS = [["NA" if np.isnan(one) else str(one) for one in row] for row in VALUES]
MONTHS = pd.date_range("2001-01-01", periods=30, freq="MS").strftime("%m/%d/%Y")


def write(*lines):
    Path("t.txt").write_text("\n".join(lines) + "\n")
    return "t.txt"


def followed(run, arguments, hint):
    """Run a command that must stop, and then run it with the flags that it gives."""
    flags = re.search(hint, run(*arguments, status=1).err)
    return run(*arguments, *shlex.split(flags[0]))


@pytest.mark.parametrize(
    "below",
    [
        [",mm,mm,mm"],
        ["unit,mm,kg,%", "statistic,Avg,Avg,Max"],
        [
            'When,"Welcome.\n\nRate tea:",Rate cake,Rate jam',
            ",".join(f'"{{""Id"":""Q{k}""}}"' for k in range(4)),
        ],
        ["Transform:,5,2,1"],
    ],
)
def test_rows_below_the_header_are_kept_and_not_fitted(run, below):
    top = "\n".join(["month,a,b,c", *below])
    table = table_in(write(top, *(",".join([month, *row]) for month, row in zip(MONTHS, CELLS, strict=True))))
    assert table.layout.names == ["month", "a", "b", "c"]
    assert_array_equal(table.values, VALUES)
    assert run("fill", "t.txt", *QUICK).out.startswith(top + "\n01/01/2001")


def test_a_row_that_may_be_units_or_gaps_gets_a_flag_for_each(run):
    arguments = (
        "fill",
        write("site,a,b,c", "x,mm,mm,mm", *(",".join([f"s{k}", *row]) for k, row in enumerate(CELLS))),
        *QUICK,
    )
    done = followed(run, arguments, r"--subheaders \d+")
    assert (
        "30 rows" in done.err
        and done.rows[:2] == [["site", *"abc"], ["x", *["mm"] * 3]]
        and "'a', 'b'" in done.err
    )
    assert "31 rows" in followed(run, arguments, r"--missing \w+").err
    assert "'mm', 'mm'" in followed(run, arguments, r"--skip \d+").err
    assert "no data after" in run(*arguments, "--subheaders", 99, status=1).err


@pytest.mark.parametrize(
    ("notes", "names"),
    [
        (["# Readings of the mast", "# quote our names", "#", "# Units are on the web", "#"], None),
        (["# Readings of the mast", "# high low sun", "# -----"], ["high", "low", "sun"]),
        (["#high low sun", "#degC degC h"], ["#high", "low", "sun"]),
    ],
)
def test_a_comment_is_the_header_only_where_nothing_says_otherwise(run, notes, names):
    table = table_in(write(*notes, *map(" ".join, CELLS)))
    assert table.layout.names == names
    assert_array_equal(table.values, VALUES)


def test_a_station_s_position_is_a_note_or_gets_a_hint(run):
    lines = [" ".join(row * 3) for row in CELLS]
    assert_array_equal(
        table_in(write(" Hilltop", " 12.50 44.25 310 m release 2", *lines)).values[:, :3], VALUES
    )
    assert "30 rows" in followed(run, ("fill", write("12.50 44.25 310", *lines), *QUICK), r"--skip \d+").err


def test_marks_and_remarks_after_numbers_are_read_past_and_kept(run):
    cells = [list(row) for row in CELLS]
    cells[1][0], cells[2][0], cells[3][2], cells[4][1] = (
        cells[1][0] + "p",
        cells[2][0] + "ep",
        cells[3][2] + "#",
        ":c",
    )
    cells[4].append("Not yet checked")
    cells[9].append("# see note 3")
    assert_array_equal(table_in(write("a b c", *map(" ".join, cells)), missing=[":"]).values, VALUES)
    out = run("fill", "t.txt", "--missing", ":", *QUICK).out.splitlines()
    assert out[5].endswith(f"{VALUES[4, 2]} Not yet checked") and out[3] == " ".join(cells[2])
    assert "the remarks" in run("fill", "t.txt", "--missing", ":", "-o", "o.csv", *QUICK).err
    assert "4 fields" in run("fill", write("a b c", "New York 1 2", *map(" ".join, CELLS)), status=1).err


def test_a_gap_code_is_named_with_the_flag_that_mends_all_its_columns(run):
    table = np.exp(RNG.normal(0, 0.5, (900, 1)) + RNG.normal(0, 0.2, (900, 4))) * [2, 10, 300, 900]
    coded = np.where(gaps := RNG.random(table.shape) < 0.05, -200, table.round(1))
    pd.DataFrame(coded, columns=list("pqrs")).to_csv("t.csv", index=False)
    said = run("fill", "t.csv", *QUICK).err
    flag = re.search(r"of 'p', 'q', 'r', 's', apart .* give (--missing \S+)", said)[1]
    assert f"with {gaps.sum()} gaps" in run("fill", "t.csv", *flag.split(), *QUICK).err


LISTS = [[f"{one}" for one in RNG.choice(25, size, replace=False)] for size in RNG.integers(2, 9, 40)]
EVEN = [[f"{one}" for one in RNG.choice(25, 5, replace=False)] for _ in range(40)]


@pytest.mark.parametrize(
    ("lists", "line", "first"),
    [
        (LISTS, lambda k, items: " ".join([str(k), *items]), 0),
        (EVEN, lambda k, items: " ".join([str(k), *items]), 0),
        (LISTS, lambda k, items: ",".join(items), 1),
        (EVEN, lambda k, items: ",".join(items), 1),
        (LISTS, lambda k, items: ",".join(items + [""] * (9 - len(items))), 1),
        (LISTS, lambda k, items: " ".join([str(len(items)), *items]), 1),
    ],
)
def test_lists_and_baskets_are_offered_and_lose_no_item(run, lists, line, first):
    write(*(line(k, items) for k, items in enumerate(lists)))
    followed(run, ("fit", "t.txt", "--clicks", "-o", "m"), "--as lists")
    state = mc.load("m")._state
    found = mc.Entries._of(*state.axes, state.known)
    assert set(zip(found.rows, found.cols, strict=True)) == {
        (str(k + first), one) for k, items in enumerate(lists) for one in items
    }


def test_new_baskets_are_new_rows_and_padding_is_no_item(run):
    baskets = [[f"i{one}" for one in items] for items in LISTS]
    pd.DataFrame([one + [None] * (9 - len(one)) for one in baskets]).to_csv("b.csv", index=False, na_rep="NA")
    assert f"{sum(map(len, LISTS))} pairs" in run("fit", "b.csv", "--as", "lists", "-o", "m").err
    assert (
        "5 values, with 2 new rows"
        in run("update", "m", write("i1,i2", "i3,i4,i5"), "--as", "lists", "-o", "m").err
    )


def test_a_logger_s_first_line_and_a_last_note_are_no_data_and_a_row_with_no_date_is(run):
    names = ["time", *"abcdefg"]
    rows = [",".join([month, *(row * 3)[:7]]) for month, row in zip(MONTHS, CELLS, strict=True)]
    table = table_in(
        write("TOA5,hill,CR1000,1234,Std.32,CPU:a.CR1,567,Hourly", ",".join(names), "TS" + ",mm" * 7, *rows)
    )
    assert (table.layout.names, len(table.values)) == (names, 30)
    assert len(table_in(write(",".join(names), "unknown" + rows[0][10:], *rows)).values) == 31
    assert_array_equal(table_in(write("a b c", *map(" ".join, CELLS), "Site closed")).values, VALUES)


def test_a_list_may_be_one_field_and_a_doubtful_first_field_needs_a_flag(run):
    write("user,items", *(f'u{k},"{",".join(items)}"' for k, items in enumerate(LISTS)))
    assert (
        f"{sum(map(len, LISTS))} pairs, with 40 row ids"
        in followed(run, ("fit", "t.txt", "--clicks", "-o", "m"), "--as lists").err
    )
    arguments = "fit", write("tea,milk,jam", "milk,tea", "jam,bread,tea"), "--as", "lists", "-o", "m"
    assert "8 pairs" in followed(run, arguments, "--row none").err
    assert "5 pairs" in followed(run, arguments, "--row 1").err


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_dates_and_typed_lists_in_a_feature_file_tell_of_new_items(run, suffix):
    rng = np.random.default_rng(0)
    days, tags = (
        rng.choice(9000, 120, replace=False),
        rng.choice(["Sea Farm", "Sea", "Song Farm", "Crime"], 120),
    )
    tags[100:] = np.tile(["Crime Sea", "Crime Song"], 10)
    truth = days / 3000 + np.char.count(tags, "Sea")
    released = (pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D")).where(np.arange(120) != 3)
    features = pd.DataFrame({"item_id:token": range(120), "released": released, "class:token_seq": tags})
    getattr(features, f"to_{suffix.replace('xlsx', 'excel')}")(f"f.{suffix}", index=False)
    users, items = np.nonzero(rng.random((150, 100)) < 0.2)
    ratings = {
        "rating:float": truth[items] + rng.normal(0, 0.3, len(users)),
        "item_id:token": items,
        "user_id:token": users,
    }
    pd.DataFrame(ratings).to_csv("r.csv", index=False)
    assert "dates from 'released'" in run("fit", "r.csv", "--item-features", f"f.{suffix}", "-o", "m").err
    assert_allclose(mc.load("m").predict("0", np.arange(100, 120).astype(str)), truth[100:], atol=0.6)


def command(*arguments, before=""):
    code = f"{before}\nimport sys; from pymc_complete.cli import main; sys.exit(main(sys.argv[1:]))"
    paths = os.pathsep.join([str(Path(mc.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": paths},
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["o.csv", "o.csv.gz", "o.npy", "o.npz", "o.mtx", "o.ods", "o.xlsx", "o.parquet"]
)
def test_a_failed_write_names_the_file_and_the_cause(run, name):
    pytest.importorskip("resource")
    np.savetxt("t.txt", RNG.normal(size=(300, 8)))
    limit = "import pymc_complete.cli, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"
    done = command("fill", "t.txt", "-o", name, before=limit)
    assert done.stderr.endswith(f"error: {name}: File too large\n") and "Traceback" not in done.stderr
    assert os.listdir() == ["t.txt"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_sigterm_leaves_no_partial_file_and_the_old_one_whole(run):
    Path("o.csv").write_text("old")
    kill = "import os, signal; os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)"
    done = command("fill", write(*map(" ".join, CELLS)), "-o", "o.csv", "--std", "s.csv", *QUICK, before=kill)
    assert done.returncode == -signal.SIGTERM and sorted(os.listdir()) == ["o.csv", "t.txt"]
    assert Path("o.csv").read_text() == "old"
