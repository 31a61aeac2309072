"""Cells as numbers: gaps, decimal marks and thousands separators."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import inf, isfinite, isnan, nan

import numpy as np

from pymc_complete.files.cells import Cell, Column, Uncalculated

GAPS = frozenset(["", "na", "n/a", "nan", "null", "?", "#n/a", "<na>", "\\n"])
WORD = inf  # what a cell reads as when it is neither a number nor a gap. Infinity itself is of no use.

_ASCII_SIGNS = str.maketrans("\u2212\uff0d\uff0e", "--.")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} \xa0\u202f'\u2019]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def _plain(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return WORD
    return WORD if "_" in text or number == -inf else number


def _written_with(mark: str, text: str) -> float:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d{mark}-]", "", text)
    elif mark == "," and "." in text:
        return WORD
    return _plain(text.replace(mark, "."))


@dataclass(frozen=True)
class Reading:
    """What each of a column's `cells` is worth with a decimal point, and with a decimal comma."""

    column: Column
    point: np.ndarray
    comma: np.ndarray

    def with_mark(self, mark: str) -> np.ndarray:
        """One number a row: NaN for a gap, and WORD for anything else."""
        return (self.point if mark == "." else self.comma)[self.column.codes]

    def with_any_mark(self) -> np.ndarray:
        return np.where(self.point == WORD, self.comma, self.point)[self.column.codes]


class NumberReader:
    """Reads cells, taking `missing` as more spellings of a gap. One that is a number matches by value."""

    def __init__(self, missing: Sequence[str] = ()) -> None:
        self._gaps = GAPS | {text.strip().casefold() for text in missing}
        self._numbers = [n for text in missing if isfinite(n := _plain(text.replace(",", ".")))]
        self._infinity_is_gap = bool(self._gaps & {"inf", "-inf", "infinity"})

    def _both_ways(self, cell: Cell) -> tuple[float, float]:
        if not isinstance(cell, str):
            if cell is None:
                return nan, nan
            if isinstance(cell, bool) or not isinstance(cell, (float, int, Decimal)):
                return WORD, WORD
            if abs(cell) != inf:
                return float(cell), float(cell)
        text = str(cell).strip()
        if text.casefold() in self._gaps or isinstance(cell, Uncalculated):
            return nan, nan
        number = _plain(text)
        if number != WORD and text[-4:-3] != ".":  # the usual case, which cannot hold thousands
            return number, WORD if "." in text else number
        text = text.translate(_ASCII_SIGNS)
        return _written_with(".", text), _written_with(",", text)

    def read(self, column: Column) -> Reading:
        cells = column.cells
        if cells.dtype == object:
            pairs = np.fromiter(map(self._both_ways, cells.tolist()), np.dtype((float, 2)), len(cells))
            pairs[np.isin(pairs, self._numbers)] = nan
            return Reading(column, pairs[:, 0], pairs[:, 1])
        numbers = cells.astype(float)
        numbers[np.isinf(numbers)] = nan if self._infinity_is_gap else WORD
        numbers[
            np.isin(cells, np.array(self._numbers, cells.dtype if cells.dtype.kind == "f" else float))
        ] = nan
        return Reading(column, numbers, numbers)

    def guess(self, cell: Cell) -> float:
        """The cell's value with whichever decimal mark gives it one, for telling numbers from words."""
        point, comma = self._both_ways(cell)
        return comma if point == WORD else point

    def is_number(self, cell: Cell) -> bool:
        return isfinite(self.guess(cell))

    def is_gap(self, cell: Cell) -> bool:
        return isnan(self.guess(cell))
