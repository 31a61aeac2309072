"""`among=` and `exclude=`: some columns for all rows, or some for each."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from pymc_complete.data.frames import as_vector
from pymc_complete.data.ids import IdIndex
from pymc_complete.kernels.layout import CompressedMatrix


class Candidates(NamedTuple):
    allowed: np.ndarray  # For all rows.
    among: CompressedMatrix | None  # For each row that is asked for.
    exclude: CompressedMatrix | None

    @classmethod
    def of(
        cls, among: Any, exclude: Any, n_rows: int, axis: IdIndex, find: Callable[[Any], np.ndarray]
    ) -> Self:
        """`find` gives columns' positions, and one past the last for strangers."""
        allowed, own = np.ones(axis.size + 1, bool), {}
        for name, given in ("among", among), ("exclude", exclude):
            if given is None:
                continue
            flat, counts = _flattened(name, given, n_rows, axis)
            places = find(flat).ravel()
            if counts is None:
                marks = np.zeros(axis.size + 1, bool)
                marks[places] = True
                allowed &= marks if name == "among" else ~marks
            else:
                is_known = places < axis.size
                own[name] = cells_at(
                    np.repeat(np.arange(n_rows), counts)[is_known], places[is_known], n_rows
                )[0]
        return cls(allowed[:-1], own.get("among"), own.get("exclude"))


def cells_at(rows: np.ndarray, cols: np.ndarray, n_rows: int) -> tuple[CompressedMatrix, np.ndarray]:
    """The distinct cells in order, and the place of each given one among them."""
    cells, places = np.unique(rows.astype(np.int64) << 32 | cols, return_inverse=True)
    indices = (cells & 0xFFFFFFFF).astype(np.int32)
    return CompressedMatrix(np.searchsorted(cells >> 32, np.arange(n_rows + 1)), indices, indices), places


def _flattened(name: str, given: Any, n_rows: int, axis: IdIndex) -> tuple[Any, np.ndarray | None]:
    """All the columns that are named, and how many are each row's, unless they are for all rows."""
    if isinstance(given, Mapping):
        raise TypeError(f"{name} takes columns, or a list of them for each row in turn, and not a mapping")
    if isinstance(given, set | frozenset):
        return list(given), None
    if not isinstance(given, list | tuple):
        given = np.asarray(as_vector(given))
        if given.ndim > 1 and len(given) == n_rows:
            return given, np.full(n_rows, given.size // max(n_rows, 1))
        if not given.ndim or (given.ndim == 1 and given.dtype != object):
            return given, None
    has_tuples = axis.ids is not None and axis.size > 0 and isinstance(axis.ids[0], tuple)
    wholes = (str, bytes, tuple) if has_tuples else (str, bytes)
    are_lists = {
        issubclass(kind, Iterable) and not issubclass(kind, wholes) for kind in set(map(type, given))
    }
    if True not in are_lists:
        return given, None
    if False in are_lists:
        raise TypeError(f"{name} mixes columns with lists of them; give every row a list, which may be empty")
    lists = [list(one) for one in given]
    flat, counts = [one for own in lists for one in own], np.array([len(own) for own in lists])
    if len(lists) == n_rows:
        return flat, counts
    if len(lists) == 1 or (counts == 1).all():  # One row or one column of an array.
        return flat, None
    raise ValueError(
        f"{name} has {len(lists)} lists for {n_rows} rows; give one for each row, or one flat list for all"
    )
