"""The six public kernels against their NumPy twins."""

from functools import cache

import numpy as np
import pytest
from numpy.linalg import LinAlgError, inv, norm
from numpy.testing import assert_allclose, assert_array_equal

from pymc_complete.kernels import als_pass, ccd_pass, grouse_pass, loreta_pass, scaled_sgd_pass, sgd_pass
from tests.kernels import twins
from tests.kernels.support import assert_same_move, case, each_dtype, each_rank


@cache
def worked_example(name, rank):
    """A call that moves factors in place, where they start, and where the twin takes them."""
    problem = case(rank)
    X, start = problem.X, problem.factors()
    coo, csr, csc = [part[:150] for part in problem.coo], problem.compressed("csr"), problem.compressed("csc")
    order = np.random.default_rng(rank).permutation(X.shape[1])[:20]
    if name == "grouse":
        U, step = np.linalg.qr(problem.left).Q, 0.2 / rank
        return lambda U: grouse_pass(*csc, U, step=step, order=order), [U], [twins.grouse(X, U, step, order)]
    kernel, arrays, options, twin = {
        "scaled-sgd": (scaled_sgd_pass, coo, {"step": 0.1, "batch_size": 7, "mu": 0.3}, twins.scaled_sgd),
        "sgd": (sgd_pass, coo, {"step": 0.02, "batch_size": 7}, twins.sgd),
        "loreta": (loreta_pass, csc, {"step": 0.3, "order": order}, twins.loreta),
        "als": (als_pass, csr, {"ridge": 0.5}, lambda X, L, R, ridge: twins.als(X, R, (ridge, ridge))),
        "ccd++": (ccd_pass, csr, {"ridge": 0.5}, lambda X, L, R, ridge: twins.ccd(X, L, R, (ridge, ridge))),
    }[name]
    expected = twin(*(coo if arrays is coo else [X]), *start, **options)
    return lambda L, R: kernel(*arrays, L, R, **options), start, expected


@each_dtype
@each_rank
@pytest.mark.parametrize("name", ["scaled-sgd", "sgd", "grouse", "loreta", "als", "ccd++"])
def test_kernel_matches_its_twin(name, rank, dtype, instruction_set):
    run, start, expected = worked_example(name, rank)
    factors = [factor.astype(dtype) for factor in start]
    run(*factors)
    assert_same_move(factors, expected, start)


@each_dtype
@pytest.mark.parametrize("batch_size", [1, 2, 3, 16, 50, 10**12])
@pytest.mark.parametrize("mu", [0.01, 0.5, 1.0])
@pytest.mark.parametrize("shape", [(14, 9), (9, 14)])
def test_table_one_for_any_batch_size_and_mu(shape, mu, batch_size, dtype):
    problem = case(3, shape)
    factors, options = problem.factors(dtype), {"step": 0.02, "batch_size": batch_size, "mu": mu}
    scaled_sgd_pass(*problem.coo, *factors, **options)
    assert_same_move(
        factors, twins.scaled_sgd(*problem.coo, *problem.factors(), **options), problem.factors()
    )


