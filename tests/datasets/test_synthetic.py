import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_complete.datasets import make_low_rank


def cells(entries):
    return entries.rows.astype(np.int64) * entries.shape[1] + entries.cols


@pytest.mark.parametrize("condition_number", [None, 1, 100, 1e6])
def test_parts_make_up_a_matrix_of_the_asked_spectrum_and_unit_size(condition_number):
    train, test = make_low_rank(40, 30, 4, oversampling=2.5, condition_number=condition_number)
    assert (len(train), len(test)) == (660, 1200 - 660)
    matrix = np.fmax(train.to_dense(), test.to_dense())
    singular = np.linalg.svd(matrix, compute_uv=False)
    assert np.mean(matrix**2) == pytest.approx(1)
    assert singular[4] < 1e-12 < singular[3]
    if condition_number:
        assert_allclose(singular[:4] / singular[0], np.logspace(0, -np.log10(condition_number), 4))


def test_huge_matrix_is_never_formed():
    train, test = make_low_rank(300_000, 200_000, 1, oversampling=0.2, n_test=500)
    assert (train.shape, len(train), len(test)) == ((300_000, 200_000), 100_000, 500)
    assert cells(train).max() > 2**35
    assert not np.isin(cells(test), cells(train)).any()


def test_every_cell_is_equally_likely():
    counts = np.zeros((2, 20))
    for seed in range(400):
        for count, part in zip(
            counts, make_low_rank(4, 5, 1, oversampling=1, n_test=6, random_state=seed), strict=True
        ):
            count[cells(part)] += 1
    assert_allclose(counts / 400, [[8 / 20] * 20, [6 / 20] * 20], atol=0.09)


def test_noise_touches_only_the_training_values():
    (exact, exact_test), (noisy, test) = (make_low_rank(200, 200, 3, noise=noise) for noise in (0, 0.1))
    assert np.std(noisy.values - exact.values) == pytest.approx(0.1, rel=0.05)
    assert_array_equal(test.values, exact_test.values)


def test_seed_decides_the_problem_whatever_the_test_size():
    first, again, other = (
        make_low_rank(50, 50, 2, n_test=n_test, random_state=seed)[0]
        for seed, n_test in [(1, 0), (1, 9), (2, 9)]
    )
    assert_array_equal(first.to_dense(), again.to_dense())
    assert not np.array_equal(cells(first), cells(other))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("n_rows", "n_cols", "count", "least"),
    [(300, 300, 2500, 6), (100, 100, 600, 6), (37, 250, 1000, 4), (250, 37, 1100, 4), (9, 7, 63, 7)],
)
def test_min_count_holds_at_the_same_total(n_rows, n_cols, count, least, seed):
    oversampling = count / (n_rows + n_cols - 1)
    train, test = make_low_rank(
        n_rows, n_cols, 1, oversampling=oversampling, min_count=least, random_state=seed
    )
    known = np.isfinite(train.to_dense())
    assert known.sum() == count
    assert min(known.sum(0).min(), known.sum(1).min()) >= least
    assert not known[test.rows, test.cols].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 21}, "rank 21 .* 20"),
        ({"rank": 2.0}, "rank must be a whole number"),
        ({"oversampling": 100}, "can give 1 to 600"),
        ({"oversampling": np.nan}, "oversampling must be finite"),
        ({"condition_number": 0.5}, "condition_number"),
        ({"rank": 1, "condition_number": 10}, "rank 1"),
        ({"noise": -1}, "noise"),
        ({"n_test": 600}, "only 312 cells"),
        ({"min_count": 10}, "needs 300 entries"),
    ],
)
def test_impossible_request(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_low_rank(30, 20, **{"rank": 2, **options})
