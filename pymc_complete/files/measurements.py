"""Columns that must hold numbers: settle the decimal mark, and point at any cell that is no number."""

import shlex
from collections.abc import Mapping

import numpy as np

from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import FileError, counted, quoted, warn
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.numbers import WORD, Reading

_MARKS = {".": "point", ",": "comma"}
_USUAL_CODES = (99, 999, 9999, 99999, -9, -99, -999, -9999, -99999)


class Measurements:
    """The numeric columns of a grid, keyed by position. `values` has one column for each."""

    def __init__(
        self, grid: Grid, layout: Layout, lines: np.ndarray, readings: Mapping[int, Reading], remedy: str
    ) -> None:
        """`remedy` is the advice for a column that holds a word, with {} for the column."""
        self._grid, self._layout, self._lines, self._readings = grid, layout, lines, readings
        self.decimal = grid.options.decimal or self._find_decimal()
        columns = [reading.with_mark(self.decimal) for reading in readings.values()]
        self.values = np.column_stack(columns) if columns else np.empty((len(lines), 0))
        words = self.values == WORD
        if words.any():
            row, k = np.unravel_index(np.argmax(words), words.shape)
            raise self._not_a_number(list(readings)[k], int(row), int(words[:, k].sum()), remedy)
        self._warn_of_codes()

    @property
    def fact(self) -> str:
        return "decimal comma" if self.decimal == "," else ""

    def _error(self, column: int, row: int, problem: str) -> FileError:
        cell = quoted(text_of(self._readings[column].column[row]).strip())
        return self._grid.error(self._lines[row], f"{cell} {problem}", self._layout.label(column))

    def _find_decimal(self) -> str:
        """The mark that most cells need. A cell like 1.234 needs neither: each gives it another value."""
        votes, grouped = dict.fromkeys(_MARKS, 0), False
        unsure: dict[str, tuple[int, int]] = {}  # the first such cell with each mark
        for j, reading in self._readings.items():
            point, comma, cells = reading.point, reading.comma, reading.column.cells
            if cells.dtype != object:
                votes["."] += self._grid.separator is not None  # parsed as floats, for their points
                continue
            only_point, only_comma = (comma == WORD) & (point != WORD), (point == WORD) & (comma != WORD)
            votes["."] += int(only_point.sum())
            votes[","] += int(only_comma.sum())
            large = (only_point & (np.abs(point) >= 1000)) | (only_comma & (np.abs(comma) >= 1000))
            grouped = grouped or any(cell.count(".") + cell.count(",") > 1 for cell in cells[large])
            differs = np.isfinite(point) & np.isfinite(comma) & (point != comma)
            for mark, has_mark in (
                (".", np.abs(point) < np.abs(comma)),
                (",", np.abs(point) > np.abs(comma)),
            ):
                if mark not in unsure and (differs & has_mark).any():
                    unsure[mark] = j, int(np.argmax((differs & has_mark)[reading.column.codes]))

        usual = "," if self._grid.separator == ";" else "."
        decimal = max(votes, key=lambda mark: (votes[mark], mark == usual))
        other = "," if decimal == "." else "."
        if other in unsure and not grouped and not votes[other]:
            problem = (
                f"may have a decimal {_MARKS[other]} or a thousands separator. "
                "Give --decimal point or --decimal comma"
            )
            raise self._error(*unsure[other], problem)
        return decimal

    def _not_a_number(self, column: int, row: int, count: int, remedy: str) -> FileError:
        reading = self._readings[column]
        cell = text_of(reading.column[row]).strip()
        others = f" (nor {'is' if count == 2 else 'are'} {counted(count - 1, 'other cell')} there)" * (
            count > 1
        )
        if reading.with_any_mark()[row] != WORD:
            advice = "Use one decimal mark throughout, or give --decimal"
            return self._error(
                column, row, f"is not a number with a decimal {_MARKS[self.decimal]}{others}. {advice}"
            )
        spelling = shlex.quote(cell) if cell.isprintable() and len(cell) <= 40 else "TEXT"
        flag = "--missing=" if cell.startswith("-") else "--missing "
        advice = f"Correct it, or give {flag}{spelling} if it means a gap, or "
        if row == 0 and self._grid.layout is None:
            advice += (
                f"--skip {self._lines[0] - (not self._layout.names)}" if self._layout.names else "--header"
            )
            advice += " if the data starts below it, or "
        advice += remedy.format(self._layout.argument(column))
        return self._error(
            column, row, f"is not a {'finite ' * ('inf' in cell.lower())}number{others}. {advice}"
        )

    def _warn_of_codes(self) -> None:
        """Warn of a value like 99 or -999 that is frequent, and far from all others in its columns."""
        lows, highs = np.fmin.reduce(self.values), np.fmax.reduce(self.values)
        for code in _USUAL_CODES:
            values = self.values[:, (highs if code > 0 else lows) == code]
            count = int((values == code).sum())
            rest = np.fmax.reduce(np.where(values == code, np.nan, np.abs(values)))
            if count > 2 and np.mean(rest < abs(code) / 3) > 0.5:
                warn(
                    f"{self._grid.name} has {code} in {count:,} cells, far from the other values. "
                    f"If it means a gap, give --missing {code}"
                )
