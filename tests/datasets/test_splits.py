import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_complete import Entries
from pymc_complete.datasets import split_entries, split_per_user
from tests.datasets.support import made_up_ratings


@pytest.mark.parametrize("split", [split_per_user, split_entries])
def test_parts_are_disjoint_whole_and_seeded(split):
    ratings = made_up_ratings()
    train, test = split(ratings)
    assert len(train) + len(test) == np.isfinite(ratings).sum()
    assert_array_equal(np.fmax(train.to_dense(), test.to_dense()), ratings)
    assert_array_equal(split(ratings)[1].to_dense(), test.to_dense())
    assert not np.array_equal(split(ratings, random_state=1)[1].cols, test.cols)


def test_thin_users_stay_in_training_and_ids_are_kept():
    entries = Entries(list("aaabbc"), [10, 20, 30, 10, 20, 10], np.arange(6.0))
    train, test = split_per_user(entries)
    assert (list(train.rows), list(test.rows)) == (list("abbc"), list("aa"))
    assert train.shape == test.shape == (3, 3)


def test_each_rating_of_a_user_is_equally_likely():
    _, test = split_per_user(np.ones((4000, 5)))
    assert set(np.bincount(test.rows)) == {2}
    assert_allclose(np.bincount(test.cols) / 4000, 0.4, atol=0.03)


def test_fraction_sets_the_count():
    assert len(split_entries(np.ones((10, 10)), 0.25)[1]) == 25


@pytest.mark.parametrize(
    ("split", "amount", "message"),
    [
        (split_per_user, 0, "at least 1"),
        (split_per_user, 3, "no row has more than 3"),
        (split_entries, 1, "below 1"),
        (split_entries, 0.01, "one part empty"),
    ],
)
def test_impossible_split(split, amount, message):
    with pytest.raises(ValueError, match=message):
        split(np.ones((3, 3)), amount)
