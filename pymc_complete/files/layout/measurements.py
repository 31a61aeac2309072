"""Columns that must hold numbers: settle the decimal mark, and point at any cell that is no number."""

import shlex
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import FileError, quoted
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.layout.censored import ABOVE, BELOW
from pymc_complete.files.layout.gap_codes import warn_of_codes
from pymc_complete.files.layout.notations import gap_without_flag
from pymc_complete.files.layout.numbers import WORD, Reading

_MARKS = {".": "point", ",": "comma"}
_MOST_SPELLINGS = 10  # of a gap: more words than these in a column mean something else


class Measurements:
    """The numeric columns of a grid, keyed by position. `values` has one column for each.

    A cell that gives a limit is a gap there, and has its limit in `below` or `above`.
    """

    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        lines: np.ndarray,
        readings: Mapping[int, Reading],
        remedy: str,
        beside: Mapping[int, Reading] | None = None,
    ) -> None:
        """`remedy` is the advice for a column that holds a word, with {} for the column.

        The columns `beside` are no measurements, and only share their decimal mark.
        """
        self._grid, self._layout, self._lines = grid, layout, lines
        self._readings = {**readings, **(beside or {})}
        self.decimal = grid.options.decimal or self._find_decimal()
        self.values = np.empty((len(lines), len(readings)))
        for column, reading in zip(self.values.T, readings.values(), strict=True):
            column[:] = reading.with_mark(self.decimal)
        words = self.values == WORD
        self.below, self.above = (self._take_limits(list(readings.values()), side) for side in (BELOW, ABOVE))
        if words.any():
            self._report_words(list(readings), words, remedy)
            self.values[words] = np.nan
        elif not grid.has_problems:
            warn_of_codes(grid, layout, readings, self.decimal, self.values)

    def _take_limits(self, readings: list[Reading], side: int) -> np.ndarray | None:
        if not any(one.sides is not None and side in one.sides for one in readings):
            return None
        where = np.column_stack([one.row_sides() == side for one in readings])
        limits = np.where(where, self.values, np.nan)
        limits[where & np.isnan(limits)] = -side * np.inf
        self.values[where] = np.nan
        return limits

    @property
    def fact(self) -> str:
        kinds = defaultdict(list)
        for j, reading in self._readings.items():
            if reading.notation:
                kinds[reading.notation.kind].append(j)
        facts = [f"{kind} in {self._layout.labels(columns)}" for kind, columns in kinds.items()]
        return ", ".join(["decimal comma"] * (self.decimal == ",") + facts)

    def _error(self, column: int, row: int, problem: str) -> FileError:
        cell = quoted(text_of(self._readings[column].column[row]).strip())
        return self._grid.error(self._lines[row], f"{cell} {problem}", self._layout.label(column))

    def _find_decimal(self) -> str:
        """The mark that most cells need. A cell like 1.234 needs neither: each gives it another value."""
        votes, grouped = dict.fromkeys(_MARKS, 0), False
        unsure: dict[str, tuple[int, int]] = {}  # the first such cell with each mark
        for j, reading in self._readings.items():
            point, comma = reading.point, reading.comma
            if not reading.is_plain and reading.column.cells.dtype != object:
                continue
            only_point, only_comma = (comma == WORD) & (point != WORD), (point == WORD) & (comma != WORD)
            votes["."] += int(only_point.sum())
            votes[","] += int(only_comma.sum())
            large = (only_point & (np.abs(point) >= 1000)) | (only_comma & (np.abs(comma) >= 1000))
            cells = () if reading.is_plain else reading.column.cells[large]
            grouped = grouped or any(cell.count(".") + cell.count(",") > 1 for cell in cells)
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
            self._grid.report(self._error(*unsure[other], problem))
        return decimal

    def _report_words(self, columns: list[int], words: np.ndarray, remedy: str) -> None:
        """Columns that have the same words share a message."""
        alike = defaultdict(list)
        for j, is_word in zip(columns, words.T, strict=True):
            if len(rows := np.flatnonzero(is_word)):
                cells = self._readings[j].column
                _, firsts = np.unique(cells.codes[rows], return_index=True)
                texts = {_as_gap(text_of(cells[row])): None for row in rows[np.sort(firsts)].tolist()}
                alike[frozenset(texts)].append((int(rows[0]), j, rows, list(texts)))
        for found in sorted(map(sorted, alike.values())):
            row, column, rows, spellings = found[0]
            others = [j for _, j, _, _ in found[1:]]
            problem, advice = self._diagnosis(column, row, spellings)
            problem += self._grid.likewise(self._lines[rows[1:]])
            if others:
                problem += f", nor is it in {self._layout.all_labels(sorted(others))}"
            advice += remedy.format(self._layout.arguments(sorted([column, *others])))
            self._grid.report(self._error(column, row, f"{problem}. {advice}"))

    def _diagnosis(self, column: int, row: int, spellings: list[str]) -> tuple[str, str]:
        """What is wrong with a cell, and the start of the advice."""
        reading, layout = self._readings[column], self._layout
        cell = text_of(reading.column[row]).strip()
        if reading.with_any_mark()[row] != WORD:
            problem = f"is not a number with a decimal {_MARKS[self.decimal]}"
            return problem, "Use one decimal mark throughout, or give --decimal, or "
        if self._grid.numbers.is_number(cell) or reading.row_sides()[row]:
            unit = f"in {reading.notation.unit!r}" if reading.notation else "a plain number"
            return f"is not {unit}, as others there are", "Use one unit throughout, or give "
        advice = "Correct it, or give "
        if len(spellings) <= _MOST_SPELLINGS:
            advice += f"{' '.join(map(_missing_flag, spellings))} if it means a gap, or "
        if row == 0 and self._grid.layout is None:
            below = sum(row.line > (layout.header_line or 0) for row in layout.above)
            advice += f"--subheaders {below + 1}" if layout.names else "--header"
            advice += " if the data starts below it, or "
            advice += f"--skip {self._lines[0] - 1} if it is the header, or " * bool(layout.names)
        return f"is not a {'finite ' * ('inf' in cell.lower())}number", advice


def _as_gap(text: str) -> str:
    """What --missing needs to cover this cell: ": c" is ":" with a flag."""
    text = text.strip()
    return bare if len(bare := gap_without_flag(text)) == 1 and not bare.isalnum() else text


def _missing_flag(cell: str) -> str:
    spelling = shlex.quote(cell) if cell.isprintable() and len(cell) <= 40 else "TEXT"
    return f"--missing{'=' if cell.startswith('-') else ' '}{spelling}"
