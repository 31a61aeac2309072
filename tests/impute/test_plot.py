"""`plot_fill`."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_complete as mc
from tests.impute.support import hide, linear
from tests.support import refuse_warnings

pytest.importorskip("matplotlib")
pytestmark = refuse_warnings


def drawn(table, filled):
    """The parts' titles, the map, and the panels by their titles."""
    figure = mc.plot_fill(table, filled)
    figure.savefig(io.BytesIO(), dpi=30)
    panels = {axes.get_title(): axes for part in figure.subfigs[1:] for axes in part.axes}
    return [part.get_suptitle() for part in figure.subfigs], figure.subfigs[0].axes[0], panels


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_numbers_and_categories():
    rng = np.random.default_rng(0)
    filled = pd.DataFrame({"$a_$": rng.normal(9, 1, 200), "skewed": rng.lognormal(0, 2, 200), "whole": 1.0})
    filled["size"] = pd.Categorical(["big"] * 60 + ["small"] * 140, ["small", "big"])
    filled["id"] = [None, *map(str, range(199))]
    table = filled.copy()
    table.iloc[:50, [0, 1, 3]] = np.nan
    titles, gaps, panels = drawn(table, filled)
    assert titles == ["151 gaps in 200 x 5 cells", "Filled values beside known ones"]
    assert labels(gaps) == ["$a_$  25%", "skewed  25%", "whole  0%", "size  25%", "id  <1%"]
    assert_allclose(gaps.collections[0].get_array(), table.isna().T)
    scales = {title: axes.get_xscale() for title, axes in panels.items()}
    assert scales == {"$a_$: 50 filled": "linear", "skewed: 50 filled": "log", "size: 50 filled": "linear"}
    sizes = panels["size: 50 filled"]
    assert labels(sizes) == ["small", "big"]
    assert_allclose([bar.get_width() for bar in sizes.patches], [14 / 15, 1 / 15, 0, 1])


def test_draws_are_put_together_and_grades_get_a_bin_each():
    table = [[1], [2], [2], [3], [None]]
    known, fills = drawn(table, [[*table[:4], [fill]] for fill in (1, 3)])[2]["column 0: 1 filled"].patches
    assert_allclose(known.get_data().edges, [0.5, 1.5, 2.5, 3.5])
    assert_allclose([known.get_data().values, fills.get_data().values], [[0.25, 0.5, 0.25], [0.5, 0, 0.5]])


def test_what_is_off_the_axis_is_counted():
    filled = np.random.default_rng(0).lognormal(0, 2, (300, 2))
    filled[0, 0], filled[-1, 1] = 0, -1e6
    table = filled.copy()
    table[:10] = np.nan
    first, second = drawn(table, filled)[2].values()
    assert first.get_xlabel() == "log scale; 10% of fills off the axis"
    assert "known off the axis" in second.get_xlabel() and second.get_xlim()[0] > -100


def test_a_wide_table_shows_the_columns_with_most_gaps():
    table, truth = linear(20, 100)
    table[2:, 77] = np.nan
    titles, gaps, panels = drawn(table, truth)
    assert "the 30 with most gaps, of 100 columns" in titles[0] and "the 12 with most gaps" in titles[1]
    assert len(labels(gaps)) == 30 and len(panels) == 12 and any("column 77" in title for title in panels)


def test_a_long_tables_rows_are_put_together_and_a_lone_gap_shows():
    table = (truth := linear(100_000, 2)[1]).copy()
    table[-1, 1] = np.nan
    shades = drawn(table, truth)[1].collections[0].get_array()
    assert shades.shape == (2, 400) and shades[1, -1] == shades.sum() > 0.02


def test_many_levels_and_awkward_columns():
    filled = pd.DataFrame(
        {"kind": list("abcdefghijkl") * 5, "same": 0.5, "empty": 2.0, "tick": [0.0, 1.0] * 30}
    )
    table = (
        filled.mask(np.isnan(hide(np.zeros(filled.shape)))).assign(empty=np.nan).astype({"tick": "boolean"})
    )
    panels = list(drawn(table, filled.assign(tick=table["tick"].astype(float).fillna(0.4)))[2].values())
    assert len(panels) == 4 and labels(panels[0])[-1] == "5 others"
    assert not any(axes.get_xlabel() for axes in panels)


def test_other_libraries_and_a_whole_table():
    table = pytest.importorskip("polars").DataFrame({"x": [1.0, None, 2.5], "kind": ["a", "a", None]})
    assert list(drawn(table.lazy(), table.fill_null(strategy="forward"))[2]) == [
        "x: 1 filled",
        "kind: 1 filled",
    ]
    assert drawn(np.eye(3), np.eye(3))[0] == ["0 gaps in 3 x 3 cells"]


def test_refusals(monkeypatch):
    table, truth = linear(20, 3)
    for given, filled, message in [
        (table, truth[1:], r"filled has the shape \(19, 3\)"),
        (table, [], r"filled has the shape \(0,\)"),
        (truth, table, "give the table with gaps first"),
        (table, [truth, np.isnan(table) * 0.1, truth], "give the table with gaps first"),
        (pd.DataFrame(table), pd.DataFrame(truth).add_prefix("c"), "the table's columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            mc.plot_fill(given, filled)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="plot extra"):
        mc.plot_fill(table, truth)
