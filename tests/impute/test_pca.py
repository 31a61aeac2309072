"""`pca`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.impute.support import hide, linear
from tests.support import refuse_warnings

pytestmark = refuse_warnings


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("shape", [(50, 6), (8, 100_000)])
def test_a_whole_table_gives_ordinary_pca(shape, standardize):
    table = linear(*shape, noise=1)[1] + 3
    centred = (table - table.mean(axis=0)) / (table.std(axis=0) if standardize else 1)
    left, values, right = np.linalg.svd(centred, full_matrices=False)
    signs = np.sign(right[range(3), np.abs(right[:3]).argmax(axis=1)])
    found = mc.pca(table, 3, standardize=standardize)
    assert_allclose(found.loadings, right[:3].T * signs, atol=1e-9)
    assert_allclose(found.scores, (left * values)[:, :3] * signs, atol=1e-7)
    assert_allclose(found.explained_variance_ratio, values[:3] ** 2 / np.sum(values**2))


@pytest.mark.parametrize("shape", [(400, 12), (30, 400)])
def test_the_explained_variance_is_the_whole_tables_and_scores_are_those_of_the_fill(shape):
    truth = linear(*shape, noise=1.2)[1]
    table = hide(truth, 0.4)
    filled = mc.complete(table)
    whole, ours, naive = (mc.pca(one, 2) for one in (truth, table, filled))
    off, overstated = (
        (one.explained_variance_ratio - whole.explained_variance_ratio).sum() for one in (ours, naive)
    )
    assert abs(off) < 0.02 < overstated / 2
    assert_allclose(ours.loadings.T @ ours.loadings, np.eye(2), atol=1e-12)
    assert np.linalg.svd(ours.loadings.T @ whole.loadings)[1].min() > 0.9
    assert np.linalg.norm(ours.scores) < np.linalg.norm(whole.scores)


def test_a_row_with_no_values_scores_about_zero():
    table = linear(300)[0]
    table[0] = np.nan
    with pytest.warns(mc.DataWarning, match="row") as caught:
        scores = mc.pca(table, 2, draws=2).scores
    assert len(caught) == 1 and np.abs(scores[0]).max() < 0.2


def test_options_reach_the_fills():
    table = linear(60, noise=1)[0]
    scores = mc.pca(table, 2, draws=2, n_threads=1).scores
    assert_array_equal(mc.pca(table, 2, draws=2, n_threads=2).scores, scores)
    assert not np.allclose(mc.pca(table, 2, draws=2, random_state=1).scores, scores)
    pinned = mc.pca(table, 2, draws=2, bounds=(20, 20 + 1e-9), solver="bayes")
    assert_allclose(pinned.scores, mc.pca(np.nan_to_num(table, nan=20), 2).scores, atol=1e-6)


@pytest.mark.parametrize("categories", [False, True])
def test_pandas_gets_labels_and_only_numbers_count(categories):
    frame = pd.DataFrame(linear(60, 3)[0], np.arange(60) + 100, list("abc")).assign(same=0.1)
    frame.insert(1, "text", ["u", "v", None] * 20)
    found = mc.pca(frame, 2, draws=2, categories=categories)
    assert found.scores.index.equals(frame.index) and found.scores.columns.tolist() == ["PC1", "PC2"]
    assert found.loadings.index.tolist() == found.columns == ["a", "b", "c", "same"]
    assert (found.loadings.loc["same"] == 0).all()
    assert mc.pca(pd.concat({"top": frame.dropna()}, axis=1), 1).scores.columns.tolist() == ["PC1"]


@pytest.mark.parametrize(
    ("library", "make"),
    [
        ("polars", lambda pl, frame: pl.from_pandas(frame)),
        ("polars", lambda pl, frame: pl.from_pandas(frame).lazy()),
        ("pyarrow", lambda pa, frame: pa.table(frame)),
        ("pyarrow", lambda pa, frame: pa.table(frame.set_axis(np.arange(40) ** 2))),
        ("xarray", lambda xr, frame: xr.DataArray(frame)),
        ("xarray", lambda xr, frame: xr.Dataset(frame)),
    ],
)
def test_scores_are_of_the_tables_type(library, make):
    array = linear(40, 3)[0]
    table = make(pytest.importorskip(library), pd.DataFrame(array, columns=list("abc")))
    found, plain = (mc.pca(one, 2, draws=2, solver="bayes") for one in (table, array))
    assert type(found.scores) is type(table) and found.columns == list("abc")
    assert_allclose(found.loadings, plain.loadings)
    scores = found.scores.collect() if hasattr(table, "collect") else found.scores
    assert_allclose(scores.loc[:, "PC2"] if hasattr(table, "ndim") else scores["PC2"], plain.scores[:, 1])


@pytest.mark.parametrize(
    ("table", "count", "options", "message"),
    [
        (np.eye(3), 0, {}, "n_components must be at least 1"),
        (np.eye(3, 5), 4, {}, "at most 3, not 4: the table has 3 rows"),
        (np.eye(3), 0.9, {}, "whole number"),
        (np.ones((3, 2)), 1, {}, "no column of numbers whose known values vary"),
        (np.eye(3), 1, {"return_std": True}, "no option 'return_std'"),
        (np.eye(3), 1, {"seed": 1}, "no option 'seed'"),
    ],
)
def test_refusals(table, count, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.pca(table, count, **options)
