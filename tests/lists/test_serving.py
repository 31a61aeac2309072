"""`interest`, `similar`, each row's own candidates, and a model that is saved without its rows."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.lists.support import assert_same_lists, grouped
from tests.support import refuse_warnings

pytestmark = refuse_warnings
ROWS, COLS = grouped()
USERS, ITEMS = np.array([f"user-{k:03}" for k in range(300)]), np.array([f"i{k:02}" for k in range(60)])
STARS = np.clip(np.round(3 + np.sin(ROWS) * np.cos(COLS) * 2 + np.sin(ROWS * COLS) / 2), 1, 5)


@pytest.fixture(scope="module", params=["clicks", "ratings"])
def model(request):
    return mc.fit(mc.Entries(USERS[ROWS], ITEMS[COLS], STARS if request.param == "ratings" else STARS**0))


def test_interest_gives_the_scores_of_lists_for_any_pairs(model):
    top, order = model.recommend(n=60, order="interest"), np.random.default_rng(0).integers(9000, size=500)
    assert_allclose(model.interest(top.rows[order], top.cols[order]), top.scores[order], rtol=1e-3, atol=1e-7)
    assert model.interest(USERS[:4, None], ITEMS[:7]).shape == (4, 7) and model.interest([], []).shape == (0,)
    assert model.interest("user-001", "i02") == model.interest(1, 2, by="position")
    with pytest.warns(mc.DataWarning, match="given no interest"):
        assert model.interest("user-001", "nothing") == 0


def test_similar_columns_are_of_the_same_group_and_never_the_same(model):
    top = model.similar(n=5, by="position")
    assert len(top.rows) == 300 and (top.rows % 3 == top.cols % 3).all() and (top.rows != top.cols).all()
    assert model.similar(["i00", "i01"], 1, among=[["i00", "i03", "i04"], ["i03", "i04"]]).cols.tolist() == [
        "i03",
        "i04",
    ]
    assert model.similar("i00", 1, exclude=ITEMS[top.cols[:2]]).cols == ITEMS[top.cols[2]]
    with pytest.warns(mc.DataWarning, match="left out"):
        assert set(model.similar(["nothing", "i00"]).rows) == {"i00"}


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        list,
        lambda lists: [set(one) for one in lists],
        pd.DataFrame,
        lambda lists: pd.Series(list(lists)),
    ],
)
@pytest.mark.parametrize("order", ["interest", "value"])
@pytest.mark.parametrize("names", [["among"], ["exclude"], ["among", "exclude"]])
def test_each_row_may_have_its_own_candidates(model, form, order, names):
    if order == "value" and "clicks" in repr(model):
        order = "interest"
    rng, rows = np.random.default_rng(0), USERS[[5, 9, 5]]
    given = {name: ITEMS[rng.integers(60, size=(3, 20))] for name in names}
    found = model.recommend(rows, 4, order=order, **{name: form(lists) for name, lists in given.items()})
    each = [
        model.recommend([row], 4, order=order, **{name: given[name][k] for name in names})
        for k, row in enumerate(rows)
    ]
    assert_same_lists(found, type(found)(*map(np.concatenate, zip(*each, strict=True))))


def test_lists_of_candidates_may_be_ragged_and_must_match_the_rows(model):
    options = {"order": "interest", "skip_known": False}
    top = model.recommend(USERS[:3], among=[["i01"], [], ("i02", "i05")], exclude=["i05"], **options)
    assert (top.rows.tolist(), top.cols.tolist()) == (["user-000", "user-002"], ["i01", "i02"])
    assert len(model.recommend(USERS[:3], among=ITEMS[:5, None], **options).cols) == 15
    with pytest.raises(ValueError, match="among has 2 lists for 3 rows"):
        model.recommend(USERS[:3], among=ITEMS[:6].reshape(2, 3), **options)
    for wrong in ["i01", ["i02"], []], {"user-000": ["i01"]}:
        with pytest.raises(TypeError, match="exclude"):
            model.recommend(USERS[:3], exclude=wrong, **options)


@pytest.mark.parametrize("kind", ["clicks", "ratings", "wide", "als", "timed"])
def test_a_model_saved_without_entries_serves_visitors_and_holds_no_user(kind, tmp_path):
    kept = (40 if kind == "wide" else 299) > ROWS
    values, times = (
        STARS[kept] ** (kind != "clicks"),
        np.arange(kept.sum()) * 7.5 if kind == "timed" else None,
    )
    options = {"rank": 2, "solver": mc.ALS(ridge=3), "tol": 0, "max_iter": 9} if kind == "als" else {}
    if kind in ("clicks", "ratings"):
        options["row_features"] = pd.DataFrame({"age": np.arange(299) % 3}, USERS[:299])
    model = mc.fit(mc.Entries(USERS[ROWS[kept]], ITEMS[COLS[kept]], values, times=times), **options)
    model.save(tmp_path / "m", entries=False)
    data, n = (tmp_path / "m").read_bytes(), model.shape[0]
    assert kind == "clicks" or model.left[7].tobytes() not in data
    assert b"user-" not in data
    with zipfile.ZipFile(tmp_path / "m") as archive:
        arrays = {name: np.load(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
    assert not [
        name
        for name, one in arrays.items()
        if one.shape[:1] in [(n,), (n + 1,), (len(values),)] and one.size > n * (kind == "wide")
    ]
    served = pickle.loads(pickle.dumps(mc.load(tmp_path / "m")))
    visitor = mc.Entries(
        ["new"] * 4, ITEMS[[0, 3, 6, 9]], values[:4], times=None if times is None else times[:4]
    )
    ours, theirs = model.fold_in(visitor), served.fold_in(visitor)
    assert_same_lists(theirs.recommend(order="interest"), ours.recommend(order="interest"))
    assert_array_equal(served.similar(), model.similar())
    if kind != "clicks":
        asked = {"return_std": kind != "als", "times": None if times is None else times[0]}
        assert_allclose(theirs.predict("new", ITEMS, **asked), ours.predict("new", ITEMS, **asked), rtol=0.01)
    assert (
        served.shape == (0, 60)
        and len(served.recommend(["new"], order="interest", unknown="ignore").cols) == 10
    )
    with pytest.raises(ValueError, match="saved without its rows"):
        served.recommend()
    with pytest.raises(ValueError, match="does not hold the entries"):
        served.update(visitor)
    with pytest.raises(ValueError, match="folded in"):
        ours.save(tmp_path / "m", entries=False)


@pytest.mark.parametrize(
    "part", ["lists_neighbour_indices", "lists_vectors", "lists_spectrum", "lists_neighbour_indptr"]
)
def test_damaged_lists_are_refused(part):
    stored = mc.fit(mc.Entries(ROWS, COLS, STARS**0), 8).__getstate__()
    stored["arrays"][part] = (
        -stored["arrays"][part] if part != "lists_vectors" else stored["arrays"][part][1:]
    )
    with pytest.raises((ValueError, IndexError)):
        mc.Model.__new__(mc.Model).__setstate__(stored)
