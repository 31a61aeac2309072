"""`recommend(order="interest")`, and the scores of lists."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.datasets.list_scores import list_scores
from pymc_complete.model.ranking import most_popular
from tests.solvers.bayes.support import cells_of, chosen_ratings
from tests.support import ignore_data_warnings

pytestmark = ignore_data_warnings
TRAIN, TEST = chosen_ratings()
LIKED = TEST.select(TEST.values >= 4)
CLICKS = mc.Entries(TRAIN.rows, TRAIN.cols, np.ones(len(TRAIN)), TRAIN.shape)


def ndcg(lists, liked=LIKED):
    return list_scores(liked, lists.rows, lists.cols, 10).ndcg


def test_ndcg_and_recall_by_hand():
    liked = mc.Entries([0, 0, 0, 2], [1, 2, 3, 0], np.ones(4), (3, 4))
    scores = list_scores(liked, np.array([0, 0, 1, 2]), np.array([0, 3, 1, 0]), 2)
    second = 1 / np.log2(3)
    assert scores == pytest.approx([(second / (1 + second) + 1) / 2, (1 / 3 + 1) / 2])


@pytest.mark.parametrize(
    ("train", "solver"),
    [(TRAIN, "bayes"), (TRAIN, mc.Bayes(pattern=False)), (CLICKS, "bayes"), (CLICKS, "als")],
)
def test_interest_finds_what_rows_go_on_to_like(train, solver):
    lists = mc.fit(train, 8, solver).recommend(order="interest")
    assert ndcg(lists) > 1.8 * ndcg(most_popular(TRAIN.lines, 150, np.arange(500), 10))
    assert not cells_of(lists) & cells_of(TRAIN) and (np.diff(lists.scores.reshape(-1, 10)) <= 0).all()


def test_a_column_that_many_take_up_and_dislike_is_not_offered():
    X = TRAIN.to_dense()
    X[::2, 0] = 1
    clicks = mc.fit(np.where(np.isnan(X), np.nan, 1)).recommend(order="interest")
    assert np.sum(mc.fit(X).recommend(order="interest").cols == 0) < 0.2 * np.sum(clicks.cols == 0)


def test_among_exclude_folded_rows_and_updates():
    model = mc.fit(TRAIN)
    every = model.recommend([3], 150, order="interest")
    some = model.recommend([3], 5, order="interest", among=range(0, 150, 2), exclude=every.cols[:3])
    wanted = (every.cols % 2 == 0) & (np.arange(len(every.cols)) >= 3)
    assert_array_equal(some.cols, every.cols[wanted][:5])
    assert_allclose(some.scores, every.scores[wanted][:5], rtol=1e-4)
    assert ndcg(model.fold_in(TRAIN).recommend(order="interest")) > 0.98 * ndcg(
        model.recommend(order="interest")
    )
    own = TRAIN.select(TRAIN.rows == 3)
    model.update(mc.Entries(np.full(len(own), 500), own.cols, own.values))
    assert len(set(model.recommend([500], order="interest").cols) & set(every.cols[:10])) >= 8


def test_a_stranger_gets_the_most_popular():
    model = mc.fit(mc.Entries(TRAIN.rows, TRAIN.cols, CLICKS.values))
    counts = np.bincount(TRAIN.cols)
    assert_array_equal(counts[model.recommend([-1], 3, order="interest").cols], np.sort(counts)[:-4:-1])


def test_clicks_by_value_get_advice_and_a_wrong_order_is_refused():
    model = mc.fit(CLICKS)
    with pytest.warns(mc.DataWarning, match='all the known values are equal.*order="interest"'):
        model.recommend([0], order="value")
    with pytest.raises(ValueError, match="order must be one of 'value', 'interest'"):
        model.recommend(order="best")
