"""Cells as numbers: gaps, decimal marks and thousands separators."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import inf, isfinite, isnan, nan

import numpy as np

from pymc_complete.files.cells import Cell, Column, Labelled, Uncalculated
from pymc_complete.files.layout.censored import BELOW, Limit
from pymc_complete.files.layout.notations import UNITS, Amount, Notation, gap_without_flag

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
    notation: Notation | None = None
    sides: np.ndarray | None = None  # BELOW or ABOVE where the worth is a limit (NaN if unknown), else 0
    is_plain: bool = False  # whether they are known to be texts of numbers, with no more than a point

    def row_sides(self) -> np.ndarray:
        codes = self.column.codes
        return np.zeros(len(codes), np.int8) if self.sides is None else self.sides[codes]

    def with_mark(self, mark: str) -> np.ndarray:
        """One number a row: NaN for a gap, and WORD for anything else."""
        return (self.point if mark == "." else self.comma)[self.column.codes]

    def with_any_mark(self) -> np.ndarray:
        return np.where(self.point == WORD, self.comma, self.point)[self.column.codes]


class NumberReader:
    """Reads cells, taking `missing` as more spellings of a gap. One that is a number matches by value.

    `undetected` are more spellings of <LOD.
    """

    def __init__(self, missing: Sequence[str] = (), undetected: Sequence[str] = ()) -> None:
        self._undetected = {text.strip().casefold() for text in undetected}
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
        if (bare := gap_without_flag(text)) and bare.casefold() in self._gaps:
            return nan, nan
        text = text.translate(_ASCII_SIGNS)
        return _written_with(".", text), _written_with(",", text)

    def read(self, column: Column, any_unit: bool = False, censored: bool = False) -> Reading:
        """Percentages, currency and flagged numbers are numbers. With `any_unit`, so are 12 kg and labels.

        With `censored`, <0.5 is read as 0.5 and a side, even if it is a spelling of a gap.
        """
        if plain := column.plain_numbers():
            for numbers in plain if self._numbers else ():
                numbers[np.isin(numbers, self._numbers)] = nan
            return Reading(column, *plain, is_plain=True)
        cells = column.cells
        if cells.dtype == object:
            return self._read_objects(column, any_unit, censored)
        numbers = cells.astype(float)
        numbers[np.isinf(numbers)] = nan if self._infinity_is_gap else WORD
        numbers[
            np.isin(cells, np.array(self._numbers, cells.dtype if cells.dtype.kind == "f" else float))
        ] = nan
        return Reading(column, numbers, numbers)

    def _read_objects(self, column: Column, any_unit: bool, censored: bool) -> Reading:
        cells = column.cells.tolist()
        if any_unit:
            cells = [
                one.number if isinstance(one, Labelled) and not self.is_gap(one) else one for one in cells
            ]
        pairs = np.fromiter(map(self._both_ways, cells), np.dtype((float, 2)), len(cells))
        pairs[np.isin(pairs, self._numbers)] = nan
        sides, is_gap = np.zeros(len(cells), np.int8), np.isnan(pairs[:, 0])
        is_bare = np.isfinite(pairs) & (pairs != 0)  # A limit with no unit is in that of its column.
        for place in np.flatnonzero(~np.isfinite(pairs).any(axis=1)).tolist() if censored else ():
            if limit := self.limit(cells[place]):
                sides[place], cells[place] = limit
                pairs[place] = _NO_CODES._both_ways(limit.text)
        notation = self._notation(cells, column.codes, pairs, is_bare.any(axis=1))
        if notation and (any_unit or notation.kind != UNITS):
            if notation.needs_unit:
                pairs[is_bare] = WORD
            for place, amount in notation.amounts.items():
                pairs[place] = (_NO_CODES if sides[place] else self)._both_ways(amount.number)
            pairs[np.isin(pairs, self._numbers) & (sides == 0)[:, None]] = nan
        # A limit that the user calls a gap is never refused: it takes either mark, or is a plain gap.
        for place in np.flatnonzero(is_gap & (pairs == WORD).any(axis=1)).tolist():
            worth = pairs[place].min()
            pairs[place], sides[place] = (nan, 0) if worth == WORD else (worth, sides[place])
        return Reading(column, pairs[:, 0], pairs[:, 1], notation, sides if sides.any() else None)

    def _notation(
        self, cells: list[Cell], codes: np.ndarray, pairs: np.ndarray, is_bare: np.ndarray
    ) -> Notation | None:
        words = np.flatnonzero((pairs == WORD).all(axis=1)).tolist()
        amounts = {place: amount for place in words if (amount := self._amount(cells[place]))}
        if not amounts:
            return None
        counts = np.bincount(codes, minlength=len(pairs))
        return Notation.of(amounts, counts, int(counts[is_bare].sum()))

    def limit(self, cell: Cell) -> Limit | None:
        """That of a cell such as <LOD, or <0.5 in any notation."""
        if not isinstance(cell, str) or isinstance(cell, Uncalculated):
            return None
        if cell.strip().casefold() in self._undetected:
            return Limit(BELOW, "")
        limit = Limit.of(cell.strip())
        if limit and limit.text and not (isfinite(_NO_CODES.guess(limit.text)) or self._amount(limit.text)):
            return None
        return limit

    def _amount(self, cell: Cell) -> Amount | None:
        amount = Amount.of(cell.strip()) if isinstance(cell, str) else None
        return amount if amount and self._both_ways(amount.number) != (WORD, WORD) else None

    def guess(self, cell: Cell) -> float:
        """The cell's value with whichever decimal mark gives it one, for telling numbers from words."""
        point, comma = self._both_ways(cell)
        return comma if point == WORD else point

    def guess_amount(self, cell: Cell) -> float:
        """As `guess`, but a percentage, a sum of money or a flagged number has its value too."""
        value = self.guess(cell)
        amount = self._amount(cell) if value == WORD else None
        return self.guess(amount.number) if amount and amount.kind != UNITS else value

    def is_number(self, cell: Cell) -> bool:
        return isfinite(self.guess_amount(cell))

    def is_limit(self, cell: Cell) -> bool:
        """Not with a unit, as <5 years is more often a name."""
        return bool((limit := self.limit(cell)) and _NO_CODES.guess_amount(limit.text) != WORD)

    def is_number_or_limit(self, cell: Cell) -> bool:
        return self.is_number(cell) or self.is_limit(cell)

    def is_gap(self, cell: Cell) -> bool:
        return isnan(self.guess(cell))

    def is_gap_or_limit(self, cell: Cell) -> bool:
        return self.is_gap(cell) or self.is_limit(cell)


_NO_CODES = NumberReader()  # for limits: >99 is one, even if 99 is a gap
