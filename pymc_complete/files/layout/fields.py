"""Whether a file lists (row id, column id, value), and in which of its columns."""

import os
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from pymc_complete.files.cells import trimmed
from pymc_complete.files.errors import FileError, warn
from pymc_complete.files.grid import Grid, Layout, Row
from pymc_complete.files.layout.labels import are_timestamps
from pymc_complete.files.layout.names import find_column, is_date_name, is_id_name, is_index_name, role_of
from pymc_complete.files.layout.numbers import GAPS, WORD

_WIDEST_UNNAMED = 10  # columns: a wider file is a table, unless its header names the fields
_IF_CLICKS = ". If it lists clicks or purchases, give --clicks"


class _Sample:
    """The first cells of one column."""

    def __init__(self, grid: Grid, rows: Sequence[Row], j: int) -> None:
        texts = [trimmed(row.cells[j]) for row in rows if j < len(row.cells)]
        values = np.array([grid.numbers.guess_amount(text) for text in texts])
        numbers = values[np.isfinite(values)]
        self.texts = texts
        self.is_empty = not any(texts)
        self.is_numeric = len(numbers) > np.sum(values == WORD)
        self.has_gaps = self.is_numeric and bool(np.isnan(values).any())
        self.has_plain_gaps = self.is_numeric and any(text.casefold() in GAPS for text in texts)
        self.has_fractions = self.is_numeric and bool((numbers % 1).any())
        self.is_time = self.is_numeric and are_timestamps(numbers)
        self.counts_rows = len(values) == len(numbers) > 2 and bool((np.diff(numbers) == 1).all())


