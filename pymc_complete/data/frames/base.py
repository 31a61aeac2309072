"""What the package asks of a data frame, whichever library made it."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_complete.data.gaps import holds_numbers


class Kind(Enum):
    """What a column holds."""

    NUMBER = auto()
    BOOLEAN = auto()
    EMPTY = auto()  # No value, and no type that says what it would hold.
    CATEGORY = auto()  # Declared so by its type.
    TIME = auto()
    OTHER = auto()

    @classmethod
    def of_objects(cls, known: Any) -> "Kind":
        return cls.EMPTY if not len(known) else cls.NUMBER if holds_numbers(known) else cls.OTHER

    @property
    def is_numeric(self) -> bool:
        return self in (Kind.NUMBER, Kind.BOOLEAN, Kind.EMPTY)


class Fill(NamedTuple):
    """For one column: a value for every row, of which those in `rows` are new."""

    rows: NDArray[np.bool_]
    values: np.ndarray
    are_levels: bool


class Frame(ABC):
    """A user's table, which is never written to. Its columns are addressed by place."""

    native: Any  # The table as pandas, polars or Arrow holds it in memory.
    names: list[Any]
    index_places: Sequence[int] = ()  # The columns that only hold an index.
    also_by_position = True  # Programs have long addressed such a table's lines by position.

    @abstractmethod
    def __len__(self) -> int: ...

    @cached_property
    def kinds(self) -> list[Kind]:
        return self._kinds()

    @abstractmethod
    def _kinds(self) -> list[Kind]: ...

    @property
    def value_places(self) -> list[int]:
        return [j for j in range(len(self.names)) if j not in self.index_places]

    def without_index(self) -> "Frame":
        """Its other columns. The tables that are made from those have the index again."""
        return self

    @abstractmethod
    def row_labels(self) -> Any:
        """Its index, or None. They need not be distinct."""

    @abstractmethod
    def column_labels(self) -> Any:
        """Of all columns, as an array or an index; or None."""

    @property
    def has_unnamed_index(self) -> bool:
        return False

    def row_name(self, i: int) -> Any:
        labels = self.row_labels()
        return i if labels is None else labels[i : i + 1].tolist()[0]

    @abstractmethod
    def numbers(self, places: Sequence[int]) -> np.ndarray:
        """Numeric columns, with NaN for the gaps: float32 if all are, else float64. It may be a view."""

    @abstractmethod
    def cells(self, j: int) -> np.ndarray:
        """A column as objects."""

    @abstractmethod
    def exact(self, j: int) -> np.ndarray:
        """A column in NumPy's own type if that holds it exactly, and else as objects."""

    @abstractmethod
    def gaps(self, j: int) -> NDArray[np.bool_]: ...

    def holds_dates(self, j: int) -> bool:
        """Or dates with times. Durations do not count."""
        if self.kinds[j] is Kind.TIME:
            return self.exact(j).dtype.kind == "M"
        first = np.flatnonzero(~self.gaps(j))[:1] if self.kinds[j] is Kind.OTHER else ()
        return any(isinstance(one, datetime.date) for one in self.cells(j)[first]) if len(first) else False

    def time_column(self, j: int) -> Any:
        """With its zone, if it has one."""
        return self.exact(j)

    def order(self, j: int) -> list[Any]:
        """The levels of a category, if its type says that they are ordered; else none."""
        return []

    def all_gaps(self) -> NDArray[np.bool_]:
        gaps = np.empty((len(self), len(self.names)), bool)
        for j in range(len(self.names)):
            gaps[:, j] = self.gaps(j)
        return gaps

    @abstractmethod
    def filled(self, fills: Mapping[int, Fill]) -> Any:
        """A copy, of the type that the user gave."""

    @abstractmethod
    def like(self, array: np.ndarray) -> Any:
        """An array of its shape, with its labels and of the type that the user gave."""

    @abstractmethod
    def selected(self, places: Sequence[int], added: Mapping[str, np.ndarray]) -> Any:
        """Some of its columns and then new ones, of the type that the user gave."""

    def column_code(self, j: int) -> str:
        """For advice: the Python that takes this column from the user's `X`."""
        return f"X[{self.names[j]!r}]"

    def index_code(self) -> list[str]:
        """The same for each level of its index."""
        return [self.column_code(j) for j in self.index_places]
