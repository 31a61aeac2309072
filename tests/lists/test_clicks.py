"""What a model of clicks learns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pymc_complete as mc
from pymc_complete.lists import tuning
from pymc_complete.lists.filter import Settings
from pymc_complete.model import interest
from tests.lists.support import assert_same_lists, catalogue, clicks, grouped, ndcg
from tests.support import ignore_data_warnings

pytestmark = ignore_data_warnings
TRAIN, TEST = catalogue()


@pytest.fixture(scope="module")
def tuned():
    return mc.fit(clicks(TRAIN.rows, TRAIN.cols, TRAIN.shape), n_threads=2)


@pytest.mark.parametrize("rank", [None, 4, 200])
def test_lists_stay_in_a_niche_however_many_there_are(rank):
    rng = np.random.default_rng(0)
    items = [k % 150 * 10 + rng.choice(10, 5, replace=False) for k in range(1500)]
    model = mc.fit(clicks(np.repeat(np.arange(1500), 5), np.concatenate(items)), rank)
    top = model.recommend(n=4)
    assert np.mean(top.cols // 10 == top.rows % 150) > 0.98
    assert len(model._snapshot.recommender.filter.gains) <= (rank or 256)


def test_chosen_settings_beat_the_defaults_and_their_quality_is_honest(tuned, monkeypatch):
    monkeypatch.setattr(tuning.Trial, "best", lambda _: tuning.Choice(Settings()))
    assert ndcg(tuned.recommend(), TEST) > 1.02 * ndcg(mc.fit(TRAIN).recommend(), TEST)
    top = tuned.recommend(n=20)
    recall = mc.datasets.list_scores.list_scores(TEST, top.rows, top.cols, 20).recall
    assert 0.7 * recall < tuned._snapshot.recommender.choice.quality.recall < recall  # It had fewer clicks.


def test_one_seed_gives_one_result_on_any_threads(tuned):
    assert_array_equal(
        mc.fit(clicks(TRAIN.rows, TRAIN.cols, TRAIN.shape), n_threads=1).recommend(), tuned.recommend()
    )


def test_counts_help_where_they_tell_and_do_no_harm_where_they_do_not(tuned):
    rng, plain = np.random.default_rng(0), ndcg(tuned.recommend(), TEST)
    noise = np.ceil(rng.lognormal(1, 2, len(TRAIN)))
    for model in mc.fit(TRAIN, weights=noise), mc.fit(mc.Entries(TRAIN.rows, TRAIN.cols, noise, TRAIN.shape)):
        assert ndcg(model.recommend(order="interest"), TEST) > 0.985 * plain
    rows, cols = (
        np.append(own, rng.integers(size, size=9000))
        for own, size in zip((TRAIN.rows, TRAIN.cols), TRAIN.shape, strict=True)
    )
    strays = clicks(rows, cols, TRAIN.shape, duplicates="last", weights=np.repeat([9, 1], [len(TRAIN), 9000]))
    counted, alike = (mc.fit(X).recommend() for X in (strays, clicks(strays.rows, strays.cols, TRAIN.shape)))
    assert ndcg(counted, TEST) > 1.02 * ndcg(alike, TEST)


def test_the_zeros_of_a_table_with_no_gaps_are_no_clicks():
    model, table = mc.fit(X := clicks(*grouped(), (300, 60))), np.nan_to_num(X.to_dense())
    assert_same_lists(mc.fit(table, max_iter=2).recommend(order="interest"), model.recommend())
    assert_same_lists(model.fold_in(table[:5]).recommend(), model.recommend(range(5)))


def test_features_rank_new_items_and_serve_new_users(tmp_path):
    users = pd.DataFrame({"region": np.array(list("PQR"))[np.arange(330) % 3]}).rename_axis("user")
    items = pd.DataFrame({"shelf": np.array(list("XYZ"))[np.arange(72) % 3]}).rename_axis("item")
    mc.fit(clicks(*grouped()), row_features=users[:320], col_features=items[:69]).save(tmp_path / "m")
    model = mc.load(tmp_path / "m").update(None, col_features=items[69:])
    for top in (
        model.recommend(range(300, 320), 3),
        model.fold_in(None, row_features=users[320:]).recommend(n=3),
        model.recommend(range(300), 3, among=range(60, 69)),
        model.recommend(range(300), 1, among=[[69, 70, 71]] * 300),
        model.similar(range(60, 72), 3),
    ):
        assert len(top.rows) >= 30 and np.mean(top.rows % 3 == top.cols % 3) > 0.95


def test_clicks_take_more_features_than_ratings_do(monkeypatch):
    monkeypatch.setattr("pymc_complete.data.features.MOST_FEATURES", 4)
    model = mc.fit(clicks(*grouped(), (300, 60)), col_features=pd.DataFrame({"a": list("abcdef") * 10}))
    assert model._state.features[1].matrix.shape[1] == 6
    with pytest.warns(mc.DataWarning, match="only the 4 commonest"):
        model.update(mc.Entries(np.arange(300), np.arange(300) % 60, np.arange(300) % 5, (300, 60)))
    assert model._state.features[1].matrix.shape[1] == 4 and len(model.recommend([0], order="interest").cols)


@pytest.mark.parametrize("rank", [None, 1000])
@pytest.mark.parametrize("is_new", [True, False])
def test_after_a_small_update_a_hit_reaches_lists_as_after_a_refit(is_new, rank, monkeypatch):
    train = catalogue(1200, 600 if rank else 1000)[0]
    (n, m), counts = train.shape, np.bincount(train.cols)
    hit, fans = m if is_new else counts.argmin(), np.unique(train.rows[train.cols == counts.argmax()])[:60]
    newer = clicks(fans, np.full(60, hit), (n, m + is_new))
    refit = mc.fit(
        clicks(np.r_[train.rows, fans], np.r_[train.cols, newer.cols], newer.shape, duplicates="last")
    )
    model = mc.fit(train)
    monkeypatch.setattr(tuning.Trial, "best", None)
    for some in np.array_split(fans, 20):
        model.update(newer.select(np.isin(newer.rows, some))).recommend([0])
    found, expected = (np.sum(one.recommend(n=20).cols == hit) for one in (model, refit))
    assert expected > 30 and 0.6 * expected < found < 1.6 * expected


def test_many_small_updates_of_a_small_model_stay_near_a_refit():
    rows, cols = grouped()
    model = mc.fit(clicks(rows, cols))
    for user in range(0, 60, 3):
        best = model.update(clicks([user], [99])).recommend(n=1).scores
    refit = mc.fit(clicks(np.r_[rows, 0:60:3], np.r_[cols, [99] * 20])).recommend(n=1).scores
    assert np.corrcoef(best, refit)[0, 1] > 0.8


@pytest.mark.parametrize("weights", [None, np.ones(276)])
def test_the_mean_of_repeated_clicks_is_a_click(weights):
    rows = np.repeat(np.arange(23), np.arange(1, 24))
    assert (clicks(rows, rows % 3, duplicates="mean", weights=weights).values == 1).all()


@pytest.mark.filterwarnings("error")
def test_only_a_value_that_ends_a_model_of_clicks_is_warned_of():
    model = mc.fit(clicks(*grouped())).update(clicks([900], [900]))
    assert len(model.fold_in(mc.Entries([0, 0], [1, 4], [1, 50])).recommend().cols) == 10
    with pytest.warns(mc.DataWarning) as said:
        model.update(mc.Entries([0], [1], [2]))
    assert any("no longer a model of clicks" in str(one.message) for one in said)


def test_a_hit_beyond_all_that_the_settings_saw_has_them_chosen_anew():
    rows, cols = np.nonzero(np.random.default_rng(0).random((400, 300)) < 0.04)
    model = mc.fit(clicks(rows, cols)).update(clicks(np.arange(60), [999] * 60))
    assert model._snapshot.recommender.most_popular == 60 and np.sum(model.recommend().cols == 999) > 150


def test_a_fit_of_ratings_pays_nothing_until_lists_are_asked_for(tmp_path, monkeypatch):
    ratings = mc.Entries(*grouped(), np.arange(len(grouped()[0])) % 5)
    with monkeypatch.context() as patch:
        patch.setattr(interest, "learned", None)
        model = mc.fit(ratings).update(mc.Entries([0], [1], [3]))
        visitor = model.fold_in(ratings.select(ratings.rows == 4))
        model.recommend()
        model.save(tmp_path / "m")
    assert_array_equal(mc.load(tmp_path / "m").recommend(order="interest"), model.recommend(order="interest"))
    assert np.mean(visitor.recommend([4], 3, order="interest").cols % 3 == 1) == 1


def test_it_says_that_its_factors_and_predictions_are_of_no_use(tuned):
    for ask in (lambda: tuned.left), (lambda: tuned.right), (lambda: tuned.predict(0, 0)):
        with pytest.warns(mc.DataWarning, match="use recommend, interest or similar"):
            ask()
    assert repr(tuned) == "<Model: 1200 x 1000, of clicks>"
    assert_array_equal(tuned.recommend([0]), tuned.recommend([0], order="interest"))


@pytest.mark.parametrize("seed", range(30))
def test_any_small_pattern_gives_finite_lists(seed):
    rng = np.random.default_rng(seed)
    known = rng.random(rng.integers(1, [9, 40, 200][seed % 3], 2)) < rng.choice([0.02, 0.3, 1])
    known[0, 0] = True
    features = rng.normal(size=(known.shape[1], 2)) if seed % 2 else None
    top = mc.fit(np.where(known, 1, np.nan), col_features=features).recommend(n=5)
    assert np.isfinite(top.scores).all() and not known[top.rows, top.cols].any()
    assert_array_equal(np.bincount(top.rows, minlength=len(known)), np.minimum((~known).sum(axis=1), 5))