def holds_ratings(grid: Grid) -> bool:
    """Whether each line is one entry, and not one row of a table."""
    if grid.kind:
        return grid.kind == "ratings"
    names = [grid.layout.names or ()] if grid.layout else [row.cells for row in grid.head[:60]]
    if any({"row", "column"} <= {role_of(trimmed(name)) for name in row[:100]} for row in names):
        return True
    rows = grid.head[len(grid.head) // 3 :]
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    columns = [each for j in range(min(width, 100)) if not (each := _Sample(grid, rows, j)).is_empty]
    if len(columns) > 3 and columns[0].counts_rows:
        del columns[0]
    ids, others = columns[:2], columns[2:]
    if len(columns) > _WIDEST_UNNAMED or sum(column.has_gaps for column in others) > 1:
        return False
    if not any(column.has_fractions for column in ids):
        return not all(column.has_plain_gaps for column in ids)
    if len(columns) > 4 or any(column.has_gaps for column in columns):
        return False
    raise FileError(
        f"{grid.name} has fractions where ids should be, in its first two columns. "
        "Name the columns with --row, --column and --value, or give --as table"
    )


def fit_command(grid: Grid) -> str:
    file = shlex.quote(grid.name) if os.path.exists(grid.name) else "-"
    return f"the fit command: pymc-complete fit {file} -o ratings.model"


def warn_if_ratings(grid: Grid, layout: Layout) -> None:
    """Of a table that starts as ratings do: two columns of ids that recur but not together, and one value."""
    if layout.width > _WIDEST_UNNAMED:
        return
    rows = [row for row in grid.head if row.line >= layout.start and len(row.cells) == layout.width]
    samples = {j: sample for j in range(layout.width) if not (sample := _Sample(grid, rows, j)).is_empty}
    if len(samples) > 3 and _is_index(layout, min(samples), samples[min(samples)], True):
        del samples[min(samples)]
    named = {role_of(layout.name(j)): j for j in reversed(samples)}
    is_named = {"row", "column"} <= set(named)
    ids = [samples.pop(j) for j in ([named["row"], named["column"]] if is_named else list(samples)[:2])]
    if sum(one.is_numeric and not one.is_time for one in samples.values()) != 1:
        return
    if is_named or (
        len(rows) >= 20
        and not any(one.has_fractions or one.has_gaps for one in ids)
        and len(set(zip(ids[0].texts, ids[1].texts, strict=True))) == len(rows)
        and 2 * min(len(set(one.texts)) for one in ids) <= len(rows)
    ):
        warn(
            f"{grid.name} is filled as a table. If it lists (row id, column id, value), "
            f"use {fit_command(grid)}"
        )


def find_fields(
    grid: Grid, layout: Layout, stated: Mapping[str, str | None], taken: Sequence[int] = ()
) -> list[int]:
    """The column for each role in `stated`: as the user says, or else by name, or else by position."""
    found = {role: find_column(layout, name, f"--{role}") for role, name in stated.items() if name}
    if len(set(found.values())) < len(found):
        raise FileError(f"{' and '.join(f'--{role}' for role in found)} must name different columns")
    rows, taken = [row for row in grid.head if row.line >= layout.start], [*taken, *found.values()]
    samples = {j: _Sample(grid, rows, j) for j in range(min(layout.width, 100)) if j not in taken}
    free = [j for j, sample in samples.items() if layout.name(j) or not sample.is_empty]
    wanted = [role for role in stated if role not in found]
    if len(free) > len(wanted) > 0 and _is_index(layout, free[0], samples[free[0]], "value" in stated):
        del free[0]
    if len(free) < len(wanted):
        needs = "a row id, a column id and a value" if "value" in stated else "a row id and a column id"
        raise FileError(
            f"{grid.describe(layout)}: each {grid.unit} needs {needs}, and there are too few columns. "
            "If the separator is wrong, give --separator" + _IF_CLICKS * ("value" in stated)
        )

    roles = {j: role_of(layout.name(j)) for j in free}
    for role in wanted:
        named = [j for j in free if roles[j] == role]
        if role == "value" and len(named) > 1:
            named = [_only_value(grid, layout, [j for j in named if samples[j].is_numeric] or named)]
        if named:
            found[role] = named[0]
            free.remove(named[0])
    for role in ("row", "column"):
        if role not in found:
            undated = [j for j in free if not is_date_name(layout.name(j))]
            found[role] = (undated if len(undated) >= len(stated) - len(found) else free)[0]
            free.remove(found[role])
    if "value" in stated and "value" not in found:
        found["value"] = _unnamed_value(grid, layout, {j: samples[j] for j in free})
    return [found[role] for role in stated]


def _is_index(layout: Layout, j: int, sample: _Sample, of_ratings: bool) -> bool:
    """Whether a first column numbers the lines. Pairs may well list each user once, in order."""
    name = layout.name(j)
    if is_index_name(name) or (not name and layout.name(j + 1)):
        return True
    return sample.counts_rows and (of_ratings or name.casefold() in ("id", "index"))


def _only_value(grid: Grid, layout: Layout, named: list[int]) -> int:
    plain = [j for j in named if layout.name(j).casefold() in ("rating", "value")] or named
    if len(plain) > 1:
        raise FileError(_which_value(grid, layout, plain))
    return plain[0]


def _which_value(grid: Grid, layout: Layout, columns: list[int]) -> str:
    flags = " or ".join(f"--value {layout.argument(j)}" for j in columns[:_WIDEST_UNNAMED])
    return f"{grid.name}: the values may be in any of {layout.all_labels(columns)}. Choose one, with {flags}"


def _unnamed_value(grid: Grid, layout: Layout, samples: Mapping[int, _Sample]) -> int:
    """The column of numbers that are neither dates nor ids. With no header, custom says the first such."""
    others = [
        j
        for j, sample in samples.items()
        if not (sample.is_time or is_date_name(layout.name(j)) or is_id_name(layout.name(j)))
    ]
    if not others:
        j = next(iter(samples))
        raise FileError(
            f"{grid.name} has no column of values: {layout.label(j)} looks like dates or ids. "
            f"To fit it all the same, give --value {layout.argument(j)}{_IF_CLICKS}"
        )
    numeric = [j for j in others if samples[j].is_numeric]
    numeric = [j for j in numeric if j not in grid.text_columns] or numeric
    if len(numeric) > 1:
        if layout.names:
            raise FileError(_which_value(grid, layout, numeric))
        warn(f"{_which_value(grid, layout, numeric)}. The first was taken")
    return (numeric or others)[0]
