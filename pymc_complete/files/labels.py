"""Tell a table's measurements from its labels: text, ids and dates."""

import re

import numpy as np

from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import quoted
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.names import is_date_name, is_id_name, may_be_label_name
from pymc_complete.files.numbers import WORD, NumberReader, Reading

EMPTY = "empty"
_CODE = re.compile(r"\s*(0\d+|\d{17,})\s*")
_AMOUNT = re.compile(r"([(+-]*[$€£¥]?) ?[+-]?\d[\d.,]* ?([^\d,]{0,6})")


def why_not_measured(grid: Grid, layout: Layout, lines: np.ndarray, j: int, reading: Reading) -> str | None:
    """Why column j is left as it is, or None if it holds measurements.

    Where the column has gaps and could be either, the user must say.
    """
    values, name, column = reading.with_any_mark(), layout.name(j), reading.column
    is_word, has_gaps = values == WORD, bool(np.isnan(values).any())
    numbers = values[np.isfinite(values)]

    def undecided(row: int, problem: str) -> Exception:
        return grid.error(lines[row], problem.format(layout.argument(j)), layout.label(j))

    if not is_word.any() and not numbers.size:
        return EMPTY
    if j in grid.text_columns:
        return "not stored as measurements"
    whole = bool(numbers.size) and not (numbers % 1).any()
    if is_date_name(name) and (is_word.any() or not has_gaps or are_timestamps(numbers)):
        return "dates"
    if is_id_name(name) and (whole or is_word.any()):
        return "ids"
    if is_word.sum() > numbers.size:
        words = {text_of(cell).strip() for cell in column.cells[np.unique(column.codes[is_word])]}
        if len(words) > 2 or len(np.unique(numbers)) <= len(words):  # else they may be spellings of a gap
            if has_gaps and _are_amounts(words):
                row = int(np.argmax(is_word))
                cell = quoted(text_of(column[row])).replace("{", "{{").replace("}", "}}")
                raise undecided(row, cell + " is not a plain number. Remove the units, or give --keep {}")
            return "text"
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
        problem = f"this gap is in a column that looks like {suspicion}. "
        raise undecided(
            int(np.argmax(np.isnan(values))), problem + "Give --numeric {0} to fill it, or --keep {0}"
        )
    return suspicion and f"looks like {suspicion}"


def _are_amounts(words: set[str]) -> bool:
    """Whether these are numbers with one unit, currency or per cent sign."""
    matches = [_AMOUNT.fullmatch(word) for word in words]
    return len(words) > 2 and all(matches) and len({match.groups() for match in matches if match}) <= 2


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