@pytest.mark.parametrize("batch_size", [21, 42, 126])
def test_mu_zero_uses_the_batch_alone(batch_size):
    problem = case(3, (14, 9), density=1)
    factors, options = problem.factors(), {"step": 0.3, "batch_size": batch_size, "mu": 0}
    scaled_sgd_pass(*problem.coo, *factors, **options)
    assert_same_move(
        factors, twins.scaled_sgd(*problem.coo, *problem.factors(), **options), problem.factors()
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_streams_with_repeated_rows_and_pairs(seed):
    rng = np.random.default_rng(seed)
    rank, count = int(rng.integers(1, 12)), int(rng.integers(1, 80))
    n, m = rng.integers(rank + 3, rank + 12, 2)
    coo = rng.integers(min(n, 5), size=count), rng.integers(m, size=count), rng.standard_normal(count)
    start = case(rank, (n, m), seed=seed).factors()
    options = {"step": 0.02, "batch_size": int(rng.integers(1, count + 1))}
    for kernel, twin, more in (
        (scaled_sgd_pass, twins.scaled_sgd, {"mu": rng.uniform(0.1, 1)}),
        (sgd_pass, twins.sgd, {}),
    ):
        factors = [factor.copy() for factor in start]
        kernel(*coo, *factors, **options, **more)
        assert_same_move(factors, twin(*coo, *start, **options, **more), start)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("batch_size", [1, 4, 1000])
def test_scaled_sgd_is_scale_invariant_and_sgd_is_not(batch_size, seed):
    problem = case(4, seed=seed)
    M = np.linalg.qr(np.random.default_rng(seed).standard_normal((4, 4))).Q * [0.4, 1, 2, 3]

    def gap(kernel):
        starts = problem.factors(), (problem.left @ inv(M), problem.right @ M.T)
        for factors in starts:
            kernel(*problem.coo, *factors, step=0.005, batch_size=batch_size)
        return np.abs(starts[0][0] @ starts[0][1].T - starts[1][0] @ starts[1][1].T).max()

    assert gap(scaled_sgd_pass) < 1e-11
    assert gap(sgd_pass) > 0.1


@each_dtype
def test_singular_preconditioner_is_refused_and_nothing_moves(dtype):
    problem = case(3)
    left, right = problem.factors(dtype)
    with pytest.raises(LinAlgError, match="raise mu or batch_size"):
        scaled_sgd_pass(*problem.coo, left, right, step=0.1, batch_size=2, mu=0)
    right[:, 2] = right[:, 0]
    with pytest.raises(LinAlgError, match="full rank"):
        scaled_sgd_pass(*problem.coo, left, right, step=0.1)
    with pytest.raises(LinAlgError, match="full rank"):
        loreta_pass(*problem.compressed("csc"), left, right, step=0.1)
    assert_array_equal(left, problem.left)


def test_loreta_agrees_with_the_truncated_svd_to_second_order():
    """Of the step along the tangent space, that is: the step's normal part moves the SVD at second order."""
    problem, j = case(4), 3
    before, gradient = problem.left @ problem.right.T, np.zeros(problem.X.shape)
    gradient[:, j] = np.nan_to_num(before - problem.X)[:, j]
    off_left, off_right = (np.eye(len(F)) - F @ np.linalg.pinv(F) for F in problem.factors())
    tangent = gradient - off_left @ gradient @ off_right

    def gap(step):
        left, right = problem.factors()
        loreta_pass(*problem.compressed("csc"), left, right, step=step, order=[j])
        U, s, Vt = np.linalg.svd(before - step * tangent)
        return norm(left @ right.T - U[:, :4] * s[:4] @ Vt[:4])

    assert gap(0.02) / gap(0.01) == pytest.approx(8, rel=0.1)


@each_dtype
def test_long_passes_of_grouse_and_loreta_do_not_drift(dtype):
    """Both keep an r x r product aside, whose rounding errors could build up."""
    problem = case(3, (20, 1500), density=0.6)
    csc, order, start = problem.compressed("csc"), np.arange(1500), np.linalg.qr(problem.left).Q
    basis = start.astype(dtype)
    grouse_pass(*csc, basis, step=2.0, visited=200)
    assert_same_move([basis], [twins.grouse(problem.X, start, 2.0, order, visited=200)], [start])
    assert_allclose(basis.T @ basis, np.eye(3), atol=1e-4)
    factors = problem.factors(dtype)
    loreta_pass(*csc, *factors, step=0.5)
    assert_same_move(factors, twins.loreta(problem.X, *problem.factors(), 0.5, order), problem.factors())


def test_grouse_skips_a_turn_past_a_right_angle():
    problem = case(3)
    start = np.linalg.qr(problem.left).Q
    basis = start.copy()
    grouse_pass(*problem.compressed("csc"), basis, step=1e6)
    assert_allclose(basis, start, atol=1e-14)


def test_thin_and_empty_lines():
    problem = case(4, (60, 25), density=0.1)
    X, start, order = problem.X, problem.factors(), range(25)
    assert {0, 1, 2, 3} <= set(np.isfinite(X).sum(axis=1))
    factors = problem.factors()
    als_pass(*problem.compressed("csr"), *factors)
    assert_allclose(factors[0], twins.ridge_rows(X, problem.right, 0), atol=1e-3)
    factors = problem.factors()
    ccd_pass(*problem.compressed("csr"), *factors, ridge=0.1, inner=2)
    assert_same_move(factors, twins.ccd(X, *start, (0.1, 0.1), inner=2), start)
    factors = problem.factors()
    loreta_pass(*problem.compressed("csc"), *factors, step=0.3)
    assert_same_move(factors, twins.loreta(X, *start, 0.3, order), start)
    U = np.linalg.qr(problem.left).Q
    basis = U.copy()
    grouse_pass(*problem.compressed("csc"), basis, step=0.05)
    assert_allclose(basis, twins.grouse(X, U, 0.05, order), atol=1e-4)


@pytest.mark.parametrize("kernel", [als_pass, ccd_pass])
@pytest.mark.parametrize("seed", range(5))
def test_least_squares_passes_never_raise_the_cost(kernel, seed):
    problem = case(seed + 1, density=0.5, seed=seed)
    (left, right), costs = problem.factors(), []
    for _ in range(6):
        costs.append(
            np.nansum((left @ right.T - problem.X) ** 2) + 0.3 * (norm(left) ** 2 + norm(right) ** 2)
        )
        kernel(*problem.compressed("csr"), left, right, ridge=0.3)
    assert np.all(np.diff(costs) < 0)


@pytest.mark.parametrize("kernel", [als_pass, ccd_pass])
def test_threads_do_not_change_a_bit(kernel):
    problem = case(5, (700, 300), density=0.3)
    results = [problem.factors(np.float32) for _ in range(3)]
    for threads, factors in zip((1, 2, 5), results, strict=True):
        kernel(*problem.compressed("csr"), *factors, ridge=0.1, n_threads=threads)
        assert_array_equal(np.vstack(factors), np.vstack(results[0]))
