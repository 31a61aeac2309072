"""Tell a table's measurements from its labels: text, ids and dates."""

import re

import numpy as np

from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import quoted, warn
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.layout.names import is_date_name, is_id_name, may_be_label_name
from pymc_complete.files.layout.notations import CURRENCY, PERCENTAGES, UNITS
from pymc_complete.files.layout.numbers import WORD, NumberReader, Reading

EMPTY = "empty"
_CODE = re.compile(r"\s*(0\d+|\d{17,})\s*")
_LETTERED_CODE = re.compile(r"(?=.*\d)(?=.*[^\W\d_]|\d+(-\d+)+$)(?![\d.,]+ ?[a-z]+$)[^\W_][\w ./#-]*")
_LIST = re.compile(r"[\[({]?[+-]?\d[\d.eE+-]*(?:(?: *[;|,/] *| +)[+-]?\d[\d.eE+-]*)+;?[\])}]?|\[[\d.]*\]")
_BAND = re.compile(r"\d\W?\s*(?:[-\u2013\u2014]|to)\s*\W?\d|\d\+$")


def limits_are_labels(name: str, reading: Reading) -> bool:
    """Whether a column's cells such as <18 name classes, going by the others."""
    if reading.sides is None:
        return False
    values = np.minimum(reading.point, reading.comma)
    is_value = np.isfinite(values)
    is_value[list(reading.notation.amounts) if reading.notation else []] = True
    words = {text_of(cell).strip() for cell in reading.column.cells[(values == WORD) & ~is_value]}
    if is_id_name(name) or is_date_name(name) or len(words) > 2 or any(map(_BAND.search, words)):
        return True
    if is_value[reading.sides == 0].any():
        return False
    return bool((values == WORD).any()) or reading.sides.min() < 0 < reading.sides.max()


def why_not_measured(grid: Grid, layout: Layout, lines: np.ndarray, j: int, reading: Reading) -> str | None:
    """Why column j is left as it is, or None if it holds measurements.

    Where the column has gaps and could be either, the user must say.
    """
    values, name, column = reading.with_any_mark(), layout.name(j), reading.column
    is_word, has_gaps = values == WORD, bool(np.isnan(values).any())
    numbers, sides = values[np.isfinite(values)], reading.row_sides()[np.isfinite(values)]

    def undecided(row: int, problem: str) -> str:
        advice = f"Give --numeric {layout.argument(j)} to fill it, or --keep {layout.argument(j)}"
        grid.report(grid.error(lines[row], f"{problem}. {advice}", layout.label(j)))
        return "undecided"

    if not is_word.any() and not numbers.size:
        return EMPTY
    is_amounts = reading.notation and reading.notation.kind in (PERCENTAGES, CURRENCY)
    has_limits = reading.sides is not None and j not in grid.index_columns
    if (is_amounts and is_word.sum() <= numbers.size) or (has_limits and not is_word.any()):
        may_label_rows = (j == 0 or j in grid.text_columns) and len(numbers) == len(values) > 4
        rises = (np.diff(numbers) > 0) | ((np.diff(numbers) == 0) & (np.diff(sides) > 0))  # <1, 1, 2, >2
        return "looks like labels" if may_label_rows and rises.all() else None
    if j in grid.text_columns:
        return "not stored as measurements"
    whole = bool(numbers.size) and not (numbers % 1).any()
    if is_date_name(name) and (is_word.any() or not has_gaps or are_timestamps(numbers)):
        return "dates"
    if is_id_name(name) and (whole or is_word.any()):
        return "ids"
    if is_word.any():
        words = {text_of(cell).strip() for cell in column.cells[np.unique(column.codes[is_word])]}
        row, notation = int(np.argmax(is_word)), reading.notation
        if notation and notation.kind == UNITS and notation.n_rows == is_word.sum() and len(words) > 2:
            cell = quoted(text_of(column[row]))
            return undecided(row, f"{cell} is a number with a unit, or a label") if has_gaps else UNITS
        # Two words or fewer may be spellings of a gap.
        if is_word.sum() > numbers.size and (len(words) > 2 or len(np.unique(numbers)) <= len(words)):
            return "text"
        if kind := _kind_of_words(words, whole):
            if has_gaps:
                problem = f"{quoted(text_of(column[row]))} shows that the column holds {kind}"
                warn(f"{grid.error(lines[row], problem, layout.label(j))}, so its gaps are left")
            return f"{kind}, such as {quoted(text_of(column[row]))} in {grid.unit} {lines[row]}"
    if not whole and not is_date_name(name):
        return None
    if column.cells.dtype.kind != "f" and any(_CODE.fullmatch(str(cell)) for cell in column.cells.tolist()):
        return "ids, by their leading zeros or length"

    is_first = j == 0 and grid.first_index == 1
    suspicion = _suspicion(numbers, name, is_first, has_gaps)
    if has_gaps and grid.options.missing:  # with --missing 99, id 99 is no gap
        written = NumberReader().read(column).with_any_mark()
        if np.isfinite(written).all():
            if len(written) >= 8 and (np.diff(written) == 1).all():
                return "looks like row numbers"
            suspicion = suspicion or (_suspicion(written, name, is_first, False) if is_first else None)
    if suspicion and has_gaps:
        return undecided(
            int(np.argmax(np.isnan(values))), f"this gap is in a column that looks like {suspicion}"
        )
    return suspicion and f"looks like {suspicion}"


def _kind_of_words(words: set[str], among_whole_numbers: bool) -> str | None:
    """Whether the words among a column's numbers are "lists" or "codes", and not slips or gaps."""
    if 2 * sum(bool(_LIST.fullmatch(word)) for word in words) > len(words):
        return "lists"
    codes = [word for word in words if _LETTERED_CODE.fullmatch(word)]
    is_slip = len(codes) == 1 and codes[0][0].isdigit()  # such as 1O5
    return "codes" if among_whole_numbers and 2 * len(codes) > len(words) and not is_slip else None


def _suspicion(numbers: np.ndarray, name: str, is_first: bool, has_gaps: bool) -> str | None:
    """What else a column of whole numbers may be."""
    if may_be_label_name(name) or is_date_name(name):
        return "ids or dates"
    if len(numbers) < 3:
        return None
    low, high, steps = numbers.min(), numbers.max(), np.diff(numbers)
    months = low >= 190001 and high <= 210012 and _are_months(numbers % 100)
    if months or are_timestamps(numbers):
        return "dates"
    if has_gaps:
        counts = is_first and len(numbers) >= 8 and (steps > 0).all() and np.median(steps) == 1
        return "row numbers" if counts else None
    if (steps == 1).all() and (len(numbers) > 4 or (is_first and low in (0, 1))):
        return "row numbers"
    if is_first and len(numbers) >= 8 and (steps >= 0).all() and steps.any():
        return "ids or dates"
    distinct = len(np.unique(numbers)) == len(numbers)
    if (
        distinct
        and len(numbers) >= 8
        and ((steps > 0).all() or (is_first and low >= 0 and len(numbers) >= 20))
    ):
        return "ids or dates"
    return None


def are_timestamps(numbers: np.ndarray) -> bool:
    """Whether these are all dates like 20240131, or all Unix times from 1995 to 2039 in one unit."""
    low, high = numbers.min(), numbers.max()
    if low >= 19000101 and high <= 21001231:
        return _are_months(numbers // 100 % 100)
    return any(7.9e8 * unit <= low and high <= 2.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def _are_months(numbers: np.ndarray) -> bool:
    return bool(((numbers >= 1) & (numbers <= 12)).all())
