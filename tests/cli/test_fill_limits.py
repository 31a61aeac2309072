"""`fill` with limits and groups, and its picture."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.impute.test_groups import best_error, pupils, rmse
from tests.impute.test_limits import lab

TRUTH = lab()[1].round(3)
IS_LOW = TRUTH["lead"] < 0.5


def write(mark):
    table = TRUTH.astype(str).assign(lead=TRUTH["lead"].astype(str).mask(IS_LOW, mark))
    table.loc[::9, "zinc"] = ""
    table.to_csv("lab.csv", index=False)


@pytest.mark.parametrize(
    ("mark", "flags"),
    [
        ("<0.5", []),
        ("<0.5", ["--in-range"]),
        ("<0.5", ["--missing", "<0.5"]),
        ("<LOD", []),
        ("ND", ["--undetected", "ND", "--below", "lead=0.5"]),
        ("", ["--below", "lead=0.5"]),
        ("", ["--below", "lead=auto"]),
    ],
)
def test_cells_below_a_limit_are_filled_below_it(run, mark, flags):
    write(mark)
    err = run("fill", "lab.csv", "-o", "out.csv", *flags).err
    fills = pd.read_csv("out.csv")["lead"][IS_LOW]
    assert 0 < fills.min() < fills.max() < 0.55
    assert fills.mean() == pytest.approx(TRUTH["lead"][IS_LOW].mean(), abs=0.05)
    assert (
        f"the {IS_LOW.sum()} cells beyond a limit" in err
        and "error to expect" in err
        and "warning" not in err
    )


def test_a_blank_beside_limits_is_an_ordinary_gap_and_draws_keep_to_each_limit(run):
    table = TRUTH.astype(str)
    table.loc[IS_LOW, "lead"], table.loc[TRUTH["lead"] > 4, "lead"] = "<0.5", ">4"
    table.loc[blank := TRUTH["lead"].between(2, 2.5), "lead"] = ""
    table.to_csv("lab.csv", index=False)
    run("fill", "lab.csv", "-o", "out.csv", "--draws", "2")
    drawn = pd.read_csv("out-2.csv")["lead"]
    assert drawn[IS_LOW].max() <= 0.5 < drawn[blank].mean() < 4 <= drawn[TRUTH["lead"] > 4].min()


def test_the_hint_for_gaps_that_go_with_low_values_leads_to_low_fills(run):
    write("")
    assert "--below auto" in run("fill", "lab.csv", "-o", "out.csv").err
    run("fill", "lab.csv", "-o", "again.csv", "--below", "auto")
    assert pd.read_csv("again.csv")["lead"][IS_LOW].mean() < 0.35


def test_a_column_of_only_limits_gets_half_of_them(run):
    TRUTH.assign(tin="<0.01").to_csv("lab.csv", index=False)
    err = run("fill", "lab.csv", "-o", "out.csv").err
    assert set(pd.read_csv("out.csv")["tin"]) == {0.005}
    assert err.count("warning") == 1 and "such as column 'tin'" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--bounds", "lead=1:9"], "cannot be below 0.5: its column's bounds begin at 1"),
        (["--below", "tin=1"], "tin"),
        (["--plot", "gaps.txt"], "end the name in .png"),
    ],
)
def test_refusals(run, flags, message):
    write("<0.5")
    assert message in run("fill", "lab.csv", "-o", "out.csv", *flags, status=1).err
    assert not Path("out.csv").exists()


def test_ids_that_recur_are_groups(run):
    frame, truth = pupils(120, 6)
    frame.to_csv("pupils.csv", index=False)
    assert "random effects: 'school'" in run("fill", "pupils.csv", "-o", "out.csv", "--categories").err
    assert rmse(pd.read_csv("out.csv")["y"], frame, truth) < 1.08 * best_error(frame, truth)


def test_an_option_that_turns_the_average_off_says_so_once(run):
    write("<0.5")
    err = run("fill", "lab.csv", "-o", "out.csv", "--same-units").err
    assert "turn the average off" in err and "warning" not in err


@pytest.mark.parametrize("flags", [[], ["--draws", "2"]])
def test_the_picture(run, flags):
    from matplotlib.image import imread

    write("<0.5")
    run("fill", "lab.csv", "-o", "out.csv", "--plot", "gaps.png", *flags)
    assert len(np.unique(imread("gaps.png").reshape(-1, 4), axis=0)) > 50
