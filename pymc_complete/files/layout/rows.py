"""Rows that are not quite data: totals, footnotes and short lines."""

import re
from collections.abc import Callable

import numpy as np

from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.errors import counted, warn
from pymc_complete.files.grid import Body, Grid, Layout
from pymc_complete.files.layout.numbers import NumberReader
from pymc_complete.files.text.records import SPACES

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|average|mean", re.IGNORECASE)
_COLUMNS_TO_SUM = 50


def count_data_rows(grid: Grid, body: Body) -> int:
    """The number of rows above any totals and footnotes."""
    lines, count, numbers = body.lines, len(body.lines), grid.numbers
    for row in range(len(lines) - 1, max(len(lines) - 20, 0), -1):
        texts = [text for column in body.columns if (text := trimmed(column[row]))]
        if not texts or grid.layout or numbers.is_number(texts[0]) or numbers.is_gap_or_limit(texts[0]):
            break
        is_set_apart = lines[row] > lines[row - 1] + 1 and lines[row - 1] == lines[max(row - 2, 0)] + 1
        is_note = len(texts) == 1 and (is_set_apart or lines[row] in body.short or ": " in texts[0])
        is_note |= (
            grid.separator == SPACES and lines[row] in body.short and not any(map(numbers.is_number, texts))
        )
        if is_note or _SUMMARY.fullmatch(texts[0]):
            count = row
        elif len(texts) > 1:
            break
    return count


def ends_in_totals(grid: Grid, body: Body) -> bool:
    """Whether a table's last row dwarfs the others, and either sums them or has a label that says so."""
    last = len(body.lines) - 1
    if last < 5 or grid.layout:
        return False
    columns, numbers = body.columns[:_COLUMNS_TO_SUM], grid.numbers
    is_labelled = any(_SUMMARY.fullmatch(trimmed(column[last])) for column in columns)
    numeric = [one for one in columns if numbers.is_number(one[last]) and numbers.guess_amount(one[last])]
    n_totals = sum(_ends_in_total(numbers, column, is_labelled) for column in numeric)
    return n_totals > 1 and 2 * n_totals > len(numeric)


def _ends_in_total(numbers: NumberReader, column: Column, is_labelled: bool) -> bool:
    before = 0 if numbers.is_limit(column[-2]) else numbers.guess_amount(column[-2])
    if abs(numbers.guess_amount(column[-1])) <= 2 * abs(before):
        return False  # which spares most columns from being read twice
    values = numbers.read(column).with_any_mark()
    above, total = values[:-1][np.isfinite(values[:-1])], values[-1]
    if not (above.size and abs(total) > 2 * np.abs(above).max()):
        return False
    return is_labelled or bool(np.isclose(above.sum(), total, rtol=0.01, atol=0))


def describe_footer(grid: Grid, body: Body, count: int) -> str:
    return f"totals or notes from {grid.unit} {body.lines[count]}" if count < len(body.lines) else ""


def check_short_rows(grid: Grid, layout: Layout, body: Body, lines: np.ndarray, needed: int) -> None:
    """Some programs drop the separators that end a line. With spaces, any field may be the absent one."""
    short = [line for line, width in body.short.items() if width < needed and line <= lines[-1]]
    if short:
        problem = f"there are {body.short[short[0]]} fields, not {layout.width}"
        if grid.separator == SPACES:
            problem += f"{grid.likewise(short[1:])}. Write NA in each gap, or give --separator"
            if short[0] == lines[0] and not layout.names:
                problem += f", or --skip {short[0]} if the data starts below it"
            raise grid.error(short[0], problem)
        also = f", as in {counted(len(short) - 1, 'more line')}" * (len(short) > 1)
        warn(str(grid.error(short[0], f"{problem}. The last cells were taken as gaps{also}")))


def without_footer(
    grid: Grid, layout: Layout, body: Body, needed: int, has_ids: Callable[[int], bool]
) -> tuple[Body, str]:
    """The rows above any footer, and a word on it. A row that `has_ids` is data, even if one is Total."""
    count = count_data_rows(grid, body)
    while count < len(body.lines) and has_ids(count):
        count += 1
    check_short_rows(grid, layout, body, body.lines[:count], needed)
    above = body.only(np.arange(len(body.lines)) < count) if count < len(body.lines) else body
    return above, describe_footer(grid, body, count)
