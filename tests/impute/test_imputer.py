import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import pymc_complete as mc
from pymc_complete.datasets import relative_error
from pymc_complete.impute.plain_state import RECORDS, field_names
from tests.impute.support import clusters, error, linear
from tests.support import each_solver, ignore_data_warnings, matrix, run_python


@pytest.mark.slow
@ignore_data_warnings
@parametrize_with_checks(
    [mc.LowRankImputer(), mc.LowRankImputer(1, add_indicator=True, keep_empty_features=False)]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@each_solver
def test_unseen_rows_are_filled_each_on_its_own(solver):
    (X, truth), units = matrix((100, 30)), np.geomspace(0.01, 100, 30)
    imputer = pickle.loads(pickle.dumps(mc.LowRankImputer(3, solver).fit(truth[:80] * units)))
    new = X[80:] * units
    new[0] = np.nan
    filled = imputer.transform(new)
    assert relative_error(truth[81:], filled[1:] / units) < 2e-3
    assert_allclose(filled[0] / units, truth[:80].mean(axis=0), atol=2e-3)
    assert_array_equal(filled[np.isfinite(new)], new[np.isfinite(new)])
    assert_allclose(np.vstack([imputer.transform([row]) for row in new]), filled)


@pytest.mark.slow
def test_fit_transform_agrees_with_complete_and_a_mask_marks_gaps():
    X = matrix(noise=0.2)[0]
    masked = np.ma.MaskedArray(np.nan_to_num(X, nan=99), np.isnan(X))
    assert_allclose(mc.LowRankImputer().fit_transform(masked), mc.complete(X), atol=0.05)


@pytest.mark.slow
def test_in_a_grid_search_over_a_pipeline():
    X, y = load_wine(return_X_y=True)
    X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan
    pipeline = make_pipeline(mc.LowRankImputer(), StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"lowrankimputer__rank": [2, None]}, cv=3, error_score="raise")
    assert search.fit(X, y).best_score_ > 0.9


def test_set_output_keeps_labels_and_every_column():
    frame = pd.DataFrame(matrix()[0], index=[5] * 60).add_prefix("c").assign(empty=np.nan, same=2.0)
    with pytest.warns(mc.DataWarning, match="1 of 42 columns have no known entries"):
        imputer = mc.LowRankImputer().set_output(transform="pandas").fit(frame)
    filled = imputer.transform(frame.assign(same=np.nan))
    assert filled.index.equals(frame.index) and filled.columns.equals(frame.columns)
    assert filled.notna().all(axis=None) and set(filled["same"]) == {2}
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(frame.iloc[:, ::-1])


@pytest.mark.slow
def test_without_scikit_learn_the_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; import pymc_complete as mc; mc.LowRankImputer"
    assert "pip install --upgrade scikit-learn" in run_python(code).stderr


def test_indicators_and_dropped_columns_are_those_of_scikit_learns_imputers():
    frame = pd.DataFrame(linear(40)[0]).add_prefix("c").assign(empty=np.nan, whole=np.arange(40.0))
    for keep in True, False:
        ours, theirs = (
            kind(add_indicator=True, keep_empty_features=keep).set_output(transform="pandas")
            for kind in (mc.LowRankImputer, SimpleImputer)
        )
        with pytest.warns(UserWarning):
            filled, by_means = ours.fit_transform(frame), theirs.fit_transform(frame)
        assert list(filled.columns) == list(by_means.columns)
        assert filled.filter(like="missing").equals(by_means.filter(like="missing"))
        assert filled["whole"].equals(frame["whole"])


def test_bounds_by_name_and_wild_values_hold_for_new_rows():
    X, truth = linear()
    X[0, 0] = -999
    frame = pd.DataFrame(X, columns=list("abcdef"))
    with pytest.warns(mc.DataWarning, match="-999 at .row 0, column 'a'"):
        imputer = mc.LowRankImputer(bounds={"f": (0, 0.5)}).fit(frame[:150])
    with pytest.warns(mc.DataWarning, match="-999"):
        filled = imputer.transform(frame[150:].assign(a=-999))
    assert set(filled[:, 0]) == {-999}
    assert_allclose(np.quantile(filled[np.isnan(X[150:, 5]), 5], [0, 1]), [0, 0.5])
    assert error(filled[:, 1:5], X[150:, 1:5], truth[150:, 1:5]) < 0.4


@pytest.mark.slow
def test_each_transform_is_a_new_draw_and_only_then_are_rows_kept():
    X = linear(2000)[0]
    imputer = mc.LowRankImputer(sample_posterior=True).fit(X)
    copy = pickle.loads(pickle.dumps(imputer))
    first, second = imputer.transform(X), imputer.transform(X)
    assert_array_equal(first != second, np.isnan(X))
    assert_array_equal(copy.transform(X), first)
    assert len(pickle.dumps(mc.LowRankImputer().fit(X))) < len(pickle.dumps(imputer)) - 0.9 * X.nbytes


def test_a_table_without_gaps_trains_for_any_gap():
    X, truth = clusters(800)
    filled = mc.LowRankImputer().fit(truth[:600]).transform(X[600:])
    by_low_rank = mc.LowRankImputer(solver="bayes").fit(truth[:600]).transform(X[600:])
    assert error(filled, X[600:], truth[600:]) < 0.8 * error(by_low_rank, X[600:], truth[600:])


def test_the_stored_records_keep_their_tags_and_fields():
    """Pickles hold these names. A new field needs a default, and any other change a migration."""
    assert {tag: " ".join(field_names(kind)) for tag, kind in RECORDS.items()} == {
        "average": "members weights factors floors",
        "bounds": "low high",
        "censoring": "below above",
        "chances": "columns shares least softness slopes",
        "dropouts": "sign limit softness share",
        "effects": "values covariance",
        "factor law": "loadings noise",
        "fences": "wild remote",
        "full law": "mean precision",
        "gaussians": "mixture warp ridge",
        "grade": "levels explained",
        "interval layout": "coding used bounds has_groups",
        "interval model": "layout latent draws_all",
        "latent": "columns start samples",
        "latent columns": "margins levels may_stray signs",
        "latent sample": "law effects cuts curves tails",
        "levels": "values counts",
        "low rank": "model drawn_columns margins",
        "margins": "zeros centres scales lowest highest",
        "mixture": "shares means covariances",
        "one hot": "sources levels commonest",
        "random effects": "latent covers",
        "rules": "coefficients totals implications",
        "scaler": "centres scales",
        "schema": "names numeric levels left_alone ordered groups",
        "steps": "levels is_whole",
        "table model": "coding scaler engine fences bounds is_binary factors least_stds has_all_rows "
        "least chances grades rules intervals grouping steps training",
        "tails": "dof share mean variance",
        "warp": "shift size rate low high",
    }
