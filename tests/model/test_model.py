"""Predictions, their standard deviations, and recommendations."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.model.ranking import top_columns
from tests.support import ignore_data_warnings, matrix, refuse_warnings, whole

pytestmark = refuse_warnings
USERS, ITEMS = [f"u{k}" for k in range(60)], range(100, 140)


@cache
def labelled(solver="bayes"):
    return mc.fit(pd.DataFrame(matrix(noise=0.2)[0] + 3, USERS, ITEMS), 3, solver, biases=True)


def test_rows_and_columns_broadcast():
    model = labelled()
    cells, stds = whole(model, return_std=True)
    assert_array_equal(model.predict(["u3", "u1"], [100, 139]), cells[[3, 1], [0, 39]])
    assert_array_equal(model.predict("u3", ITEMS), cells[3])
    assert_array_equal(model.predict([["u3"], ["u1"]], [101, 102]), cells[[3, 1], 1:3])
    assert model.predict("u3", 101, return_std=True) == pytest.approx((cells[3, 1], stds[3, 1]))
    assert isinstance(model.predict("u3", 101), float)
    assert [part.shape for part in model.predict([], [], return_std=True)] == [(0,), (0,)]


def test_many_pairs_on_threads(instruction_set):
    model = labelled()
    rows, cols = np.random.default_rng(0).integers([60, 40], size=(200_001, 2)).T
    assert_array_equal(model.predict(rows, cols, by="position"), whole(model)[rows, cols])


@pytest.mark.parametrize("clip", [(2, 4), (None, 4), (2, None)])
def test_clip(clip):
    assert_array_equal(whole(labelled(), clip=clip), np.clip(whole(labelled()), *clip))


def test_strangers_get_the_average_line_and_a_wider_interval():
    model = labelled()
    cells, stds = whole(model, return_std=True)
    found, spread = model.predict(["new", "u0", "new"], [100, 7, 7], return_std=True, unknown="ignore")
    assert_allclose(found, [cells[:, 0].mean(), cells[0].mean(), cells.mean()])
    assert np.all(spread > [stds[:, 0].max(), stds[0].max(), stds.max()])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((["u0"] * 2, [100] * 3), {}, r"shapes are \(2,\) and \(3,\)"),
        ((60, 0), {"by": "position"}, "row position 60 is out of range"),
        ((0, -1), {"by": "position"}, "column position -1 is out of range"),
        ((0.5, 0), {"by": "position"}, "must be integers"),
        (("u0", 100), {"by": "name"}, "by must be one of"),
        (("u0", 100), {"unknown": "skip"}, "unknown must be one of"),
        (("u0", 100), {"clip": 5}, "pair"),
        (("u0", 100), {"clip": (5, 1)}, "low <= high"),
        (("u0", 100), {"return_std": True}, '"als" gives no standard deviations'),
        ((["u0", None], 100), {}, "missing"),
    ],
)
def test_bad_question(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        labelled("als").predict(*arguments, **options)


@pytest.mark.parametrize("shape", [(400, 60), (60, 400)], ids=["tall", "wide"])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_ninety_percent_intervals_cover_ninety_percent(shape, scale):
    X, truth = matrix(shape, noise=0.3, known=0.25)
    future = truth + 0.3 * np.random.default_rng(7).standard_normal(shape)
    mean, std = whole(mc.fit(X * scale), return_std=True)
    assert 0.87 < np.mean((np.abs(mean - future * scale) < 1.645 * std)[np.isnan(X)]) < 0.93


@pytest.mark.parametrize("wide", [False, True])
def test_intervals_widen_for_thin_rows_and_noisy_columns(wide):
    X = matrix((200, 40), noise=0.1)[0]
    X[0, 3:] = np.nan
    X[:, 39] += np.random.default_rng(0).standard_normal(200)
    std = whole(mc.fit(X.T if wide else X), return_std=True)[1]
    std = std.T if wide else std
    std[np.isfinite(X)] = np.nan
    assert min(np.nanmedian(std[0]), np.nanmedian(std[:, 39])) > 2 * np.nanmedian(std)


@pytest.mark.parametrize("skip_known", [True, False])
@pytest.mark.parametrize("n", [1, 12, 1000])
def test_recommend_agrees_with_sorting_every_cell(n, skip_known, monkeypatch):
    monkeypatch.setattr("pymc_complete.model.ranking._BLOCK_CELLS", 300)
    model, known = labelled(), np.isfinite(matrix(noise=0.2)[0]) & skip_known
    expected = [
        (USERS[row], ITEMS[col], scores[col])
        for row, scores in enumerate(whole(model))
        for col in [col for col in np.argsort(-scores) if not known[row, col]][:n]
    ]
    rows, cols, scores = zip(*expected, strict=True)
    found = model.recommend(n=n, skip_known=skip_known)
    assert (tuple(found.rows), tuple(found.cols)) == (rows, cols)
    assert_allclose(found.scores, scores)


@pytest.mark.parametrize(("width", "n"), [(128, 1), (1311, 10), (9001, 2)])
def test_the_search_by_groups_finds_the_best_of_many_columns(width, n):
    rng = np.random.default_rng(width)
    left, right = rng.integers(-9, 9, (40, 3)).astype(float), rng.integers(-30, 30, (width, 3)).astype(float)
    right[-1] *= 10  # The last column may belong to no group.
    scores, found = left @ right.T, top_columns(left, right, np.arange(40), n, None)
    assert_array_equal(found.scores.reshape(40, n), -np.sort(-scores)[:, :n])
    assert_array_equal(found.scores, scores[found.rows, found.cols])
    assert len(set(zip(found.rows, found.cols, strict=True))) == 40 * n


def test_recommend_for_chosen_rows_strangers_and_nobody():
    model = labelled()
    with pytest.warns(mc.DataWarning, match="1 of 3 row ids are unknown"):
        found = model.recommend(["u5", "new", "u5"], 2)
    assert found.rows.tolist() == ["u5", "u5", "new", "new", "u5", "u5"]
    assert_array_equal(found.cols[2:4] - 100, np.argsort(-whole(model).mean(axis=0))[:2])
    assert_array_equal(model.recommend("u5", 2).cols, found.cols[:2])
    assert_array_equal(model.recommend(5, 2, by="position").cols, found.cols[:2] - 100)
    assert not len(model.recommend([]).cols)
    for options in {"n": 0}, {"by": "name"}:
        with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
            model.recommend(**options)


@pytest.mark.parametrize(
    ("among", "exclude"),
    [([130, 101, 117, 101, 105], None), (None, {101, 139}), (range(100, 120), 104), ([], None)],
)
def test_among_and_exclude_agree_with_filtering_the_whole_lists(among, exclude):
    model = labelled()
    barred = exclude if isinstance(exclude, set) else {exclude}
    rows, cols, scores = model.recommend(n=40)
    kept = np.array([(among is None or col in among) and col not in barred for col in cols])
    kept &= np.concatenate([np.cumsum(kept[rows == row]) <= 3 for row in dict.fromkeys(rows)])
    found = model.recommend(n=3, among=among, exclude=exclude)
    assert (list(found.rows), list(found.cols)) == (list(rows[kept]), list(cols[kept]))
    assert_allclose(found.scores, scores[kept])


def test_among_by_position_and_with_strangers():
    model = labelled()
    assert set(model.recommend(among=[3, 4], by="position").cols) == {3, 4}
    with pytest.warns(mc.DataWarning, match="1 of 2 column ids are unknown, such as 999; they are left out"):
        assert set(model.recommend(among=[103, 999]).cols) == {103}
    with pytest.raises(ValueError, match="unknown, such as 999"):
        model.recommend(exclude=[999], unknown="error")


def test_a_row_that_has_seen_everything_gets_nothing():
    X, truth = matrix()
    X[1] = truth[1]
    assert mc.fit(X, 3, "als").recommend([0, 1, 2], 2).rows.tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@ignore_data_warnings
def test_a_copy_is_equal_and_independent(duplicate):
    model = labelled()
    before, other = whole(model, return_std=True), duplicate(model)
    assert_array_equal(whole(other, return_std=True), before)
    other.update(mc.Entries(["u0", "new"], [100, 100], [9, 9]), max_iter=2)
    assert_array_equal(whole(model, return_std=True), before)
    assert repr(other).startswith("<Model: 61 x 40, rank 3, bayes, 2 passes")
