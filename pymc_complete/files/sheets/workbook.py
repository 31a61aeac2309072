"""Workbooks: xlsx, xlsb, xls and ods."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.apart import asked
from pymc_complete.files.cells import Cell, Column, Uncalculated
from pymc_complete.files.errors import FileError, counted, listed, quoted, warn
from pymc_complete.files.grid import Body, Edits, Grid, Layout, ReadOptions, Row, head_length
from pymc_complete.files.layout.gap_codes import column_readers
from pymc_complete.files.sheets.addresses import Place, address_of
from pymc_complete.files.sheets.derived import find_derived_columns
from pymc_complete.files.sheets.formulas import Formulas, find_formulas
from pymc_complete.files.sheets.ods_formulas import find_ods_formulas
from pymc_complete.files.sheets.xlsx_editing import RECALCULATE, edit_sheet
from pymc_complete.files.sheets.xlsx_package import Package
from pymc_complete.files.source import Source

_FORMULA_FINDERS: dict[str, Callable[[Source, str, tuple[int, int]], Formulas]] = {
    "xlsx": find_formulas,
    "ods": find_ods_formulas,
}
_EXTRAS = {"its charts or pictures": ("xl/charts/", "xl/media/"), "its comments": ("xl/comments",)}


class WorkbookGrid(Grid):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        with closing(_ask_sheet_reader(source, options.sheet)) as messages:
            names = next(messages)
            self.sheet, self._cells = self._first_table(messages, names)
        self._others = [quoted(name) for name in names if name != self.sheet]
        if options.sheet is None and self._others:
            warn(f"{self.name} also has the sheets {listed(self._others)}: --sheet chooses one")
        self.facts = [f"{source.format} workbook", f"sheet {quoted(self.sheet)}"]
        self._formulas = self._mark_formulas() if source.format in _FORMULA_FINDERS else Formulas()
        self.head = _head(self._cells, options.skip or 0)

    def _mark_formulas(self) -> Formulas:
        """Put right the errors and uncalculated formulas, which calamine gives as blanks or zeros."""
        height, width = len(self._cells), len(self._cells[0]) if self._cells else 0
        formulas = _FORMULA_FINDERS[self.source.format](self.source, self.sheet, (height, width))
        waiting = {place: Uncalculated(text) for place, text in formulas.without_value.items()}
        for (i, j), text in (formulas.errors | waiting).items():
            if i < height and j < width:
                self._cells[i][j] = text
        if waiting:
            warn(
                f"{self.name} has {counted(len(waiting), 'formula')} that no program has calculated, in "
                f"{_addresses(waiting)}: neither fitted nor filled. To use the values, {RECALCULATE}"
            )
        return formulas

    def _first_table(self, sheets: Iterator[Any], names: list[str]) -> tuple[str, list[list[Cell]]]:
        """The wanted sheet, or the first that holds columns of numbers and not just notes."""
        found = None
        for name, cells in sheets:
            head = _head(cells, 0)
            full = [row.cells for row in head if sum(not _is_empty(cell) for cell in row.cells) > 1]
            if self.options.sheet or sum(any(map(self.numbers.is_number, row)) for row in full) > 2:
                return name, cells
            if full and not found:
                found = name, cells
        if self.options.sheet:
            sheet, known = quoted(self.options.sheet), listed([quoted(name) for name in names])
            raise FileError(f"{self.name} has no sheet {sheet}. --sheet takes a position, or one of {known}")
        if not found:
            raise FileError(f"{self.name} has no visible sheet with two or more columns")
        return found

    def read(self, layout: Layout, columns: Sequence[int]) -> Body:
        rows = list(_filled_rows(self._cells, layout.start - 1))
        cells = np.array([row.cells for row in rows], object)
        return Body(np.array([row.line for row in rows]), [_column(cells[:, j]) for j in columns])

    def derived_columns(self, layout: Layout) -> frozenset[int]:
        readers = column_readers(self, layout, quiet=True)
        return find_derived_columns(self._formulas, self.sheet, self._cells, layout, readers)

    def lost_in_conversion(self) -> list[str]:
        lost = ["its formulas"] * bool(self._formulas.count)
        if self.source.format not in _FORMULA_FINDERS:
            lost.append("any formulas")
        if self.source.format == "xlsx":
            package = Package(self.source)
            lost += [what for what, starts in _EXTRAS.items() if package.has_parts(*starts)]
        if self._others:
            lost.append(f"the sheet{'s' * (len(self._others) > 1)} {listed(self._others)}")
        return lost

    def can_edit(self, suffix: str) -> bool:
        return suffix == ".xlsx" == f".{self.source.format}"

    def write_edited(self, path: Path | None, layout: Layout, edits: Edits) -> None:
        assert path
        changes = {line - 1: dict(edits.in_row(row)) for line, row in edits.by_line().items()}
        package = Package(self.source)
        with package.parsing():
            notes = edit_sheet(package, self.sheet, self._formulas, changes, layout.start - 1)
        package.save(path)
        gaps = [
            (i, j)
            for i, j in self._formulas.cells
            if j in changes.get(i, ()) and self.numbers.is_gap_or_limit(self._cells[i][j])
        ]
        if gaps:
            notes.insert(0, f"a formula that gave a gap is replaced, in {_addresses(sorted(gaps))}")
        for note in notes:
            warn(f"in the copy of {self.name}, {note}")


def _addresses(places: Iterable[Place]) -> str:
    return listed([address_of(place) for place in places])


def _column(cells: np.ndarray) -> Column:
    return Column.of(cells.astype(float) if set(map(type, cells)) == {float} else cells)


def _is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _filled_rows(cells: list[list[Cell]], skip: int) -> Iterator[Row]:
    return (Row(line, row) for line, row in enumerate(cells[skip:], skip + 1) if not all(map(_is_empty, row)))


def _head(cells: list[list[Cell]], skip: int) -> list[Row]:
    return list(islice(_filled_rows(cells, skip), head_length(len(cells[0]) if cells else 0)))


def _ask_sheet_reader(source: Source, sheet: str | None) -> Generator[Any, None, None]:
    too_large = FileError(
        f"{source.name} has a sheet that is too large. The limit is {limits.MAX_SHEET_CELLS:,} cells "
        "from A1 to the last cell in use, within the memory at hand"
    )
    script, request = (
        Path(__file__).with_name("sheet_reader.py"),
        (source.rewound().read(), sheet, limits.MAX_SHEET_CELLS),
    )
    return asked(
        script, "send_sheets", request, limits.MAX_SHEET_MEMORY, source.name, "a workbook", too_large
    )
