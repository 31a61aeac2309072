"""`Entries(times=)`."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import pymc_complete as mc
from pymc_complete.datasets import split_entries, split_per_user
from pymc_complete.datasets.splits import split_by_time

NUMPY = np.array(["2024-03-31T03", "2024-03-31T00", "2021-01-01"], "M8[s]")
NAIVE = pd.Series(NUMPY)
ZONED = NAIVE.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")


def three(times, **options):
    return mc.Entries(["b", "a", "c"], [1, 1, 2], [1.0, 2, 3], times=times, **options)


@pytest.mark.parametrize(("series", "clock"), [(NAIVE, "local"), (ZONED, "utc")])
@pytest.mark.parametrize(
    "form",
    [
        pd.Series,
        pd.DatetimeIndex,
        list,
        pa.array,
        lambda series: series.array,
        lambda series: pa.array(series).to_pandas(types_mapper=pd.ArrowDtype),
        lambda series: series.set_axis([5, 9, 7]),
        lambda series: series.astype("category"),
        lambda series: pl.from_pandas(series.dt.as_unit("ns")),
        lambda series: [one.to_pydatetime() for one in series],
    ],
)
def test_datetimes_of_every_library_are_one_instant(series, clock, form):
    entries = three(form(series))
    assert_array_equal(entries.times, NUMPY[[1, 0, 2]])
    assert entries.lines.clock == clock and not entries.times.flags.writeable


@pytest.mark.parametrize("form", [list, np.float32, pl.Series, lambda x: pd.Series(x, dtype="Int64")])
def test_numbers_are_float64(form):
    times = three(form([5, -1, 7])).times
    assert (times.tolist(), times.dtype) == ([-1, 5, 7], np.float64)


@pytest.mark.parametrize("form", [list, pl.Series, pa.array, pd.Series])
def test_dates_are_their_midnights(form):
    assert three(form([datetime.date(2024, 1, day) for day in (1, 2, 3)])).times[0] == np.datetime64(
        "2024-01-02"
    )


def test_times_follow_their_entries():
    cells = np.random.default_rng(0).permutation(600)[:400]
    rows, cols = np.divmod(cells, 20)
    entries = mc.Entries.from_positions(rows, cols, cells, range(30), range(20), times=cells * 2)
    train, test = split_entries(entries)
    weighted = mc.Entries.from_matrix(entries, weights=np.arange(400) % 2)
    for one in (
        entries,
        train,
        test.merged(train),
        weighted,
        *split_per_user(entries),
        pickle.loads(pickle.dumps(test)),
    ):
        assert_array_equal(one.times, one.values * 2)
    assert len(weighted) == 200 and "timed" in repr(weighted)


@pytest.mark.parametrize(("duplicates", "time"), [("last", 3), ("mean", 9)])
def test_a_repeated_pair_has_one_time(duplicates, time):
    entries = mc.Entries([0, 1, 0, 0], [0] * 4, [1, 2, 3, 4], times=[1, 5, 9, 3], duplicates=duplicates)
    assert entries.times.tolist() == [time, 5]


@pytest.mark.parametrize(
    ("times", "found"),
    [
        ([1, None, 2], "missing"),
        ([1, np.inf, 2], "inf"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "missing"),
        (np.ma.array(NUMPY, mask=[0, 1, 0]), "missing"),
        (ZONED.mask([False, True, False]), "missing"),
        (list(ZONED.mask([False, True, False])), "missing"),
        (pl.Series([datetime.datetime(2024, 1, 1), None, None]), "missing"),
    ],
)
def test_a_missing_time_is_refused_by_its_cell(times, found):
    with pytest.raises(ValueError, match=rf"the time at \(row 'a', column 1\) is {found}"):
        three(times)
    assert len(three(times, weights=[1, 0, 0])) == 1


@pytest.mark.parametrize(
    ("times", "problem"),
    [
        ([1, 2], "one for each of 3 values"),
        (["2024-01-01"] * 3, "not text such as '2024-01-01'"),
        ([True, False, True], "numbers or datetimes"),
        (NAIVE.dt.to_period("D"), "numbers or datetimes"),
        (NAIVE - NAIVE[0], "numbers or datetimes"),
        ([1, 2, NAIVE[0]], "some times are numbers, but others are datetimes"),
        ([NAIVE[0], ZONED[1], ZONED[2]], "without a zone, but others are datetimes with a zone"),
    ],
)
def test_other_times_are_refused(times, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        three(times)


@pytest.mark.parametrize(
    ("old", "new"), [(None, NUMPY), ([1, 2, 3], None), ([1, 2, 3], NUMPY), (NAIVE, ZONED)]
)
def test_merged_entries_have_one_kind(old, new):
    with pytest.raises(ValueError, match=r"the old times .* the new times|the new times .* the old times"):
        three(old).merged(three(new))
    assert three(NUMPY).merged(three(ZONED)).lines.clock == "utc"


def test_a_split_by_time_keeps_ties_together():
    entries = mc.Entries(range(10), [0] * 10, range(10), times=[9, 1, 8, 2, 8, 3, 4, 8, 5, 8])
    assert split_by_time(entries, 0.2)[1].times.tolist() == [9]
    assert sorted(split_by_time(entries, 0.4)[1].times) == [8, 8, 8, 8, 9]
    with pytest.raises(ValueError, match="have one time"):
        split_by_time(three([1, 1, 1]), 0.4)
