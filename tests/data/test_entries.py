import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from pymc_complete import Entries
from pymc_complete.data.entries import DuplicateError

nan = np.nan
TABLE = np.array([[1, nan, 0], [nan, nan, nan], [4, 5, nan]])


def test_positions_keep_the_shape_and_come_back_sorted():
    entries = Entries([2, 0, 2, 0], [1, 2, 0, 0], [5, 0, 4, 1], (3, 3))
    assert_array_equal(entries.to_dense(), TABLE)
    assert_array_equal(
        [entries.rows, entries.cols, entries.values], [[0, 0, 2, 2], [0, 2, 0, 1], [1, 0, 4, 5]]
    )
    assert (entries.row_ids, entries.indptr.dtype, entries.tocsr().nnz) == (None, np.int64, 4)
    assert repr(entries) == "<Entries: 4 of 3 x 3, float64>"


def test_ids_get_a_line_each_in_sorted_order():
    entries = pickle.loads(pickle.dumps(Entries(["bo", "al", "bo"], [10**12, -4, -4], [1, 2, 3])))
    assert (entries.row_ids.tolist(), entries.col_ids.tolist()) == (["al", "bo"], [-4, 10**12])
    assert (entries.rows.tolist(), entries.cols.tolist()) == (["al", "bo", "bo"], [-4, -4, 10**12])
    assert_array_equal(entries.to_dense(), [[2, nan], [3, 1]])


def test_coded_ids_keep_their_order_and_unused_lines():
    entries = Entries.from_positions([2, 0], [0, 0], [1, 2], ["z", "y", "x"], [9])
    assert (entries.shape, entries.rows.tolist()) == ((3, 1), ["z", "x"])


@pytest.mark.parametrize("seed", range(10))
def test_repeated_pairs_agree_with_a_dictionary(seed):
    rng = np.random.default_rng(seed)
    rows, cols, values = rng.integers(5, size=40), rng.integers(6, size=40), rng.integers(-2, 3, 40)
    cells = {}
    for row, col, value in zip(rows, cols, values, strict=True):
        cells.setdefault((row, col), []).append(value)
    coo = sparse.coo_array((values, (rows, cols)), shape=(5, 6))
    for rule, choose in ("last", lambda given: given[-1]), ("mean", np.mean):
        for entries in (
            Entries(rows, cols, values, duplicates=rule),
            Entries.from_matrix(coo, duplicates=rule),
        ):
            found = dict(zip(zip(entries.rows, entries.cols, strict=True), entries.values, strict=True))
            assert found == pytest.approx({cell: choose(given) for cell, given in cells.items()})


def test_the_first_repeated_pair_is_named():
    with pytest.raises(DuplicateError, match=r"\(row 'b', column 7\).*\"last\" or \"mean\"") as caught:
        Entries(list("abba"), [7, 7, 7, 7], [1, 2, 3, 4])
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.row, error.col) == ("b", 7)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_compressed_input_may_be_unsorted_but_is_never_summed_or_changed(form):
    matrix = form(([1.0, 2, 3], [1, 0, 1], [0, 2, 3]), shape=(2, 2))
    assert_array_equal(np.nan_to_num(Entries.from_matrix(matrix).to_dense()), matrix.toarray())
    assert matrix.indices.tolist() == [1, 0, 1]
    with pytest.raises(DuplicateError):
        Entries.from_matrix(form(([1.0, 2], [1, 1], [0, 2, 2]), shape=(2, 2)))


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok", "dia"])
@pytest.mark.parametrize("dtype", [np.int8, np.uint64, np.float32, np.longdouble])
def test_sparse_formats_and_types(form, dtype):
    entries = Entries.from_matrix(sparse.coo_array(np.array([[1, 0], [2, 3]], dtype)).asformat(form))
    assert_array_equal(entries.to_dense(), [[1, nan], [2, 3]])
    assert entries.values.dtype == (np.float32 if dtype == np.float32 else np.float64)


@pytest.mark.parametrize(
    "given",
    [
        np.ma.masked_equal([[1, 9, 0], [9, 9, 9], [4, 5, 9]], 9),
        [[True, None, False], [None] * 3, [4, Decimal(5), nan]],
        pd.DataFrame(TABLE).astype("Int64"),
        pd.DataFrame(TABLE).astype("Int64").to_numpy(),
        pd.DataFrame(TABLE).astype("float64[pyarrow]"),
        pd.DataFrame(TABLE).astype(pd.SparseDtype()),
        pd.DataFrame([[Decimal(1), None, 0], [None, pd.NA, None], [4, 5.0, nan]], dtype=object),
    ],
)
def test_ways_to_write_a_gap(given):
    assert_array_equal(Entries.from_matrix(given).to_dense(), TABLE)


def test_entries_own_their_data():
    csr = sparse.csr_array(np.ones((2, 2)))
    entries = Entries.from_matrix(csr)
    csr.data[:] = entries.tocsr().data[:] = 7
    assert_array_equal(entries.values, 1)
    with pytest.raises(ValueError, match="read-only"):
        entries.indices[0] = -1


def test_select_keeps_shape_and_ids():
    entries = Entries.from_matrix(pd.DataFrame(TABLE, index=list("cab")))
    some = entries.select(entries.values > 3)
    assert (some.shape, some.rows.tolist()) == ((3, 3), ["b", "b"])
    with pytest.raises(ValueError, match="4 booleans"):
        entries.select([0, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [0], [1, 2]), "equally long"),
        (([[0]], [[0]], [[1]]), "one-dimensional"),
        (([0, 3], [0, 0], [1, 2], (3, 3)), "row position 3 is out of range: there are 3 rows"),
        (([0], [-1], [1], (3, 3)), "column position -1"),
        (([0.5], [0], [1], (3, 3)), "must be integers"),
        (([0], [0], [1], (3,)), "two dimensions"),
        (([0], [0], [1], (3, 2**31)), "2147483646 columns"),
        ((["a", "b"], [1, 2], [1, nan]), r"\(row 'b', column 2\) is nan"),
        ((["a"], [1], ["4.5"]), "not text such as '4.5'"),
        ((["a"], [1], [1j]), "real numbers"),
        ((["a", None], [1, 2], [1, 2]), "row id at index 1 is missing"),
        (([1, 2], [1, nan], [1, 2]), "column id at index 1 is missing"),
        ((pd.Series(["a", None]), [1, 2], [1, 2]), "row id at index 1 is missing"),
        ((["7", 7], [1, 2], [1, 2]), "one kind .* not int and str"),
    ],
)
def test_bad_records(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Entries(*arguments)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.ones(3), "1-dimensional ndarray"),
        (np.ones((2, 2, 2)), "3-dimensional"),
        ("ratings.csv", "0-dimensional str"),
        ([[1, 2], [3]], "not equally long"),
        ([[1, ""], [3, 4]], "not text"),
        (np.ones((2, 2), complex), "real numbers"),
        (sparse.coo_array(np.ones(3)), "two dimensions"),
        (sparse.csr_array([[1, nan]]), r"\(row 0, column 1\) is nan"),
        (pd.DataFrame({"a": [1, np.inf]}, index=["x", "y"]), r"\(row 'y', column 'a'\) is inf"),
        (pd.DataFrame({"a": [1, 2]}, index=["x", "x"]), "row id 'x' is used twice"),
        (pd.DataFrame({"a": [1], "when": pd.to_datetime(["2020-01-01"])}), "'when' does not hold numbers"),
    ],
)
def test_bad_matrix(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Entries.from_matrix(given)
