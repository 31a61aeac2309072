"""What every format's reader provides: a grid of cells."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymc_complete.files.cells import Cell, Column
from pymc_complete.files.errors import FileError, listed, quoted
from pymc_complete.files.layout.numbers import NumberReader
from pymc_complete.files.source import Source

HEAD_ROWS = 300
HEAD_CELLS = 200_000
_BATCH = 1 << 18  # cells
_MOST_NAMES = 100  # columns in a whole list: more are given as runs


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file. None means to find out."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int | None = None
    sheet: str | None = None
    missing: Sequence[str] = ()
    undetected: Sequence[str] = ()
    subheaders: int | None = None  # rows between the header and the data


class Row(NamedTuple):
    line: int  # from 1, as an editor or a spreadsheet shows it
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Layout:
    """Where the data lies in a grid."""

    width: int
    start: int = 1  # the first line of data
    names: Sequence[str] | None = None
    header_line: int | None = None
    above: Sequence[Row] = ()  # the title, header and units

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def label(self, column: int) -> str:
        """A column as messages call it."""
        return f"column {column + 1}" + (f" ({quoted(self.name(column))})" if self.name(column) else "")

    def labels(self, columns: Sequence[int]) -> str:
        return listed([self._short_label(j) for j in columns])

    def all_labels(self, columns: Sequence[int]) -> str:
        """As `labels`, with none left out."""
        if len(columns) <= (_MOST_NAMES if self.names else 8):
            return ", ".join(map(self._short_label, columns))
        runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
        return ", ".join(" to ".join(map(self.label, dict.fromkeys(run[[0, -1]].tolist()))) for run in runs)

    def _short_label(self, column: int) -> str:
        return quoted(self.name(column)) if self.name(column) else f"column {column + 1}"

    def argument(self, column: int) -> str:
        """What to type after a flag to mean this column."""
        name = self.name(column)
        usable = self.names and self.names.count(name) == 1 and name[:1].isalnum() and name.isprintable()
        return shlex.quote(name) if usable else str(column + 1)

    def arguments(self, columns: Sequence[int]) -> str:
        """Likewise for several."""
        several = len(columns) > 1
        return ",".join(str(j + 1) if several and "," in self.name(j) else self.argument(j) for j in columns)


@dataclass(frozen=True)
class Body:
    """The data rows of some columns."""

    lines: np.ndarray
    columns: list[Column]
    short: dict[int, int] = field(default_factory=dict)  # how many fields a line has, if too few

    def only(self, wanted: np.ndarray) -> "Body":
        return (
            self if wanted.all() else Body(self.lines[wanted], [each.take(wanted) for each in self.columns])
        )


@dataclass(frozen=True)
class Edits:
    """New cells for a table: `values[i, k]` goes to line `lines[i]`, column `columns[k]`.

    Only cells marked in `where` change, and NaN empties a cell. Text needs an array of objects.
    """

    lines: np.ndarray
    columns: Sequence[int]
    values: np.ndarray
    where: np.ndarray
    decimal: str
    escape: bool = False  # whether a text file gets an apostrophe before each text that looks like a formula

    def by_line(self) -> dict[int, int]:
        """The row i of each line that changes."""
        rows = np.flatnonzero(self.where.any(axis=1))
        return dict(zip(self.lines[rows].tolist(), rows.tolist(), strict=True))

    def in_order(
        self, spell: Callable[[np.ndarray], list[str]]
    ) -> Iterator[tuple[int, list[tuple[int, str]]]]:
        """Each line that changes, with its columns and their texts."""
        for first in range(0, len(self.where), step := 1 + _BATCH // max(len(self.columns), 1)):
            rows, places = np.nonzero(self.where[first : first + step])
            cells = zip(
                np.asarray(self.columns, int)[places].tolist(),
                spell(self.values[first + rows, places]),
                strict=True,
            )
            changed, counts = np.unique(rows, return_counts=True)
            for line, count in zip(self.lines[first + changed].tolist(), counts.tolist(), strict=True):
                yield line, list(islice(cells, count))

    def in_row(self, row: int) -> list[tuple[int, Cell]]:
        changed = np.flatnonzero(self.where[row])
        values = self.values[row, changed].tolist()
        return [(self.columns[k], value) for k, value in zip(changed.tolist(), values, strict=True)]


class Grid(ABC):
    """A file's cells. `head` holds its first rows that are not empty."""

    head: list[Row]
    facts: list[str]  # the format, for the user
    unit = "row"
    separator: str | None = None
    layout: Layout | None = None  # set by formats that leave no doubt
    kind: str | None = None  # "ratings" or "table", likewise
    text_columns: frozenset[int] = frozenset()  # those that the format says hold no measurements
    index_columns: frozenset[int] = frozenset()  # those of them that it says label the rows
    _problems: list[FileError] | None = None  # while they are being collected
    first_index = 1  # what a table's first row and column are called when they have no labels

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.name, self.options = source, source.name, options
        self.numbers = NumberReader(options.missing, options.undetected)

    @abstractmethod
    def read(self, layout: Layout, columns: Sequence[int]) -> Body: ...

    def rows(self) -> Iterator[Row]:
        """All that are not empty, from the head's first, whatever their widths."""
        layout = self.layout or Layout(len(self.head[0].cells), self.head[0].line)
        body = self.read(layout, range(layout.width))
        return map(
            Row, body.lines.tolist(), zip(*(one.to_array().tolist() for one in body.columns), strict=True)
        )

    def as_table(self) -> "Grid":
        """The grid that has one cell for each cell of the matrix."""
        return self

    def derived_columns(self, layout: Layout) -> frozenset[int]:
        """The columns that formulas work out from others, and which are therefore no measurements."""
        return frozenset()

    def lost_in_conversion(self) -> list[str]:
        """What the file has beyond its table, and only an edited copy keeps, such as "its formulas"."""
        return []

    def can_edit(self, suffix: str) -> bool:
        """Whether a file with this suffix can be written as an edited copy of the source."""
        return False

    def write_edited(self, path: Path | None, layout: Layout, edits: Edits) -> None:
        raise NotImplementedError

    def error(self, line: int, problem: str, column: str = "") -> FileError:
        return FileError(f"{self.name}, {self.unit} {line}{column and ', '}{column}: {problem}")

    def likewise(self, lines: Sequence[int] | np.ndarray) -> str:
        """For a message: the other lines that have its problem."""
        if not len(lines):
            return ""
        more = f" and {len(lines) - 8:,} more" * (len(lines) > 8)
        return f" (likewise in {self.unit}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more})"

    def report(self, problem: FileError, fatal: bool = False) -> None:
        """Raise the problem, unless problems are being collected and reading can go on."""
        if self._problems is None or fatal:
            raise problem
        self._problems.append(problem)

    @property
    def has_problems(self) -> bool:
        return bool(self._problems)

    @contextmanager
    def collecting_problems(self) -> Iterator[None]:
        """Raise one error at the end, which names all that was reported."""
        problems = self._problems = []
        try:
            yield
        except FileError as last:
            problems.append(last)
        finally:
            self._problems = None
        if len(problems) > 1:
            raise FileError("\n  ".join([f"{len(problems)} problems:", *map(str, problems)]))
        if problems:
            raise problems[0]

    def describe(self, layout: Layout, *more: str) -> str:
        facts = [self.source.packing] if self.source.packing else []
        facts += self.facts
        if layout.header_line:
            facts.append(f"header in {self.unit} {layout.header_line}")
        elif not layout.names:
            facts.append("no header")
        if passed := [str(row.line) for row in layout.above if row.line != layout.header_line]:
            facts.append(f"title or notes in {self.unit}{'s' * (len(passed) > 1)} {listed(passed)}")
        return f"{self.name}: {', '.join([*facts, *filter(None, more)])}"


def head_length(width: int) -> int:
    """How many rows to look at, to tell a layout."""
    return max(20, min(HEAD_ROWS, HEAD_CELLS // max(width, 1)))


def numbered_rows(columns: Iterable[Sequence[Cell]]) -> list[Row]:
    """The head of a format that is stored by columns."""
    return [Row(line, cells) for line, cells in enumerate(zip(*columns, strict=True), 1)]
