"""The filter of `solvers/drift.py`, beside a dense Gaussian process written from the equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymc_complete.solvers.drift import Drift, Series

DRIFT, LEVEL = Drift(np.array([0.1, 1, 3, 10, 100]), np.array([0.3, 0.2, 0, 0.5, 0.1]), 0.4), 7.0


def series():
    """With ties, questions, a row of one entry, and a row of questions alone."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat([0, 2, 3, 7], [30, 1, 2, 27]))
    precisions = rng.uniform(0.2, 3, 60) * (rng.random(60) < 0.7) * (rows != 3)
    return Series(rows, rng.integers(40, size=60) / 4, rng.normal(size=60), precisions).in_order()[0]


def dense(drift, given):
    rows, times, values, precisions = given
    gaps, seen = abs(times[:, None] - times)[..., None], precisions > 0
    K = (rows[:, None] == rows) * (LEVEL + np.exp(-gaps / drift.scales) @ drift.strengths)
    C = K[seen][:, seen] + np.diag(drift.noise / precisions[seen])
    gain = np.linalg.solve(C, K[seen]).T
    logarithm = np.linalg.slogdet(C)[1] + np.log(precisions[seen]).sum()
    likelihood = -(logarithm + values[seen] @ np.linalg.solve(C, values[seen])) / 2
    return gain @ values[seen], np.diag(K - gain @ K[seen]), likelihood


def test_the_smoother_is_the_gaussian_process():
    for found, expected in zip(DRIFT.smooth(series(), level=LEVEL), dense(DRIFT, series()), strict=False):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_the_steps_stop_at_the_maximum_of_the_likelihood():
    drift, given = DRIFT._replace(strengths=DRIFT.strengths + 0.1), series()
    for _ in range(2000):
        ratios = drift.smooth(given, level=LEVEL).ratios
        drift = drift._replace(strengths=drift.strengths * ratios[:-1], noise=drift.noise * ratios[-1])
    best = dense(drift, given)[2]
    for step in np.vstack([np.eye(6), -np.eye(6)]) / 100:
        moved = drift._replace(strengths=(drift.strengths + step[:5]).clip(0), noise=drift.noise + step[5])
        assert dense(moved, given)[2] < best + 1e-6


@pytest.mark.parametrize("strength", [0, 0.3, 5])
def test_the_variances_are_learned(strength):
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 200, (60, 200)))
    paths = np.linalg.cholesky(np.exp(-abs(times[:, None] - times[..., None]) / 5)) @ rng.normal(
        size=(60, 200, 1)
    )
    values = strength**0.5 * paths[..., 0] + rng.normal(size=times.shape)
    values -= values.mean(axis=1, keepdims=True)
    drift = Drift.learn(Series(np.arange(60).repeat(200), times.ravel(), values.ravel(), np.ones(12000)))
    gaps = np.array([1, 5, 1e9])  # Below the usual gap, drift can hardly be told from noise.
    found = drift.variance - np.exp(-gaps[:, None] / drift.scales) @ drift.strengths
    assert_allclose(found, 1 + strength * (1 - np.exp(-gaps / 5)), rtol=0.1)
    assert drift.strengths.any() == (strength > 0)


def test_the_kernel_checks_its_arrays():
    with pytest.raises(ValueError, match="do not match"):
        DRIFT.smooth(series()._replace(values=np.zeros(3)))
