"""The search for the rank: each test has data that needs one of its moves."""

import pytest

import pymc_complete as mc
from pymc_complete.datasets import make_low_rank
from tests.support import held_out_error, refuse_warnings

each_seed = pytest.mark.parametrize("seed", range(3))


def test_bayes_finds_the_rank_of_an_exact_matrix():
    train, test = make_low_rank(2000, 2000, 5, oversampling=4, condition_number=10)
    model = mc.fit(train)
    assert model.rank == 5
    assert held_out_error(model, test) < 1e-3


@each_seed
def test_the_rank_doubles_when_every_direction_is_strong(seed):
    """The search starts at rank 30, and the noise never falls far enough for a retry."""
    train, test = make_low_rank(200, 160, 40, oversampling=2, noise=0.2, random_state=seed)
    model = mc.fit(train)
    assert model.rank == pytest.approx(40, abs=1)
    assert held_out_error(model, test) < 0.28


@each_seed
def test_weak_directions_are_tried_again_once_the_noise_has_fallen(seed):
    train, test = make_low_rank(150, 100, 8, oversampling=3, condition_number=100, random_state=seed)
    model = mc.fit(train)
    assert model.rank == 8
    assert held_out_error(model, test) < 1e-3


@each_seed
def test_new_directions_are_not_explained_away_as_noise(seed):
    """Unless the noise is held low while they grow, a quarter of them die."""
    train, test = make_low_rank(150, 120, 20, oversampling=2.5, noise=0.5, random_state=seed)
    model = mc.fit(train)
    assert model.rank == pytest.approx(20, abs=2)
    assert held_out_error(model, test) < 0.49


@each_seed
def test_dead_directions_are_dropped_during_the_fit(seed):
    train, _ = make_low_rank(150, 100, 3, oversampling=8, noise=0.3, random_state=seed)
    ranks = []
    mc.fit(train, callback=lambda model: ranks.append(model.rank))
    assert ranks[0] > 20
    assert 3 <= ranks[-1] <= 8


@each_seed
def test_dead_directions_too_few_to_drop_on_the_way_are_cut_at_the_end(seed):
    train, _ = make_low_rank(150, 100, 8, oversampling=4, noise=0.3, random_state=seed)
    ranks = []
    model = mc.fit(train, rank=9, callback=lambda model: ranks.append(model.rank))
    assert (ranks[-1], model.rank) == (9, 8)


@refuse_warnings
@pytest.mark.parametrize("seed", range(2))
def test_sheltered_directions_recover_a_matrix_from_few_entries(seed):
    """Without them it ends at rank 2 or 3. `tol` alone would stop it at an error ten times its own."""
    train, test = make_low_rank(250, 250, 5, oversampling=1.45, min_count=7, random_state=seed)
    model = mc.fit(train)
    assert model.rank == 5 and held_out_error(model, test) < 5e-4


def test_a_fit_that_could_not_recover_says_so():
    train, test = make_low_rank(200, 200, 5, oversampling=1.05, condition_number=3)
    with pytest.warns(mc.DataWarning, match="too few to tell noise from further directions"):
        assert held_out_error(mc.fit(train), test) > 0.1


@refuse_warnings
def test_ratings_and_normal_noise_are_not_taken_for_missing_directions():
    thin = make_low_rank(200, 200, 5, oversampling=1.5, min_count=6)[0]
    ratings = mc.Entries(thin.rows, thin.cols, thin.values.round().clip(-2, 2), thin.shape)
    for train in ratings, make_low_rank(200, 200, 5, oversampling=2.4, noise=0.1)[0]:
        assert mc.fit(train).n_iter < 45
