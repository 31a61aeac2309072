"""The default model of a table: what it gains, where it gives way, and its parts."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from pymc_complete.impute import model as table_model
from pymc_complete.impute.columns.warps import Warp
from pymc_complete.impute.models import budget
from pymc_complete.impute.models.mixture import Mixture, Sample
from pymc_complete.impute.models.stacking import Guesses, spread_factors, stacked_weights
from pymc_complete.impute.observed import Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.training import fit_table_model
from tests.impute.support import clusters, covered, error, hide, linear
from tests.support import ignore_data_warnings, matrix, refuse_warnings

pytestmark = refuse_warnings


def test_clusters_are_filled_far_better_than_by_one_model_and_the_intervals_hold():
    X, truth = clusters(1000, 12)
    filled, std = mc.complete(X, return_std=True)
    assert error(filled, X, truth) < 0.65 * error(mc.complete(X, solver="bayes"), X, truth)
    assert 0.87 < covered(filled, std, X, truth) < 0.93


def test_skewed_columns_are_filled_nearly_as_well_as_by_their_true_law():
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(150, 1)) + 0.1 * rng.normal(size=(150, 8))
    truth = np.exp(logs * [1, -1, 0.5, -0.5, 1, -1, 0.7, -0.7])
    X = hide(truth)
    assert error(mc.complete(X), X, truth) < 1.35 * error(np.exp(mc.complete(np.log(X))), X, truth)


@pytest.mark.slow
def test_one_seed_gives_one_result_on_any_number_of_threads():
    X = clusters(1000, 16)[0]
    one, three, other = (mc.complete(X, n_threads=n, random_state=s) for n, s in [(1, 0), (3, 0), (1, 1)])
    assert_array_equal(one, three)
    assert not np.array_equal(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("units", [1e-200, 1e200, np.geomspace(1e-8, 1e8, 8)])
def test_units_do_not_matter(units):
    X = clusters(150)[0]
    assert_allclose(
        np.array(mc.complete(X * units, return_std=True)) / units, mc.complete(X, return_std=True), atol=2e-3
    )


@pytest.mark.slow
@ignore_data_warnings
@pytest.mark.parametrize(
    ("shape", "noise", "known"),
    [((200, 30), 0, 0.6), ((30, 80), 0.2, 0.7), ((600, 60), 0.2, 0.12), ((160, 130), 0.3, 0.6)],
    ids=["exact", "wide", "sparse", "costly"],
)
def test_the_low_rank_model_stands_alone_where_it_is_best(shape, noise, known):
    X = matrix(shape, 3, noise, known)[0]
    assert_array_equal(mc.complete(X), mc.complete(X, solver="bayes"))


@pytest.mark.parametrize("option", [{"max_iter": 7}, {"tol": 0.01}, {"standardize": False}])
def test_an_option_that_turns_the_average_off_says_so(option):
    X = clusters(100)[0]
    with pytest.warns(mc.DataWarning, match=f"{next(iter(option))} is an option of the low-rank model"):
        assert_array_equal(mc.complete(X, **option), mc.complete(X, solver="bayes", **option))


def test_a_rank_asks_for_the_low_rank_model():
    X = clusters(100)[0]
    assert_array_equal(mc.complete(X, rank=3, max_iter=7), mc.complete(X, solver="bayes", rank=3, max_iter=7))


@pytest.mark.parametrize("shape", [(30, 120), (300, 10)], ids=["wide", "tall"])
def test_intensities_are_filled_as_well_as_their_logarithms_and_never_with_zero(shape):
    rng = np.random.default_rng(0)
    logs = (
        9
        + rng.normal(0, 1.5, (shape[0], 1))
        + rng.normal(0, 0.4, (shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    )
    X = hide(truth := np.exp(logs + rng.normal(0, 0.3, shape)))
    filled, of_logs = mc.complete(X), mc.complete(np.log(X))
    assert error(np.log(filled), np.log(X), np.log(truth)) < 1.5 * error(of_logs, X, np.log(truth))
    assert min(mc.complete(X, solver="bayes").min(), np.min(mc.complete(X, draws=3, solver="bayes"))) > 0


@pytest.mark.slow
@pytest.mark.parametrize("units", [1, np.geomspace(1e-3, 1e3, 40)], ids=["one unit", "many"])
def test_the_end_of_a_trend_is_filled_as_by_a_regression_on_the_other_columns(units):
    rng = np.random.default_rng(0)
    truth = rng.uniform(90, 150, 40) - rng.uniform(40, 60, 40) * np.linspace(0, 1, 30)[:, None]
    truth += rng.normal(0, 3, truth.shape)
    X = truth.copy()
    X[18:, 0] = np.nan
    filled, std = np.array(mc.complete(X * units, return_std=True)) / units
    assert np.sqrt(np.mean((filled - truth)[18:, 0] ** 2)) < 5  # The noise is 3, and the trend falls by 20.
    assert covered(filled, std, X, truth) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "parts"), [(12, 2), (30, 5), (400, 25)])
def test_an_exact_total_is_filled_exactly(rows, parts):
    truth = np.random.default_rng(0).normal(size=(rows, parts + 1))
    truth[:, 0] = truth[:, 1:].sum(axis=1)
    X = truth.copy()
    X[: rows // 4, 0] = np.nan
    assert error(mc.complete(X), X, truth) < 0.01


@pytest.mark.slow
@ignore_data_warnings
def test_a_long_table_is_fitted_on_a_sample_that_keeps_a_rare_columns_rows(monkeypatch):
    monkeypatch.setattr(budget, "_USUAL_WORK", 50_000)
    monkeypatch.setattr(budget, "_LOW_RANK_CELLS", 3000)
    monkeypatch.setattr(table_model, "_CELLS_AT_ONCE", 5000)
    X, truth = linear(20_000)
    X[40:, 0] = np.nan
    imputer = mc.LowRankImputer().fit(X)
    assert imputer.model_.shape == X.shape
    assert error(imputer.transform(X)[:, 0], X[:, 0], truth[:, 0]) < 0.3
    assert_allclose(imputer.transform(X), mc.complete(X))


def test_extrapolated_em_reaches_the_regression_when_a_column_is_mostly_gaps():
    truth = linear(1000, 3, noise=0.5)[1]
    X = np.where((np.arange(1000) >= 50)[:, None] & [True, False, False], np.nan, truth)
    sample = Sample(X, np.ones(1000), ridge=0, threads=1)
    filled = Mixture.standard(3).converged(sample, 12).predict(X, Warp.identity(3), 1)[0]
    design = np.c_[truth[:, 1:], np.ones(1000)]
    assert_allclose(filled[50:, 0], design[50:] @ np.linalg.lstsq(design[:50], truth[:50, 0])[0], atol=0.03)


def test_a_warp_makes_skewed_columns_normal_either_way_round_and_leaves_others():
    z = np.random.default_rng(0).normal(size=2000)
    table = np.c_[np.exp(z), -np.exp(z), z, z > 1]
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    warp = Warp.of(table)
    assert list(warp.rate != 0) == [True, True, False, False]
    assert np.abs(np.corrcoef(warp.transform(table)[:, :2].T, z)[2]).min() > 0.995
    for value in -500, 0.5, 500:  # The kernel undoes it, also beyond the known range.
        certain = Mixture(np.ones(1), warp.transform(np.full((1, 4), float(value))), 1e-14 * np.eye(4)[None])
        assert_allclose(certain.predict(np.full((1, 4), np.nan), warp, 1)[0], value, rtol=1e-5)


def guesses(noise, columns):
    errors = np.random.default_rng(0).normal(size=noise.shape) * noise
    return Guesses(columns, np.zeros(len(columns)), errors, np.ones_like(errors))


def test_weights_go_by_precision_and_each_column_has_its_own():
    columns = np.repeat([0, 1], [5000, 20])
    noise = np.where(columns == 0, [[1], [2]], [[1], [1e-3]])
    weights = stacked_weights(guesses(noise, columns), np.array([0.5, 0.5]), 3)
    assert_allclose(weights, [[0.8, 0, 0.8], [0.2, 1, 0.2]], atol=0.03)


def test_a_few_cells_leave_the_weights_near_the_prior_and_an_outclassed_model_gets_none():
    prior = np.array([0.3, 0.7])
    few = guesses(np.array([[1] * 2, [1.5] * 2]), np.zeros(2, int))._replace(
        means=np.array([[1, 1], [1.1, 1]])
    )
    assert_allclose(stacked_weights(few, prior, 1)[:, 0], prior, atol=0.3)
    columns = np.repeat([0, 1], [2000, 8])
    noise = np.where(columns == 0, 1, [[1], [6]])
    assert stacked_weights(guesses(noise, columns), prior, 2)[1, 1] == 0


def test_spreads_are_scaled_to_the_errors_of_their_column():
    columns = np.repeat([0, 1], 3000)
    factors = spread_factors(guesses(np.where(columns == 0, 0.5, 2)[None], columns), np.ones((1, 2)))
    assert_allclose(factors, [0.5, 2], rtol=0.06)


def test_progress_is_shown_when_asked_for(capsys):
    mc.complete(X := clusters(60)[0])
    assert capsys.readouterr().err == ""
    mc.complete(X, draws=2, progress=True)
    shown = capsys.readouterr().err
    assert "mixtures: 100%" in shown and "drawing: 100%" in shown


def test_a_round_of_em_shrinks_each_component_to_the_pool_and_adds_residual_variance():
    rng = np.random.default_rng(0)
    groups = [rng.normal(0, 0.3, (6, 2)) - 20, rng.normal(0, 1, (14, 2)) + 20]
    start = Mixture(
        np.array([0.5, 0.5]), np.array([[-20.0, -20], [20, 20]]), np.array([[[0.5, 0.3], [0.3, 0.5]]] * 2)
    )
    found = start.step(Sample(np.vstack(groups), np.ones(20), ridge=1, threads=1))
    scatters = np.array([len(rows) * np.cov(rows.T, bias=True) for rows in groups])
    shrunk = (scatters + 2 * scatters.sum(axis=0) / 20) / np.array([8, 16])[:, None, None]
    assert_allclose(found.covariances, shrunk + 2 / 22 * (0.5 - 0.3**2 / 0.5) * np.eye(2), atol=1e-6)
    assert_allclose(found.means, [rows.mean(axis=0) for rows in groups])
    assert_allclose(found.shares, [0.3, 0.7])


@pytest.mark.slow
def test_relations_that_hold_by_chance_do_not_mislead_the_average():
    """With about as many rows as columns, EM finds exact relations in noise."""
    ratios = []
    for seed in range(4):
        X = hide(truth := np.random.default_rng(seed).normal(size=(24, 12)))
        filled, std = mc.complete(X, return_std=True)
        ratios.append(error(filled, X, truth) / error(np.nanmean(X, axis=0), X, truth))
        assert covered(filled, std, X, truth) > 0.75
    assert np.mean(ratios) < 1.08


def test_the_converged_gaussian_starts_from_the_whole_rows():
    truth = linear(noise=0)[1]
    start = Mixture.of_whole_rows(X := hide(truth))
    rows = np.isnan(X).sum(axis=1) < 3
    assert error(start.predict(X[rows], Warp.identity(6), 1)[0], X[rows], truth[rows]) < 0.01
    assert Mixture.of_whole_rows(X[:8]) is None


def fitted(X):
    options = TableOptions()
    return fit_table_model(Observed.of(X), options, options.checked(), uses=Uses(draws=True)).model


def test_the_members_end_on_all_the_known_cells():
    """The second column has no gaps, and tells nothing of the first."""
    X = np.c_[np.random.default_rng(0).normal(size=200), np.arange(200) % 2]
    X[::3, 0] = np.nan
    for member in fitted(X).engine.members[:-1]:
        assert abs(member.mixture.shares @ member.mixture.means[:, 0]) < 0.006


def test_the_factors_found_on_hidden_cells_scale_the_standard_deviations():
    model = fitted(X := clusters(100)[0])
    doubled = replace(model, engine=replace(model.engine, factors=2 * model.engine.factors))
    assert_allclose(
        doubled.fill(Observed.of(X), 1, with_std=True)[1], 2 * model.fill(Observed.of(X), 1, with_std=True)[1]
    )


def test_a_resampled_member_varies_as_its_estimate_does():
    model, rng = fitted(clusters(100)[0]), np.random.default_rng(0)
    engine = replace(model.engine, weights=np.eye(len(model.engine.weights))[:, :1].repeat(8, axis=1))
    mixtures = [engine.resampled(model.training, rng, 1).mixture for _ in range(30)]
    assert np.std([one.shares @ one.means for one in mixtures], axis=0).mean() == pytest.approx(0.1, rel=0.3)
