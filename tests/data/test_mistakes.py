"""Inputs that are likely not what the user meant get advice, and the advice works."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pymc_complete as mc
from tests.support import matrix, refuse_warnings

pytestmark = refuse_warnings
X = matrix(noise=0.1)[0]
ENTRIES = mc.Entries.from_matrix(X)
LONG = pd.DataFrame({"user": ENTRIES.rows, "item": ENTRIES.cols, "rating": ENTRIES.values})


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.to_numpy(),
        LONG.reset_index(),
        LONG.assign(time=7.0).reset_index(),
        LONG.set_index(["user", "item"]),
    ],
    ids=["frame", "array", "saved index", "five columns", "MultiIndex"],
)
def test_records_get_the_call_that_reads_them(table):
    with pytest.warns(mc.DataWarning) as said:
        mc.fit(table, 1, "als", max_iter=0)
    call = re.search(r"Entries\(.*\)", str(said[0].message))[0]
    assert_array_equal(eval(call, {"Entries": mc.Entries, "X": table}).to_dense(), X)


def test_records_with_a_blank_value_are_still_records():
    with pytest.warns(mc.DataWarning, match="without the records that have no value"):
        mc.fit(LONG.assign(rating=LONG.rating.mask(LONG.index == 5)), 1, "als", max_iter=0)


def test_new_rows_without_ids_do_not_silently_overwrite_the_first():
    model = mc.fit(X[:50], 3)
    with pytest.raises(ValueError, match="would overwrite the corner"):
        model.update(pa.table({str(j): column for j, column in enumerate(X[50:].T)}))
    with pytest.warns(
        mc.DataWarning, match="update rows 0 to 9 of the model; if they are new, index them from 50"
    ):
        model.update(pd.DataFrame(X[:10]))
    assert model.update(pd.DataFrame(X[50:], index=range(50, 60))).shape == X.shape


def test_padded_sparse_formats_say_what_became_of_their_zeros():
    dense = np.array([[1.0, 0, 0, 0], [2, 0, 0, 0], [0, 0, 3, 4], [0, 0, 5, 6]])
    with pytest.warns(mc.DataWarning, match="2 zeros .* BSR matrix are taken as known"):
        assert len(mc.Entries.from_matrix(sparse.bsr_array(dense, blocksize=(2, 2)))) == 8
    with pytest.warns(mc.DataWarning, match="4 zeros .* DIA matrix are taken as gaps"):
        assert len(mc.Entries.from_matrix(sparse.dia_array(dense))) == 6


def test_gaps_of_every_pandas_type_are_filled():
    frame = pd.DataFrame(X[:, :6].round(2), columns=list("abcdef")).dropna(how="all")
    money = frame.assign(a=frame.a.astype("double[pyarrow]").astype(pd.ArrowDtype(pa.decimal128(10, 2))))
    assert_allclose(mc.complete(money, rank=2).to_numpy(float), mc.complete(frame, rank=2), atol=1e-4)
    imputer, objects = mc.LowRankImputer(2), frame.astype("Float64").astype(object)
    for table in objects, objects.to_numpy(), money:
        assert_allclose(imputer.fit_transform(table), imputer.fit_transform(frame), atol=1e-4)


def test_a_solver_object_has_a_tables_defaults_for_what_it_was_not_given():
    named = mc.complete(X, solver="bayes")
    assert_array_equal(mc.complete(X, solver=mc.Bayes()), named)
    assert not np.array_equal(mc.complete(X, solver=mc.Bayes("both")), named)


def test_a_rank_that_bayes_cannot_reach_is_said():
    with pytest.warns(mc.DataWarning, match="goes up to rank 126"):
        mc.fit(matrix((140, 140))[0], 130, max_iter=0)
