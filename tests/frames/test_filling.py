"""polars, Arrow and xarray in `complete` and the imputer."""

from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pymc_complete as mc
from tests.frames.support import (
    QUICK,
    USERS,
    WIDE,
    X,
    each_library,
    each_unindexed,
    each_with_mixed_types,
    numbers,
    to_pandas,
)
from tests.support import refuse_warnings

pytestmark = refuse_warnings
GAPS = np.arange(40) % 9 == 4
SIZES = [None if gap else "big" if x > 0 else "small" for gap, x in zip(GAPS, X[:, 0], strict=True)]
MIXED = WIDE.assign(size=SIZES)
each_typed = pytest.mark.parametrize("make", [pl.from_arrow, pa.table], ids=["polars", "arrow"])


@cache
def expected():
    return mc.complete(X, return_std=True, **QUICK)


def with_column(cells, kind=None):
    holed = [None if gap else cell for gap, cell in zip(GAPS, cells, strict=True)]
    return pa.table(WIDE).append_column("x", pa.array(holed, kind))


@each_library
def test_the_type_that_came_in_goes_out(make):
    table = make(WIDE)
    for got, right in zip(mc.complete(table, return_std=True, **QUICK), expected(), strict=True):
        assert type(got) is type(table) and list(to_pandas(got).columns) == list(WIDE.columns)
        assert_allclose(numbers(got), right)
    assert_array_equal(numbers(table), X)


@each_typed
@pytest.mark.parametrize(
    ("cells", "kind", "filled_kind"),
    [
        (np.arange(40, dtype="f4") / 3, pa.float32(), pa.float32()),
        (range(40), pa.uint8(), pa.float64()),
        ([True, False] * 20, pa.bool_(), pa.float64()),
        ([Decimal(k) / 100 for k in range(40)], pa.decimal128(5, 2), pa.float64()),
        ([2**63 - 1 - k * 10**15 for k in range(40)], pa.int64(), pa.int64()),
        ([k + Decimal("1e-20") for k in range(40)], pa.decimal128(25, 20), pa.decimal128(25, 20)),
    ],
    ids=["float32", "small integers", "booleans", "decimals", "large integers", "long decimals"],
)
def test_a_column_becomes_floats_unless_that_would_change_it(make, cells, kind, filled_kind):
    column = pa.table(mc.complete(make(with_column(cells, kind)), **QUICK))["x"]
    assert column.type == filled_kind and not column.null_count
    known = [cell for cell, gap in zip(cells, GAPS, strict=True) if not gap]
    assert column.filter(~GAPS).to_pylist() == (known if kind == filled_kind else list(map(float, known)))


@each_with_mixed_types
def test_text_is_passed_through_or_filled(make):
    with pytest.warns(mc.DataWarning, match="gaps are left .* such as 'size'"):
        assert_array_equal(to_pandas(mc.complete(make(MIXED), **QUICK))["size"].isna(), GAPS)
    filled, right = (mc.complete(table, categories=True, **QUICK) for table in (make(MIXED), MIXED))
    assert list(to_pandas(filled)["size"]) == list(right["size"])


def test_categories_keep_their_type():
    for dtype in pl.Categorical, pl.Enum(["small", "medium", "big"]):
        table = pl.from_pandas(MIXED).cast({"size": dtype}).with_columns(ok=pl.col("a") > 0)
        filled = mc.complete(table, categories=True, **QUICK)
        assert filled.schema == table.schema and not any(filled.null_count().row(0))
    dtype = pd.CategoricalDtype(["small", "medium", "big"], ordered=True)
    filled = mc.complete(pa.table(MIXED.astype({"size": dtype})), categories=True, **QUICK).to_pandas()
    assert filled["size"].dtype == dtype and filled.notna().all(axis=None)


def test_an_arrow_table_from_pandas_goes_back_to_it():
    frame = WIDE.assign(a=(100 * WIDE.a).round().astype("Int64")).set_axis(
        pd.Index(np.arange(40) ** 2, name="k")
    )
    got = mc.complete(pa.table(frame), return_std=True, **QUICK)
    for table, right in zip(got, mc.complete(frame, return_std=True, **QUICK), strict=True):
        pd.testing.assert_frame_equal(table.to_pandas(), right.astype(float))


def test_xarray_keeps_its_coordinates_and_attributes():
    array = xr.DataArray(X.astype("f4"), {"user": USERS}, ("user", "item"), "height", {"units": "m"})
    array.coords["age"] = "user", np.arange(40)
    for table in array, array.assign_coords(item=list("abcdef")).to_dataset("item"):
        filled = mc.complete(table, **QUICK)
        xr.testing.assert_identical(filled.where(table.notnull()), table)
        assert filled.notnull().all() and filled.nbytes == table.nbytes


@each_unindexed
def test_options_and_messages_name_columns(make):
    assert set(numbers(mc.complete(make(WIDE), bounds={"b": (7, 7)}, **QUICK))[np.isnan(X[:, 1]), 1]) == {7}
    with pytest.raises(ValueError, match=r"\(row 0, column 'c'\) is inf"):
        mc.complete(make(WIDE.assign(c=np.inf)))
    with pytest.raises(ValueError, match=r"column 'size' does not hold numbers .* categories=True"):
        mc.LowRankImputer().fit(make(MIXED))


