"""A column that gives each line's time: numbers, or dates and times as ISO 8601 writes them."""

import datetime
from collections import Counter

import numpy as np

from pymc_complete.data.times import CLOCKS, Times, as_times
from pymc_complete.files.cells import Column, text_of, trimmed
from pymc_complete.files.errors import quoted
from pymc_complete.files.grid import Grid
from pymc_complete.files.layout.numbers import WORD, NumberReader


def read_times(
    grid: Grid, label: str, column: Column, lines: np.ndarray, decimal: str | None
) -> Times | None:
    """None if a problem was reported. The codes of --missing do not apply, for 0 or 99 is a time like any."""
    reading = NumberReader().read(Column.of(column.cells))
    numbers = reading.with_mark(decimal) if decimal else reading.with_any_mark()
    kinds = np.where(np.isnan(numbers), "gap", "number")
    dates = np.full(len(numbers), None)
    for k in np.flatnonzero(numbers == WORD).tolist():
        try:
            dates[k] = datetime.datetime.fromisoformat(trimmed(column.cells[k]))
            kinds[k] = "local" if dates[k].tzinfo is None else "utc"
        except ValueError:
            kinds[k] = "word"
    kinds = kinds[column.codes]
    counts = Counter(kinds.tolist())
    usual = max(CLOCKS, key=counts.__getitem__)
    problems = {"gap": "is missing", "word": "is no finite number, nor a date such as 2024-12-31 23:59"}
    for kind in (wrong := [kind for kind in counts if kind != usual]):
        first, *others = np.flatnonzero(kinds == kind).tolist()
        text = text_of(column[first]).strip()
        problem = problems.get(kind, f"is unlike the others, which are {CLOCKS[usual]}")
        problem = f"the time {text and quoted(text) + ' '}{problem}{grid.likewise(lines[others])}"
        grid.report(grid.error(lines[first], f"{problem}. Correct it, or give --time another column", label))
    if wrong:
        return None
    times = as_times(numbers if usual == "number" else dates)
    return times._replace(array=times.array[column.codes])
