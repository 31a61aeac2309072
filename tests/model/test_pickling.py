"""A pickle holds plain state, so that the classes inside the package are free to change."""

import dataclasses
import io
import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import pymc_complete as mc
from pymc_complete.data.ids import IdIndex
from pymc_complete.lists.recommender import Deferred
from tests.released.stored import IMPUTERS, MODELS
from tests.support import each_solver, ignore_data_warnings, matrix, whole

pytestmark = ignore_data_warnings


def round_trip(thing):
    """The copy, and the package's names that the pickle holds."""
    names = set()

    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            names.update([name] * module.startswith("pymc_complete"))
            return super().find_class(module, name)

    return Watchful(io.BytesIO(pickle.dumps(thing))).load(), names


def assert_same(new, old):
    """All the way down, so that no part can be forgotten."""
    assert isinstance(old, type(new))
    if isinstance(old, mc.Model):
        assert_same(new._state, old._state)
    elif isinstance(old, Deferred):
        assert_same([new.made, new.is_of_clicks], [old.made, old.is_of_clicks])
    elif isinstance(old, IdIndex):
        assert_same(new.__reduce__()[1], old.__reduce__()[1])
    elif isinstance(old, np.random.Generator):
        assert new.bit_generator.state == old.bit_generator.state
    elif sparse.issparse(old):
        assert_same(new.toarray(), old.toarray())
    elif isinstance(old, np.ndarray):
        assert_array_equal(new, old, strict=True)
    elif isinstance(old, tuple | list):
        for pair in zip(new, old, strict=True):
            assert_same(*pair)
    elif isinstance(old, dict):
        assert new.keys() == old.keys()
        assert_same([new[key] for key in old], list(old.values()))
    elif dataclasses.is_dataclass(old):
        assert_same(*([getattr(one, part.name) for part in dataclasses.fields(old)] for one in (new, old)))
    else:
        assert new == old


@pytest.mark.parametrize("name", MODELS)
def test_a_model_comes_back_whole_and_names_no_inner_class(name):
    model = MODELS[name]()
    copy, names = round_trip(model)
    assert names == {"Model"}
    assert_same(copy, model)


@each_solver
def test_so_does_a_model_in_the_middle_of_its_fit(solver):
    seen = []
    mc.fit(matrix()[0], 3, solver, max_iter=2, callback=seen.append)
    copy, names = round_trip(seen[0])
    assert names == {"Model"} and copy.stop_reason is None
    assert_same(copy, seen[0])


@pytest.mark.parametrize("name", IMPUTERS)
def test_an_imputer_comes_back_whole_and_names_no_inner_class(name):
    table, options = IMPUTERS[name]
    imputer = mc.LowRankImputer(**options)
    assert_same(vars(round_trip(imputer)[0]), vars(imputer))
    imputer.fit(table(0)).transform(table(1))
    copy, names = round_trip(imputer)
    assert names <= {"LowRankImputer", "Model", "Bayes", "ALS"}
    assert_same(vars(copy), vars(imputer))


def test_a_solver_s_default_stays_apart_from_the_same_word_given_on_purpose():
    for solver, noise in (mc.Bayes(), "column"), (mc.Bayes("both"), "both"):
        imputer = round_trip(mc.LowRankImputer(solver=solver))[0]
        assert imputer.fit(matrix()[0]).model_.solver.noise == noise


@dataclasses.dataclass(frozen=True)
class OwnALS(mc.ALS):
    note: str = ""


def test_a_user_s_own_solver_is_kept():
    model = mc.fit(matrix()[0], 3, OwnALS(note="mine"))
    assert round_trip(model)[0].solver == OwnALS(note="mine")


def test_a_pickle_from_a_later_release_is_refused_by_its_version():
    model, imputer = mc.fit(matrix()[0], 3), mc.LowRankImputer()
    for thing, header in (model, "header"), (imputer, "pymc_complete"):
        state = thing.__getstate__()
        state[header]["version"] += 1
        with pytest.raises(ValueError, match=r"this pickled \w+ has format version \d+, .* upgrade"):
            thing.__setstate__(state)


def test_a_model_mapped_read_only_by_joblib_can_be_updated(tmp_path):
    model = mc.fit(matrix(noise=0.1)[0])
    joblib.dump(model, tmp_path / "model")
    mapped, newer = joblib.load(tmp_path / "model", mmap_mode="r"), mc.Entries([0], [1], [0.5], model.shape)
    assert_array_equal(whole(mapped.update(newer)), whole(model.update(newer)))
