"""Cells and columns of cells, the same for every format."""

import datetime
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Self

import numpy as np

Cell = Any  # text, or what a typed format holds: a number, date, truth value or None


class Uncalculated(str):
    """A formula whose value the file does not hold. It is not fitted, and not filled."""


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

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        starts = np.cumsum([0] + [len(part.cells) for part in parts]).tolist()
        codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
        return cls(np.concatenate([part.cells for part in parts]), np.concatenate(codes))

    def __getitem__(self, row: int) -> Cell:
        return self.cells.item(self.codes[row])

    def take(self, rows: np.ndarray) -> Self:
        """The column of those rows alone."""
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), bool)
        used[codes] = True
        return type(self)(self.cells[used], (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def to_array(self) -> np.ndarray:
        return self.cells[self.codes]

    def are_uncalculated(self) -> np.ndarray:
        if self.cells.dtype != object:
            return np.zeros(len(self.codes), bool)
        return np.array([isinstance(cell, Uncalculated) for cell in self.cells.tolist()], bool)[self.codes]

    def as_ids(self) -> Self:
        """The cells as distinct texts in sorted order, so that a blank one comes first."""
        if self.cells.dtype == object:
            cell_codes, distinct = _code(self.cells.tolist())
        else:
            numbers, cell_codes = np.unique(self.cells, return_inverse=True)
            distinct = numbers.tolist()
        text_codes, texts = _code(map(trimmed, distinct))
        order = sorted(range(len(texts)), key=texts.__getitem__)
        places = np.argsort(order).astype(np.int32)
        return type(self)(np.array(texts, object)[order], places[text_codes][cell_codes][self.codes])