@each_library
def test_the_imputer_knows_the_names_and_gives_arrays(make):
    imputer = mc.LowRankImputer(**QUICK).fit(make(WIDE))
    assert_allclose(imputer.transform(make(WIDE)), mc.LowRankImputer(**QUICK).fit_transform(X))
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(make(WIDE.iloc[:, ::-1]))
    assert imputer.set_output(transform="polars").transform(make(WIDE)).columns == list("abcdef")


@each_library
def test_with_categories_the_imputer_gives_the_type_that_came_in(make):
    imputer = mc.LowRankImputer(categories=True, add_indicator=True, **QUICK).fit(table := make(MIXED))
    filled = imputer.transform(table)
    assert type(filled) is type(table)
    for frame in (
        to_pandas(filled),
        imputer.set_output(transform="pandas").transform(table),
        imputer.set_output(transform="polars").transform(table).to_pandas(),
    ):
        assert list(frame.columns) == list(imputer.get_feature_names_out()) and frame.notna().all(axis=None)
        assert_array_equal(frame["missingindicator_size"], GAPS)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_new_row_may_be_too_empty_to_have_types(make):
    imputer = mc.LowRankImputer(categories=True, **QUICK).fit(MIXED)
    filled = to_pandas(imputer.transform(make({name: [None] for name in MIXED} | {"a": [2]})))
    assert filled.notna().all(axis=None) and filled["size"][0] in SIZES


def test_a_column_of_arrows_nulls_in_pandas_is_a_blank_one():
    kind = pd.ArrowDtype(pa.null())
    blank, plain = WIDE.assign(z=pd.array([None] * 40, kind)), WIDE.assign(z=np.nan)
    with pytest.warns(mc.DataWarning, match="no known entries, such as column 'z'"):
        assert_array_equal(mc.complete(blank, **QUICK).astype(float), mc.complete(plain, **QUICK))
        assert mc.fit(blank, **QUICK).predict(0, "z") == mc.fit(plain, **QUICK).predict(0, "z")
    assert blank.z.dtype == kind
    imputer = mc.LowRankImputer(categories=True, **QUICK).fit(MIXED)
    new = imputer.transform(MIXED.assign(a=blank.z, size=blank.z))
    assert new.notna().all(axis=None) and set(new["size"]) <= {"big", "small"}


def test_a_nan_is_a_gap_in_a_column_of_pandas_that_has_nulls_too():
    table = pa.table(dict(zip("abcdef", X.T, strict=True))).to_pandas(types_mapper=pd.ArrowDtype)
    imputer = mc.LowRankImputer(add_indicator=True, categories=True, **QUICK)
    assert_array_equal(imputer.fit_transform(table).to_numpy(float)[:, 6:], np.isnan(X))


def test_an_arrow_dictionary_in_pandas_holds_categories():
    grades = pa.array([np.nan if size is None else float(len(size)) for size in SIZES]).dictionary_encode()
    table = WIDE.assign(grade=pd.arrays.ArrowExtensionArray(grades))
    filled = mc.complete(table, categories=True, **QUICK).grade
    assert filled.dtype == table.grade.dtype and set(filled) == {3, 5}


@pytest.mark.skipif(not hasattr(pl, "Categories"), reason="an older polars")
def test_polars_named_categories_stay():
    kind = pl.Categorical(pl.Categories("sizes", physical=pl.UInt8))
    table = pl.from_pandas(WIDE).with_columns(size=pl.Series(SIZES, dtype=kind))
    imputer = mc.LowRankImputer(categories=True, **QUICK)
    for filled in mc.complete(table, categories=True, **QUICK), imputer.fit_transform(table):
        assert filled.schema == table.schema and not filled["size"].null_count()


@pytest.mark.parametrize("index", [USERS, pd.Index(np.arange(40) ** 2, name="id")], ids=["text", "numbers"])
@pytest.mark.parametrize("categories", [False, True])
def test_the_index_in_an_arrow_table_is_no_feature_of_the_imputer(index, categories):
    frame = WIDE.set_axis(index)
    table = pa.Table.from_pandas(frame)
    imputer = mc.LowRankImputer(add_indicator=True, categories=categories, **QUICK)
    wanted, filled = imputer.fit_transform(frame), imputer.fit_transform(table)
    assert imputer.n_features_in_ == 6 and len(imputer.get_feature_names_out()) == 12
    if categories:
        pd.testing.assert_frame_equal(filled.to_pandas(), wanted)
    else:
        assert_allclose(filled, wanted)
    assert_allclose(imputer.set_output(transform="polars").transform(table).to_numpy(), wanted)


def test_an_imputer_that_was_fitted_with_the_index_as_a_column_still_gets_it():
    table = pa.Table.from_pandas(WIDE.set_axis(np.arange(40) ** 2))
    imputer = mc.LowRankImputer(**QUICK).fit(table.replace_schema_metadata())
    assert_array_equal(imputer.transform(table)[:, 6], np.arange(40) ** 2)
