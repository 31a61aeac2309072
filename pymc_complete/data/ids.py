"""Users' names for rows and columns, and the positions they stand for."""

from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_complete._utils.arrays import Positions, as_positions
from pymc_complete._utils.warn import warn
from pymc_complete.data.frames import as_vector
from pymc_complete.data.gaps import is_missing

LARGEST_DIMENSION = 2**31 - 2
UNKNOWN = -1


def as_ids(given: Any, what: str) -> np.ndarray:
    """An array of numbers, of times, or of Python objects such as strings. Nothing changes its kind."""
    if isinstance(given, list | tuple):
        ids = np.fromiter(given, dtype=object, count=len(given))
        if len(ids) and isinstance(ids[0], list | np.ndarray):
            ids = np.array(given, dtype=object)
    else:
        ids = np.asarray(as_vector(given))
    if ids.dtype.kind in "UST":
        return ids.astype(object)
    if ids.dtype == object:
        types = set(map(type, ids.flat))
        if all(issubclass(kind, int | np.integer) for kind in types):
            fits = all(-(2**63) <= int(end) < 2**63 for end in (ids.min(initial=0), ids.max(initial=0)))
            return ids.astype(np.int64) if fits else ids
        if all(issubclass(kind, Real) for kind in types):
            ids = ids.astype(np.float64)
        elif all(issubclass(kind, np.datetime64) for kind in types):
            ids = np.array(ids.tolist())
        elif not all(issubclass(kind, str) for kind in types):
            _refuse_missing(np.array([is_missing(one) for one in ids.flat]), what)
    if ids.dtype.kind in "fMm":
        _refuse_missing(np.isnan(ids), what)
    if ids.dtype.kind == "f" and np.all((ids == np.round(ids)) & (np.abs(ids) < 2**53)):
        return ids.astype(np.int64)
    if ids.dtype.kind in "iub":
        return ids.astype(np.int64 if int(ids.max(initial=0)) < 2**63 else object, copy=False)
    return ids


def _check_exact(given: Any, ids: np.ndarray, what: str) -> None:
    """Refuse floats so large that neighbouring whole numbers would be one id."""
    if ids.dtype.kind not in "if":
        return
    floats = np.asarray(as_vector(given))
    if floats.dtype == object:
        floats = np.array([one for one in floats.flat if isinstance(one, float | np.floating)])
    if floats.dtype.kind == "f" and np.abs(floats).max(initial=0) >= 2.0 ** (
        np.finfo(floats.dtype).nmant + 1
    ):
        raise ValueError(
            f"the {what} ids are {floats.dtype} as large as {np.abs(floats).max():.3g}, "
            "which cannot tell whole numbers apart; read them as integers or as text"
        )


def first_id(ids: np.ndarray) -> Hashable:
    """As a plain Python value, for messages. Times stay NumPy's, which may be too fine for Python's."""
    return ids[0] if ids.dtype.kind in "Mm" else ids[:1].tolist()[0]


def _refuse_missing(missing: NDArray[np.bool_], what: str) -> None:
    if missing.any():
        raise ValueError(f"the {what} id at index {missing.argmax()} is missing")


def _as_times(ids: np.ndarray, like: np.dtype) -> np.ndarray:
    """Dates, timestamps and ISO text as NumPy times, at their own precision. Other ids are unchanged."""
    try:
        times = [like.type(one.to_numpy() if hasattr(one, "to_numpy") else one) for one in ids.flat]
    except (TypeError, ValueError):
        return ids
    return np.array(times).reshape(ids.shape)


def _kinds(ids: np.ndarray) -> set[str]:
    if ids.dtype != object:
        return {"times" if ids.dtype.kind in "Mm" else "numbers"}
    return {
        "text" if issubclass(kind, str) else "numbers" if issubclass(kind, Real) else "objects"
        for kind in set(map(type, ids.flat))
    }


