"""The sampler's parts against their equations, and the whole against known posteriors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.latent.cells import Between, Dropouts
from pymc_complete.impute.latent.chain import Parameters
from pymc_complete.impute.latent.dropout import Evidence, _Fit
from pymc_complete.impute.latent.laws import Effects, Full, LowRankPlusNoise
from pymc_complete.impute.latent.model import Columns, Intervals, Latent
from pymc_complete.impute.latent.tails import Tails
from tests.support import refuse_warnings

pytestmark = refuse_warnings
inf = np.inf


@pytest.mark.parametrize(
    ("low", "high"), [(-inf, inf), (-inf, -1), (2, inf), (-1, 0.5), (30, 31), (-inf, -30)]
)
def test_quantiles_and_masses_of_an_interval(low, high):
    levels, cells, normal = np.array([[0.01, 0.3, 0.9]]), Between(low, high), stats.norm(1, 2)
    assert_allclose(
        cells.quantile(1, 2, levels), stats.truncnorm((low - 1) / 2, (high - 1) / 2, 1, 2).ppf(levels[0])
    )
    assert_allclose(
        cells.mass(1, 2), max(normal.cdf(high) - normal.cdf(low), normal.sf(low) - normal.sf(high))
    )


def test_an_interval_that_has_no_mass_left_gives_its_nearer_end():
    assert_allclose(Between(np.array([99, -inf]), np.array([inf, -99])).quantile(0, 1, [0.5]), [99, -99])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dropout_is_drawn_as_by_rejection(sign):
    rng = np.random.default_rng(0)
    values = rng.normal(1, 2, 400_000)
    dropped = rng.random(len(values)) < 0.1 + 0.9 * stats.norm.cdf((-1 - sign * values) / 0.7)
    cells, levels = Dropouts(sign, -1, 0.7, 0.1), [0.05, 0.3, 0.5, 0.7, 0.95]
    assert cells.mass(1, 2) == pytest.approx(dropped.mean(), rel=0.01)
    drawn = cells.quantile(1, 2, rng.random((3, 200_000)))
    assert_allclose(np.quantile(drawn, levels), np.quantile(values[dropped], levels), atol=0.06)


def test_the_scores_of_a_curve_are_its_derivatives():
    found = Evidence(np.zeros(4, int), np.array([-1, 0.3, 0.2, 1]), np.array([0.5, 2, 0, 0]))

    def at(parameters):
        return _Fit(parameters[None], np.ones(1))

    point = np.array([0.1, -0.5, -1])
    assert_allclose(
        at(point)._scores(found).T, approx_fprime(point, lambda x: at(x)._log_likelihood(found)), atol=1e-5
    )


def test_a_factor_law_has_the_distances_and_the_gaps_of_its_covariance():
    rng = np.random.default_rng(0)
    law = LowRankPlusNoise(rng.normal(size=(3, 5)), rng.uniform(0.5, 1, 5))
    covariance = law.loadings[:2].T @ law.loadings[:2] + np.diag(law.noise)
    full, z = Full(law.loadings[2], np.linalg.inv(covariance)), np.tile(rng.normal(size=5), (20_000, 1))
    assert_allclose(law.distances(z[:1]), full.distances(z[:1]))
    gaps, spreads = np.tile(np.arange(5) < 2, (len(z), 1)), np.full((len(z), 1), 2.0)
    slopes = np.linalg.solve(covariance[2:, 2:], covariance[2:, :2])
    for one in law, full:
        for _ in range(30):
            one.draw_gaps(z, gaps, spreads, rng, 1)
        assert_allclose(z[:, :2].mean(axis=0), full.mean[:2] + (z[0] - full.mean)[2:] @ slopes, atol=0.06)
        assert_allclose(np.cov(z[:, :2].T), 4 * (covariance[:2, :2] - covariance[:2, 2:] @ slopes), atol=0.25)


def test_effects_have_their_normal_posterior():
    between, precision = np.array([[2, 0.5], [0.5, 1]]), np.array([[1, -0.4], [-0.4, 3]])
    sums, law = np.tile([3.0, -1], (50_000, 1)), Full(np.zeros(2), precision)
    drawn = Effects(None, between).given(sums, np.full((len(sums), 1), 2), law, np.random.default_rng(0))
    covariance = np.linalg.inv(np.linalg.inv(between) + 2 * precision)
    assert_allclose(drawn.mean(axis=0), covariance @ precision @ sums[0], atol=0.01)
    assert_allclose(np.cov(drawn.T), covariance, atol=0.01)


@pytest.mark.parametrize("dof", [4, 10, 200])
def test_the_degrees_of_freedom_are_found(dof):
    distances = 3 * 6 * stats.f(6, dof).rvs(20_000, random_state=0)
    assert Tails().with_likeliest_dof(distances, 6).dof == dof


def plain_columns(width, may_stray=False):
    margins = Margins.linear(ColumnScaler(np.zeros(width), np.ones(width)))
    return Columns(margins, {}, np.full(width, may_stray), np.zeros(width))


@pytest.mark.parametrize("tails", [None, Tails(6, 0.15, -2, 1)])
def test_two_cells_below_a_limit_have_the_moments_that_rejection_gives(tails):
    rng, covariance = np.random.default_rng(0), 0.6 + 0.4 * np.eye(3)
    values = rng.multivariate_normal(np.zeros(3), covariance, 2_000_000)
    if tails:
        values /= np.sqrt(rng.chisquare(6, (len(values), 1)) / 6)
        values += (rng.random(values.shape) < 0.15) * rng.normal(-2, 1, values.shape)
    kept = values[(values[:, :2] < -0.5).all(axis=1) & (abs(values[:, 2] - 0.5) < 0.05), :2]
    given = Parameters(Full(np.zeros(3), np.linalg.inv(covariance)), [], {}, None, tails)
    rows = Intervals(
        np.array([[-inf, -inf, 0.5]]),
        np.array([[-0.5, -0.5, 0.5]]),
        np.zeros((1, 3), bool),
        np.zeros((1, 0), int),
    )
    means, sds = Latent(plain_columns(3, bool(tails)), np.zeros(3), [given] * 600).predict(
        rows, rows.low < -9, 1
    )
    assert_allclose([means[0, :2], sds[0, :2]], [kept.mean(axis=0), kept.std(axis=0)], atol=0.08)


def test_the_samples_of_a_mean_vary_as_its_posterior_does():
    table = np.random.default_rng(0).normal(size=(400, 2))
    table[100:, 0] = np.nan
    fits = [
        Latent.fit(
            Intervals.of(table, np.zeros((400, 0), int)), plain_columns(2), np.random.default_rng(k), 1
        )
        for k in range(4)
    ]
    means = [one.law.mean for fit in fits for one in fit.samples]
    assert_allclose(np.std(means, axis=0), [0.1, 0.05], rtol=0.25)


def test_margins_take_logarithms_where_those_are_normal_and_see_past_a_limit():
    z = np.random.default_rng(0).normal(size=2000)
    table, is_low = np.c_[np.exp(z), 10 + 3 * z.clip(-3)], z < -0.5
    table[is_low] = np.nan
    margins = Margins.of(table, np.zeros(2), np.array([[is_low.sum()] * 2, [0, 0]]))[0]
    assert margins.takes_log.tolist() == [True, False]
    assert_allclose([margins.centres, margins.scales], [[0, 10], [1, 3]], atol=0.15)
    scaler = ColumnScaler(np.array([3.0, -1]), np.array([2.0, 5]))
    assert_allclose(margins.after(scaler).transform(scaler.transform(table)), margins.transform(table))
    assert_allclose(margins.inverse(margins.transform(table)), table)


@pytest.mark.parametrize("seed", range(5))
def test_gaps_are_drawn_where_columns_all_but_copy_each_other(seed):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(45, 45)))[0]
    variances = np.r_[100, np.ones(20), np.full(24, 3e-9)]
    z = rng.normal(size=(20, 45)) * variances**0.5 @ basis.T
    drawn, law = z.copy(), Full(np.zeros(45), basis / variances @ basis.T)
    law.draw_gaps(drawn, np.eye(20, 45, dtype=bool), np.ones((20, 1)), rng, 1)
    assert np.abs(drawn - z).max() < 0.01
