"""Files with a list of items on each line: after their user, after their count, or alone as a basket."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.cells import Column, trimmed
from pymc_complete.files.errors import FileError, counted
from pymc_complete.files.grid import Grid, Row
from pymc_complete.files.layout.names import role_of
from pymc_complete.files.text.records import is_comment

_FEWEST_LINES = 10  # to tell from
_NUMBERED = re.compile(r"\W*\d+$")


class Lists(NamedTuple):
    rows: Column
    cols: Column
    description: str


class EarlierLists(NamedTuple):
    """What a model already has."""

    items: Iterable[str] = ()
    last_number: int = 0  # The numbers of new baskets go on from it.


def check_not_lists(grid: Grid) -> None:
    """Stop where reading two columns would lose items."""
    first, rows = _fields(grid.head[0]), [_fields(row) for row in grid.head[1:] if not is_comment(row.cells)]
    names = grid.layout.names if grid.layout and grid.layout.names else first
    is_named = _is_header(names) and len({_NUMBERED.sub("", name) for name in names[1:]}) > (len(names) > 2)
    if _have_inner_lists(rows) or (not is_named and (len(set(map(len, rows))) > 2 or _go_on_alike(rows))):
        raise FileError(
            f"{grid.name} seems to list several items on each {grid.unit}. "
            "To read them all, give --as lists; for one pair a line, give --as ratings"
        )


def _have_inner_lists(rows: list[list[str]]) -> bool:
    n_lists = sum(len(row) == 2 and bool(re.search("[,;|]", row[1])) for row in rows)
    return 2 * n_lists > len(rows) == len({row[0] for row in rows if row}) >= _FEWEST_LINES


def _go_on_alike(rows: list[list[str]]) -> bool:
    """Whether the third fields are other items like the second, in baskets or after distinct users."""
    long = [row for row in rows if len(row) > 2]
    if len(long) < max(_FEWEST_LINES, len(rows) / 2) or sum(row[1] == row[2] for row in long) > 1:
        return False
    firsts, seconds, thirds = ({row[j] for row in long} for j in range(3))
    are_baskets = all(2 * len(seconds & own) > max(len(seconds), len(own)) for own in (firsts, thirds))
    return (
        2 * len(thirds) > len(seconds)
        and _shape(seconds) == _shape(thirds)
        and (len(firsts) == len(long) or are_baskets)
    )


def read_lists(grid: Grid, row: str | None, earlier: EarlierLists) -> Lists:
    """`row` is "1" if a line's first field is its row id, and "none" if it is an item. None finds out."""
    if row not in (None, "1", "none"):
        raise FileError("with --as lists, --row is 1, for lines that start with their id, or none")
    rows, has_header = grid.rows(), grid.options.header
    if not grid.layout and (_starts_with_header(grid) if has_header is None else has_header):
        next(rows)
    numbers, lines, size = [], [], 0
    for one in rows:
        if (fields := _fields(one)) and not (is_comment(one.cells) and fields[0].split()[0] in ("#", "%")):
            numbers.append(str(earlier.last_number + one.line))
            while len(fields) > 1 and grid.numbers.is_gap(fields[-1]):  # padding
                fields.pop()
            lines.append(fields)
            limits.check_count(grid.name, size := size + len(fields), limits.MAX_RATINGS, "or more items")
    if all(len(fields) <= 2 for fields in lines) and row != "none":
        lines = _with_inner_lists(lines)
    start = {"1": "its row id", "none": "an item"}.get(row or "") or _what_starts_lines(
        grid, lines, earlier.items
    )
    ids = [fields[0].removesuffix(":") for fields in lines] if start == "its row id" else numbers
    lists = lines if start == "an item" else [fields[1:] for fields in lines]
    if not any(lists):
        raise FileError(f"{grid.name} lists no items. If the separator is wrong, give --separator")
    users, cols = Column.of_texts(ids).as_ids(), Column.of_texts(one for own in lists for one in own).as_ids()
    users = Column(users.cells, np.repeat(users.codes, list(map(len, lists))))
    facts = f"{grid.name}: {', '.join(grid.facts)}, lists; each {grid.unit} starts with {start}"
    source = f" from the numbers of the {grid.unit}s" * (ids is numbers)
    description = (
        f"{facts} (--row {'1' if ids is numbers else 'none'} overrides)\n"
        f"{counted(len(cols.codes), 'pair')}, with {counted(len(users.cells), 'row id')}{source} "
        f"and {counted(len(cols.cells), 'column id')}"
    )
    return Lists(users, cols, description)


def _fields(row: Row) -> list[str]:
    return [text for cell in row.cells if (text := trimmed(cell))]


def _starts_with_header(grid: Grid) -> bool:
    """Also one that only counts the columns from 0, above words."""
    first, below = _fields(grid.head[0]), [one for row in grid.head[1:] for one in _fields(row)[1:]]
    counts = first == list(map(str, range(len(first)))) and not any(map(str.isdecimal, below))
    return counts or _is_header(first)


def _is_header(fields: Sequence[str]) -> bool:
    """Whether they name a user and items, or number the items."""
    stems = [_NUMBERED.sub("", field) for field in fields]
    if len(fields) > 1 and all(field.isalpha() or not field[-1].isdigit() for field in fields[:2]):
        return bool({role_of(stems[0]), role_of(stems[1].removesuffix("s"))} - {None})
    counts = [field[len(stem) :].strip(" _-") for field, stem in zip(fields[1:], stems[1:], strict=True)]
    return bool(stems[1:] and role_of(stems[1])) and counts in (
        [str(first + k) for k in range(len(counts))] for first in (0, 1, 2)
    )


def _shape(texts: set[str]) -> tuple[bool, bool]:
    """Whether they are whole numbers, and whether as long as a Unix time."""
    are_digits = all(map(str.isdecimal, texts))
    return are_digits, are_digits and min(map(len, texts)) > 8


def _with_inner_lists(lines: list[list[str]]) -> list[list[str]]:
    """A second field that is the last may hold the whole list."""
    inner = [fields[1] for fields in lines if len(fields) == 2]
    if not (mark := next((mark for mark in ",;| " if any(mark in text for text in inner)), None)):
        return lines
    return [
        [first, *filter(None, (one.strip(" '\"") for text in rest for one in text.strip("[]").split(mark)))]
        for first, *rest in lines
    ]


def _what_starts_lines(grid: Grid, lines: list[list[str]], known: Iterable[str]) -> str:
    firsts, items = [fields[0] for fields in lines], {one for fields in lines for one in fields[1:]}
    if all(fields[0] == str(len(fields) - 1) for fields in lines) and len(set(firsts)) < len(firsts):
        return "its count"
    distinct = set(firsts)
    shared = len(distinct & items.union(known)) / max(len(distinct), 1)
    if not shared or (len(distinct) == len(lines) >= _FEWEST_LINES and all(map(str.isdecimal, firsts))):
        return "its row id"
    if shared > 0.5 and (len(distinct) < len(lines) or not (distinct - set(known) or firsts[0].isdecimal())):
        return "an item"
    raise FileError(
        f"{grid.name}: the first field of each {grid.unit} may be a user or an item. "
        "Give --row 1 if it is a user, or --row none for baskets"
    )