class IdIndex:
    """The rows or the columns of a matrix: how many, and their ids if they have any.

    With `also_by_position`, whole numbers that cannot be its ids are positions. That is for the labels of
    polars, Arrow and xarray, whose lines programs have long addressed by position.
    """

    also_by_position = False

    def __init__(
        self, what: str, size: int, ids: np.ndarray | None = None, also_by_position: bool = False
    ) -> None:
        if not 0 <= size <= LARGEST_DIMENSION:
            raise ValueError(f"a matrix can have 0 to {LARGEST_DIMENSION} {what}s, not {size}")
        self.what, self.size, self.ids, self.also_by_position = what, size, ids, also_by_position

    @classmethod
    def named(cls, what: str, labels: Any) -> "IdIndex":
        """An axis with these ids, in this order."""
        ids = as_ids(labels, what).copy()
        if ids.ndim != 1:
            raise ValueError(f"{what} ids must be one-dimensional, not of shape {ids.shape}")
        axis = cls(what, len(ids), ids)
        repeated = np.flatnonzero(axis._search(ids) != np.arange(len(ids)))
        if len(repeated):
            raise ValueError(f"the {what} id {axis.name(repeated[0])!r} is used twice; ids must be distinct")
        return axis

    @classmethod
    def of(cls, what: str, given: Any) -> tuple["IdIndex", Positions]:
        """The axis of the distinct ids in `given`, sorted, and each one's position on it."""
        ids = as_ids(given, what)
        _check_exact(given, ids, what)
        if ids.dtype == object:
            distinct = list(dict.fromkeys(ids.flat))
            try:
                distinct.sort()
            except TypeError:
                kinds = " and ".join(sorted({type(one).__name__ for one in distinct}))
                raise TypeError(f"{what} ids must be of one kind that can be sorted, not {kinds}") from None
            axis = cls(what, len(distinct), np.fromiter(distinct, dtype=object, count=len(distinct)))
            return axis, axis._search(ids)
        if ids.dtype.kind == "i" and ids.size and ids.min() >= 0 and ids.max() < 4 * ids.size:
            used = np.zeros(ids.max() + 1, dtype=bool)  # A table is many times faster than a sort.
            used[ids] = True
            unique, positions = np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[ids]
        else:
            unique, positions = np.unique(ids, return_inverse=True)
        return cls(what, len(unique), unique), positions.astype(np.int32, copy=False)

    def __reduce__(self) -> tuple:
        return IdIndex, (self.what, self.size, self.ids, self.also_by_position)  # Without the search tables.

    def with_positions(self) -> "IdIndex":
        """One that also takes positions, unless an id could be mistaken for another line's position."""
        if self.ids is None:
            return self
        positions = np.arange(self.size)
        found = self._search(positions) if "numbers" in self._own_kinds else positions
        is_clear = bool(np.all((found == UNKNOWN) | (found == positions)))
        return IdIndex(self.what, self.size, self.ids, is_clear)

    def names(self, positions: np.ndarray) -> np.ndarray:
        return positions if self.ids is None else self.ids[positions]

    def name(self, position: int) -> Hashable:
        return first_id(self.names(np.array([position])))

    def find(self, given: Any) -> Positions:
        """The positions of ids, with UNKNOWN for strangers. Without ids, `given` are positions."""
        given = as_vector(given)
        if self.ids is None or self._takes_as_positions(given):
            return as_positions(given, self.size, self.what)
        return self._find_ids(given)

    def _takes_as_positions(self, given: Any) -> bool:
        if not self.also_by_position:
            return False
        if isinstance(given, list | tuple) and given and isinstance(given[0], tuple):
            return False  # Ids of several parts.
        if (numbers := np.asarray(given)).dtype.kind not in "iu" or not numbers.size:
            return False
        if "numbers" in self._own_kinds:
            return bool(numbers.min() >= 0 and numbers.max() < self.size)
        if self.has_numerals and self._table.get(str(first := int(numbers.flat[0])), first) != first:
            warn(
                f"the {self.what} {first} is taken as a position; for the {self.what} that is named "
                f'{str(first)!r}, pass that text, and for the position, by="position"'
            )
        return True

    def is_like(self, ids: np.ndarray) -> bool:
        """Whether these are of the kind of its own ids."""
        return _kinds(self._converted(ids)) <= self._own_kinds

    def _converted(self, ids: np.ndarray) -> np.ndarray:
        assert self.ids is not None
        return _as_times(ids, self.ids.dtype) if self._own_kinds == {"times"} and ids.dtype == object else ids

    def _find_ids(self, given: Any) -> Positions:
        assert self.ids is not None
        ids = as_ids(given, self.what)
        if self.ids.dtype.kind != "f":
            _check_exact(given, ids, self.what)
        ids = self._converted(ids)
        if ids.size and self.size and not (kinds := _kinds(ids)) <= self._own_kinds:
            raise TypeError(
                f"the {self.what} ids are {' and '.join(sorted(self._own_kinds))}, such as {self.name(0)!r}, "
                f"but {' and '.join(sorted(kinds))} came instead; "
                'convert them, or for positions pass by="position"'
            )
        return self._search(ids)

    def place(self, other: "IdIndex") -> Positions:
        """Where each line of `other` is on this axis, or UNKNOWN.

        Ids are matched where both have them. Otherwise `other`'s positions, or integer ids, are positions.
        """
        if self._matches_ids(other):
            return self._find_ids(other.ids)
        positions = other._as_positions()
        return np.where(positions < self.size, positions, np.int32(UNKNOWN))

    def _matches_ids(self, other: "IdIndex") -> bool:
        if self.ids is None or other.ids is None:
            return False
        return other.also_by_position or not self._takes_as_positions(other.ids)

    def find_same(self, other: "IdIndex") -> Positions:
        """As `place`, but only ids are matched. Positions, or ids of another kind, are UNKNOWN."""
        if self.ids is not None and other.ids is not None:
            with suppress(TypeError):
                return self._find_ids(other.ids)
        return np.full(other.size, UNKNOWN, np.int32)

    def extended(self, other: "IdIndex") -> "IdIndex":
        """This axis, followed by the lines of `other` that it lacks."""
        new = self.place(other) == UNKNOWN
        if not new.any():
            return self
        if self.ids is None or (self.also_by_position and not self._matches_ids(other)):
            if self.ids is not None and not self.only_numbers_lines:
                warn(f"the new {self.what}s have no ids, so all {self.what}s are now known by position alone")
            return IdIndex(self.what, int(other._as_positions().max()) + 1)
        if other.ids is None:
            raise ValueError(f"the {self.what}s have ids, so new {self.what}s need ids too")
        longer = IdIndex.named(self.what, np.concatenate([self.ids, self._converted(other.ids[new])]))
        return longer.with_positions() if self.also_by_position else longer

    @property
    def only_numbers_lines(self) -> bool:
        """Whether its ids are 0, 1, 2 and so on."""
        ids = self.ids
        return ids is not None and ids.dtype.kind == "i" and np.array_equal(ids, np.arange(self.size))

    @cached_property
    def has_numerals(self) -> bool:
        """Whether its ids are labels that spell whole numbers, as a pivot in polars makes them."""
        if self.ids is None or not self.also_by_position:
            return False
        return all(isinstance(one, str) and one.isdecimal() for one in self.ids)

    def _as_positions(self) -> Positions:
        if self.ids is None or self.also_by_position:
            return np.arange(self.size, dtype=np.int32)
        if self.ids.dtype.kind != "i":
            raise TypeError(f"the {self.what}s are known by position, not by ids such as {self.name(0)!r}")
        return as_positions(self.ids, LARGEST_DIMENSION, self.what)

    def _search(self, ids: np.ndarray) -> Positions:
        assert self.ids is not None
        if not self.size or object in (ids.dtype, self.ids.dtype):
            find = self._table.get
            found = [find(one, UNKNOWN) for one in ids.ravel().tolist()]
            return np.array(found, dtype=np.int32).reshape(ids.shape)
        order, ordered = self._sorted
        places = np.minimum(np.searchsorted(ordered, ids), self.size - 1)
        return np.where(ordered[places] == ids, order[places], np.int32(UNKNOWN))

    @cached_property
    def _own_kinds(self) -> set[str]:
        assert self.ids is not None
        return _kinds(self.ids)

    @cached_property
    def _table(self) -> dict[Hashable, int]:
        assert self.ids is not None
        return {one: position for position, one in enumerate(self.ids.tolist())}

    @cached_property
    def _sorted(self) -> tuple[Positions, np.ndarray]:
        assert self.ids is not None
        order = np.argsort(self.ids, kind="stable").astype(np.int32)
        return order, self.ids[order]
