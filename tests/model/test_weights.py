"""Weights reach the solver, and are stored."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pymc_complete as mc
from pymc_complete.model import result
from pymc_complete.solvers import SOLVERS
from tests.model.test_storage import rewrite
from tests.support import ignore_data_warnings, matrix

pytestmark = ignore_data_warnings

X = matrix((30, 8), 1, noise=0.1, known=0.8)[0]
W = np.random.default_rng(0).uniform(0.5, 2, X.shape)
KNOWN = ~np.isnan(X)


@pytest.fixture(scope="module")
def model():
    return mc.fit(X, weights=W)


@pytest.mark.parametrize("weights", [W.astype("f"), W * 1e-200, W * 1e200], ids=["float32", "tiny", "huge"])
def test_the_known_entries_keep_the_users_weights_in_files_and_pickles(weights, tmp_path):
    model = mc.fit(mc.Entries.from_matrix(X).tocsr(), weights=weights)
    model.save(tmp_path / "m")
    for one in model, mc.load(tmp_path / "m"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(one._state.known.weights, weights[KNOWN], strict=True)


def test_the_outliers_keep_theirs(model, tmp_path):
    state, aside = model._state, mc.Entries([2, 0], [1, 3], [9, 8], X.shape, weights=[3, 4])
    mc.Model(state._replace(posterior=state.posterior._replace(outliers=aside.lines))).save(tmp_path / "m")
    assert mc.load(tmp_path / "m").outliers.weights.tolist() == [4, 3]


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("weights", lambda old: np.append(old[1:], 0)),
        ("weights", lambda old: -old),
        ("weights", lambda old: old * np.inf),
        ("weights", lambda old: old[:8]),
        ("solver", lambda _: {"name": "als", "options": {}}),
    ],
)
def test_stored_weights_are_checked(model, name, spoil, tmp_path):
    model.save(path := tmp_path / "m")
    rewrite(path, lambda parts: parts.update({name: spoil(parts[name])}))
    with pytest.raises(ValueError, match=r"is damaged.*weights"):
        mc.load(path)


def test_features_add_lines_and_leave_the_weights():
    features = pd.DataFrame({"age": np.arange(33.0)})
    model = mc.fit(pd.DataFrame(X), weights=W, row_features=features, max_iter=2)
    assert model.shape == (33, 8)
    assert_array_equal(model._state.known.weights, W[KNOWN])


def test_fold_in_and_update_hand_them_on(model, monkeypatch):
    seen = []
    for module, name in (result, "folded_in"), (result.online, "updated"):
        monkeypatch.setattr(module, name, lambda _, entries, *__, **___: seen.append(entries) or model._state)
    for method in model.fold_in, model.update:
        method(X, weights=W)
        method(mc.Entries.from_matrix(X, weights=W))
    assert_array_equal([entries.weights for entries in seen], [W[KNOWN]] * 4)


def test_whole_passes_merge_the_weights():
    model = mc.fit(X, max_iter=2).update(mc.Entries([30], [0], [1.0], (31, 8), weights=[4]), max_iter=1)
    assert model._state.known.weights.tolist() == [1] * KNOWN.sum() + [4]


@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "bayes"])
def test_the_papers_solvers_refuse_them_by_name(solver):
    model = mc.fit(X, 1, solver, max_iter=1)
    for call in (lambda *data, **more: mc.fit(*data, 1, solver, **more)), model.fold_in, model.update:
        for data, more in (X, {"weights": W}), (mc.Entries.from_matrix(X, weights=W), {}):
            with pytest.raises(ValueError, match="cannot use weights") as caught:
                call(data, **more)
            assert f'"{solver}"' in str(caught.value)


def test_tables_refuse_them():
    with pytest.raises(TypeError, match="filled without weights"):
        mc.complete(X, weights=W)
    pytest.importorskip("sklearn")
    with pytest.raises(TypeError, match="weights"):
        mc.LowRankImputer(weights=W)
    with pytest.raises(TypeError, match="weights"):
        mc.LowRankImputer().fit_transform(X, weights=W)
