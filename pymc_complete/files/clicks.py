"""Files of clicks: a pair of ids on each line, perhaps with a count; or a table in which 0 is no click."""

from typing import NamedTuple

import numpy as np

from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.errors import FileError, counted, warn
from pymc_complete.files.grid import Grid, Layout
from pymc_complete.files.layout.header import find_layout
from pymc_complete.files.layout.names import find_column, is_count_name, is_date_name, is_id_name, role_of
from pymc_complete.files.layout.numbers import WORD, NumberReader
from pymc_complete.files.ratings import Pairs, read_pairs

_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_MOST_COLUMNS = 20  # are searched for zeros


class Clicks(NamedTuple):
    pairs: Pairs
    are_clicks: np.ndarray  # for each line
    counts: np.ndarray | None
    description: str


def is_table_of_clicks(grid: Grid) -> bool:
    """Whether all the columns after the first hold numbers, and even the second mostly zeros or nothing."""
    rows = grid.head[len(grid.head) // 3 + 1 :]
    cells = [_numbers(Column.of(row.cells[1:])) for row in rows if len(row.cells) > 3]
    if 2 * len(cells) <= len(rows) or not np.all(
        np.nan_to_num(numbers := np.concatenate(cells), posinf=-1) >= 0
    ):
        return False
    return bool(
        np.isin(np.nan_to_num(numbers), (0, 1)).all()
        or np.mean([row[0] > 0 for row in cells]) < 0.5 > np.mean(numbers > 0)
    )


def read_clicks(
    grid: Grid, row: str | None, column: str | None, value: str | None, weight: str | None
) -> Clicks:
    """A line whose `value` or `weight` is 0 is no click. The `value` "none" makes every line one."""
    layout, is_none = find_layout(grid, "pairs"), value == "none"
    named = {
        flag: find_column(layout, name, flag)
        for flag, name in (("--value", None if is_none else value), ("--weight", weight))
        if name
    }
    pairs = read_pairs(grid, row, column, taken=list(named.values()))
    with grid.collecting_problems():
        found = {j: _counts(grid, layout, pairs, j, flag) for flag, j in named.items()}
    if not (named or is_none):
        found = _unnamed_counts(grid, layout, pairs)
    are_clicks = np.all([np.ones(len(pairs.lines), bool), *(one != 0 for one in found.values())], axis=0)
    where, n = " or ".join(map(layout.label, found)), int(are_clicks.sum())
    if not n:
        raise FileError(f"{grid.name} has no click: every {grid.unit} has 0 in {where}")
    description = pairs.description + (f"; counts from {layout.label(named['--weight'])}" if weight else "")
    if n < len(are_clicks):
        description += f"\n0 in {where} is no click, which leaves {counted(n, 'pair')}"
        description += "" if named else f". To count every {grid.unit}, give --value none"
    return Clicks(pairs, are_clicks, found[named["--weight"]] if weight else None, description)


def _numbers(column: Column) -> np.ndarray:
    reading = NumberReader().read(column)
    numbers = np.where(reading.point == WORD, reading.comma, reading.point)
    for place in np.flatnonzero(numbers == WORD).tolist():
        if (truth := _TRUTHS.get(trimmed(column.cells.item(place)).casefold())) is None:
            break
        numbers[place] = truth
    return numbers[column.codes]


def _beside(grid: Grid, layout: Layout, pairs: Pairs, columns: list[int]) -> list[np.ndarray]:
    body = grid.read(layout, columns)
    return [_numbers(column) for column in body.only(np.isin(body.lines, pairs.lines)).columns]


def _counts(grid: Grid, layout: Layout, pairs: Pairs, j: int, flag: str) -> np.ndarray:
    (counts,) = _beside(grid, layout, pairs, [j])
    if len(wrong := pairs.lines[~(np.isfinite(counts) & (counts >= 0))]):
        problem = f"expected a count, of 0 or more{grid.likewise(wrong[1:])}"
        grid.report(
            grid.error(wrong[0], f"{problem}. Correct it, or give {flag} another column", layout.label(j))
        )
    return counts


def _unnamed_counts(grid: Grid, layout: Layout, pairs: Pairs) -> dict[int, np.ndarray]:
    """The one column with zeros that is named as a count, or that has 0 and 1 under no other name."""
    others = [
        j
        for j in range(min(layout.width, _MOST_COLUMNS))
        if not (j in pairs.fields or is_date_name(layout.name(j)) or is_id_name(layout.name(j)))
    ]
    columns = dict(zip(others, _beside(grid, layout, pairs, others), strict=True)) if others else {}
    with_zeros = [j for j, one in columns.items() if np.nanmin(one, initial=1) == 0 < np.nanmax(one)]
    counts = [j for j in with_zeros if is_count_name(layout.name(j))]
    marks = [j for j in with_zeros if np.nanmax(columns[j]) == 1]
    likely = counts or [j for j in marks if not layout.names or role_of(layout.name(j)) == "value"]
    if len(likely) == 1:
        return {likely[0]: columns[likely[0]]}
    if doubtful := counts or marks:
        flags = " or ".join(f"--value {layout.argument(j)}" for j in doubtful)
        warn(
            f"{grid.name}: every {grid.unit} counts as a click, though there are zeros in "
            f"{layout.all_labels(doubtful)}. If those are no clicks, give {flags}; if not, --value none"
        )
    return {}
