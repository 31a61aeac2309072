"""Cells and columns of cells, the same for every format."""

import datetime
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Self, TypeVar

import numpy as np

from pymc_complete._utils.pool import on_threads
from pymc_complete.kernels.builds import threads_for

Result = TypeVar("Result")
_LONG = 10_000  # rows
Cell = Any  # text, or what a typed format holds: a number, date, truth value or None


class Uncalculated(str):
    """A formula whose value the file does not hold. It is not fitted, and not filled."""


class Labelled(str):
    """A number that its file shows as a text, as Stata and SPSS do."""

    number: float


def text_of(cell: Cell) -> str:
    """A cell as a text file would hold it. Workbooks store every number as a float: 7.0 is "7"."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    return str(cell)


def trimmed(cell: Cell) -> str:
    """A cell as an id or a name: no padding, and one spelling of each accent and space."""
    text = text_of(cell).strip().rstrip("\0")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))


def _code(items: Iterable[Cell]) -> tuple[np.ndarray, list[Cell]]:
    """Number the distinct items in order of appearance."""
    numbering: dict[Cell, int] = defaultdict(count().__next__)
    return np.fromiter(map(numbering.__getitem__, items), np.int32), list(numbering)


@dataclass(frozen=True)
class Column:
    """Row i holds `cells[codes[i]]`, so that a cell repeated a million times is interpreted once."""

    cells: np.ndarray  # objects, or numbers with NaN for a gap
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[Cell] | np.ndarray) -> Self:
        """A column with these cells, one a row."""
        array = cells if isinstance(cells, np.ndarray) else np.fromiter(cells, object, len(cells))
        return cls(array, np.arange(len(array), dtype=np.int32))

    @classmethod
    def of_texts(cls, texts: Iterable[str]) -> Self:
        codes, distinct = _code(texts)
        return cls(np.array(distinct, object), codes)

    @staticmethod
    def joined(parts: Sequence["Column"]) -> "Column":
        return max(parts, key=lambda part: (type(part) is not Column, len(part.codes))).joined_with(parts)

    def joined_with(self, parts: Sequence["Column"]) -> "Column":
        """All the parts, of which this is one, held as this one is."""
        starts = np.cumsum([0] + [len(part.cells) for part in parts]).tolist()
        codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
        return Column(np.concatenate([part.cells for part in parts]), np.concatenate(codes))

    def __getitem__(self, row: int) -> Cell:
        return self.cells.item(self.codes[row])

    def take(self, rows: np.ndarray) -> "Column":
        """The column of those rows alone."""
        used, codes = self._used_by(rows, len(self.cells))
        return Column(self.cells[used], codes)

    def _used_by(self, rows: np.ndarray | slice, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
        """Which cells those rows have, and their codes among those."""
        codes, used = self.codes[rows], np.zeros(n_cells, bool)
        used[codes] = True
        return used, (np.cumsum(used, dtype=np.int32) - 1)[codes]

    def may_be_blank(self) -> np.ndarray | None:
        """For each row, or None if none is."""
        return np.ones(len(self.codes), bool)

    def plain_numbers(self) -> tuple[np.ndarray, np.ndarray] | None:
        """What `NumberReader` would make of the cells with each mark, if all are plain and that is quick."""
        return None

    def to_array(self) -> np.ndarray:
        return self.cells[self.codes]

    def are_uncalculated(self) -> np.ndarray:
        if self.cells.dtype != object:
            return np.zeros(len(self.codes), bool)
        return np.array([isinstance(cell, Uncalculated) for cell in self.cells.tolist()], bool)[self.codes]

    def as_ids(self) -> "Column":
        """The cells as distinct texts in sorted order, so that a blank one comes first."""
        if self.cells.dtype == object:
            cell_codes, distinct = _code(self.cells.tolist())
        else:
            numbers, cell_codes = np.unique(self.cells, return_inverse=True)
            distinct = numbers.tolist()
        text_codes, texts = _code(map(trimmed, distinct))
        order = sorted(range(len(texts)), key=texts.__getitem__)
        places = np.argsort(order).astype(np.int32)
        return Column(np.array(texts, object)[order], places[text_codes][cell_codes].take(self.codes))


def for_columns(work: Callable[[int], Result], n_columns: int, n_rows: int) -> list[Result]:
    """On several threads if the columns are long, as Arrow and NumPy then do most of the work."""
    threads = threads_for(n_columns * n_rows) if n_rows > _LONG else 1
    if threads == 1:
        return list(map(work, range(n_columns)))
    return on_threads(work, range(n_columns), threads)
