"""One small table in every library's form."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from tests.support import matrix

X = matrix((40, 6), 2, noise=0.05, known=0.85)[0]
WIDE = pd.DataFrame(X, columns=list("abcdef"))
USERS = [f"user {k}" for k in range(40)]
QUICK = {"rank": 2, "max_iter": 3}


def columns_of(frame):
    """A named index is the first column."""
    frame = frame.reset_index(drop=frame.index.name is None)
    return {str(name): pa.array(column) for name, column in frame.items()}


def without_default_index(table, frame):
    return table.drop_vars("index") if frame.index.name is None else table


def data_array(frame):
    dims = frame.index.name or "index", "item"
    return without_default_index(xr.DataArray(frame.to_numpy(), [frame.index, frame.columns], dims), frame)


UNINDEXED = {
    "polars": lambda frame: pl.DataFrame(columns_of(frame)),
    "lazy": lambda frame: pl.DataFrame(columns_of(frame)).lazy(),
    "arrow": lambda frame: pa.table(columns_of(frame)),
    "batch": lambda frame: pa.record_batch(columns_of(frame)),
}
MAKERS = UNINDEXED | {
    "dataset": lambda frame: without_default_index(frame.to_xarray(), frame),
    "data array": data_array,
}


def each(makers, *names):
    names = names or list(makers)
    return pytest.mark.parametrize("make", [makers[name] for name in names], ids=names)


each_library = each(MAKERS)
each_unindexed = each(MAKERS, "polars", "arrow")
each_with_mixed_types = each(MAKERS, *UNINDEXED, "dataset")


def to_pandas(table):
    if isinstance(table, xr.Dataset):
        return table.to_dataframe()
    return (table.collect() if isinstance(table, pl.LazyFrame) else table).to_pandas()


def numbers(table):
    return to_pandas(table).to_numpy(np.float64)
