"""Users' own ids, through a whole life: fit, predict, recommend, save, load and update."""

from datetime import date
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_complete as mc
from pymc_complete.data.ids import IdIndex
from tests.support import refuse_warnings

pytestmark = refuse_warnings
DAYS = ["2020-03-01", "2020-01-01", "2020-02-01", "2020-04-01"]
KINDS = {
    "text": ["b", "", "é\0", "007"],
    "numpy text": np.array(["b", "a", "c", "longer"]),
    "numpy strings": np.array(["b", "a", "c", "d"], dtype=np.dtypes.StringDType()),
    "categories": pd.Categorical(["b", "a", "c", "d"]),
    "small": np.array([3, 1, 2, 0], np.uint8),
    "negative": [-1, 5, -(2**63), 0],
    "beyond float": [2**62 + 1, 2**62, 2**62 + 2, 2**62 + 3],
    "hashes": np.array([2**64 - 1, 5, 2**63, 2**64 - 2], np.uint64),
    "huge": [10**30, 1, 10**30 + 1, 2],
    "floats": [2.0, 1.0, 3.0, 0.5],
    "tuples": [("a", 2), ("a", 1), ("b", 1), ("b", 2)],
    "numpy days": np.array(DAYS, "M8[D]"),
    "timestamps": pd.to_datetime(DAYS),
    "nanoseconds": pd.to_datetime([3, 1, 2, 4]),
    "zoned": pd.to_datetime(DAYS, utc=True),
    "durations": pd.to_timedelta([3, 1, 2, 4], "s"),
    "dates": list(map(date.fromisoformat, DAYS)),
    "uuids": [UUID(int=n) for n in (3, 1, 2, 4)],
    "bytes": [b"b", b"\xff", b"a", b"c"],
}


def records(ids, levels):
    """Rows [level, 2 level]."""
    rows = ids + ids if isinstance(ids, list) else ids[np.tile(np.arange(len(ids)), 2)]
    return mc.Entries(rows, np.repeat(["x", "y"], len(ids)), np.outer([1, 2], levels).ravel())


@pytest.mark.parametrize("ids", KINDS.values(), ids=KINDS)
def test_ids_keep_their_meaning(ids, tmp_path):
    mc.fit(records(ids[:3], [1, 2, 3]), 1, "als").save(tmp_path / "model")
    model = mc.load(tmp_path / "model")
    for asked in ids[:3], list(ids[:3]):
        assert_allclose(model.predict(asked, "y"), [2, 4, 6])
    assert_allclose(model.predict(model.recommend(n=1, skip_known=False).rows, "x").sum(), 6)
    with pytest.raises(ValueError, match="1 of 4 row ids are unknown"):
        model.predict(ids, "x", unknown="error")
    model.update(records(ids[3:], [4]))
    assert_allclose(model.predict(ids, "y"), [2, 4, 6, 8], rtol=1e-3)


def model_with(index):
    return mc.fit(pd.DataFrame(np.outer([1, 2, 3], [1, 2]), index=index), 1, "als")


def test_a_time_may_be_text_a_date_or_a_timestamp_but_is_never_rounded():
    model = model_with(pd.to_datetime(DAYS[:3]).as_unit("s"))
    for asked in "2020-01-01", date(2020, 1, 1), pd.Timestamp("2020-01-01"), np.datetime64("2020-01-01"):
        assert model.predict(asked, 0) == pytest.approx(2)
    with pytest.raises(ValueError, match="unknown"):
        model.predict("2020-01-01T00:00:00.5", 0, unknown="error")
    with pytest.raises(TypeError, match="ids are times"):
        model.predict("soon", 0)


def test_a_multi_index_gives_tuples_and_labels_may_be_mixed():
    assert model_with(pd.MultiIndex.from_tuples(KINDS["tuples"][:3])).predict([("b", 1)], 0) == pytest.approx(
        3
    )
    assert_allclose(model_with(["total", 7, "7"]).predict(["7", 7], 0), [3, 2])


def test_integer_ids_are_not_positions():
    model = model_with([2, 0, 1])
    assert_allclose(model.predict([0, 1.0], 0), [2, 3])
    assert_allclose(model.predict([0, 1], 0, by="position"), [1, 2])
    with pytest.raises(TypeError, match=r'ids are text, .* numbers came instead.*by="position"'):
        model_with(list("abc")).predict(0, 0)


def test_ids_that_a_file_cannot_hold_are_refused_before_it_is_touched(tmp_path):
    with pytest.raises(TypeError, match="cannot save the row id Period"):
        model_with(pd.period_range("2020", periods=3, freq="M")).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("first", "dtype"), [(2**53, np.float64), (2**24, np.float32)])
@pytest.mark.parametrize("container", [np.array, list])
def test_floats_too_large_to_be_exact_ids_are_refused(first, dtype, container):
    ids = first + np.arange(4)
    axis = IdIndex.of("row", ids)[0]
    for call in axis.find, lambda given: IdIndex.of("row", given):
        with pytest.raises(ValueError, match=f"{dtype.__name__} .* cannot tell whole numbers apart"):
            call(container(ids.astype(dtype)))
    assert IdIndex.of("row", container((ids - 4).astype(dtype)))[0].size == 4
    assert list(IdIndex.named("column", [0.5, 1e20]).find([1e20])) == [1]
