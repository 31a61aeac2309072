"""Clicks on the command line, and the commands that serve a model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pymc_complete as mc
from tests.lists.support import clicks, grouped

ROWS, COLS = grouped(90, 12)
WIDE = pd.DataFrame(np.nan_to_num(clicks(ROWS, COLS, (90, 12)).to_dense()).astype(int)).add_prefix("p")
WIDE = WIDE[WIDE.any(axis=1)].add_prefix("u", axis=0).rename_axis("user")
LONG = WIDE.reset_index().melt("user", var_name="item", value_name="clicked")
PAIRS = LONG[LONG["clicked"] > 0][["user", "item"]]


def known(name="m"):
    state = mc.load(name)._state
    return mc.Entries._of(*state.axes, state.known)


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (LONG, ()),
        (LONG[["clicked", "user", "item"]].assign(blank=""), ()),
        (LONG.astype({"clicked": bool}), ()),
        (LONG.assign(count=LONG["clicked"] * 3, clicked=0.5), ()),
        (LONG.assign(mobile=np.arange(len(LONG)) % 2), ("--value", "clicked")),
        (LONG[["clicked", "user", "item"]], ("--weight", "clicked")),
        (WIDE.reset_index(), ()),
        ((3 * WIDE).reset_index(), ()),
        (WIDE.reset_index(), ("--as", "table")),
    ],
)
def test_a_zero_is_no_click(run, table, flags):
    table.to_csv("c.csv", index=False)
    said = run("fit", "c.csv", "--clicks", "-o", "m", *flags).err
    assert f"leaves {len(PAIRS)} pairs" in said and "RMSE" not in said and "warning" not in said
    assert set(zip(known().rows, known().cols, strict=True)) == set(PAIRS.itertuples(index=False))


def test_zeros_that_may_mean_something_else_get_a_choice(run):
    PAIRS.assign(position=np.arange(len(PAIRS)) % 5, helpful_count=np.arange(len(PAIRS)) % 3).to_csv(
        "c.csv", index=False
    )
    assert "warning" not in run("fit", "c.csv", "--clicks", "-o", "m").err and len(known()) == len(PAIRS)
    LONG.rename(columns={"clicked": "won"}).assign(mobile=np.arange(len(LONG)) % 2).to_csv(
        "c.csv", index=False
    )
    assert "give --value won or --value mobile" in run("fit", "c.csv", "--clicks", "-o", "m").err
    assert "warning" not in run("fit", "c.csv", "--clicks", "--value", "none", "-o", "m").err
    assert len(known()) == len(LONG)
    assert "fit with --clicks" in run("recommend", "m").err


def test_counts_add_up_and_wrong_ones_are_named(run):
    Path("c.csv").write_text("user,item,plays\na,x,2\nb,x,1\na,x,5\nb,y,4\n")
    assert "too few to hold any out" in run("fit", "c.csv", "--clicks", "--weight", "plays", "-o", "m").err
    assert known().weights.tolist() == [7, 1, 4]
    Path("new.csv").write_text("user,item\na,x\na,y\n")
    assert "give --weight" in run("update", "m", "new.csv", "-o", "m").err
    assert known().weights.tolist() == [7, 1, 1, 4]
    for wrong in "-1", "", "many":
        Path("c.csv").write_text(f"user,item,plays\na,x,2\nb,x,{wrong}\nb,y,4\n")
        assert "line 3" in run("fit", "c.csv", "--clicks", "--weight", "plays", "-o", "m", status=1).err


def test_fit_and_evaluate_report_recall_and_no_error(run):
    pd.DataFrame(np.transpose(grouped()), columns=["user", "item"]).to_csv("c.csv", index=False)
    assert "recall@20 0.9" in run("fit", "c.csv", "--clicks", "-o", "m").err
    header, *lines = run("evaluate", "c.csv", "--clicks").out.splitlines()
    assert header.split() == ["solver", "seconds", "NDCG", "recall"]
    assert [line.split()[0] for line in lines] == ["bayes", "popularity"]


@pytest.mark.parametrize("flags", [(), ("--no-entries",)])
def test_visitors_and_similar_columns(run, flags):
    PAIRS.to_csv("c.csv", index=False)
    run("fit", "c.csv", "--clicks", "-o", "m", *flags)
    Path("v.csv").write_text("user,item\nv0,p0\nv0,p3\nv1,p1\nv1,gone\n")
    done = run("recommend", "m", "--visitors", "v.csv", "-n", 2)
    assert [(row[0], int(row[1][1:]) % 3) for row in done.rows[1:]] == [("v0", 0)] * 2 + [("v1", 1)] * 2
    assert "'gone'" in done.err and (b'"u1"' in Path("m").read_bytes()) == (not flags)
    header, *rows = run("similar", "m", "--columns", "p2", "-n", 3).rows
    assert header == ["column", "similar", "place", "interest"] and {row[1] for row in rows} == {
        "p5",
        "p8",
        "p11",
    }
    assert "lacks 'p99'" in run("similar", "m", "--columns", "p99", status=1).err
    assert (
        "none of the columns"
        in run("recommend", "m", "--visitors", "v.csv", "--row", 2, "--column", 1, status=1).err
    )
    assert "--visitors" in run("recommend", "m", status=len(flags)).err or not flags


def test_update_does_what_the_library_does_and_may_write_over_the_model(run, model):
    Path("new.csv").write_text("user,item,rating\n007,film-02,1\nnew,film-02,4\nnew,film-99,5\n")
    expected = mc.load(model).update(
        mc.Entries(["007", "new", "new"], ["film-02", "film-02", "film-99"], [1, 4, 5])
    )
    assert "1 new row and 1 new column" in run("update", model, "new.csv", "-o", model).err
    assert_array_equal(mc.load(model).left, expected.left)
    before = model.read_bytes()
    Path("new.csv").write_text("user,item,rating\n007,film-02,lots\n")
    assert run("update", model, "new.csv", "-o", model, status=1).err and model.read_bytes() == before


@pytest.mark.parametrize("shape", [None, (90, 12)])
def test_a_model_from_python_keeps_its_kind_of_ids(run, shape):
    mc.fit(clicks(*grouped(), shape and (300, 60))).save("m")
    Path("new.csv").write_text("user,item\n300,3\n300,60\n2,60\n")
    run("update", "m", "new.csv", "-o", "m")
    assert {(300, 3), (300, 60), (2, 60)} < set(
        zip(known().rows.tolist(), known().cols.tolist(), strict=True)
    )
    assert {row[0] for row in run("recommend", "m", "--visitors", "new.csv").rows[1:]} == {"2", "300"}
    Path("new.csv").write_text("user,item\nann,3\n")
    assert "cannot add 'ann'" in run("update", "m", "new.csv", "-o", "m", status=1).err
