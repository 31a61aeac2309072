"""Workbooks: xlsx, xlsb, xls and ods."""

import io
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.files import limits
from pymc_complete.files.cells import Cell, Column
from pymc_complete.files.errors import FileError, listed, parsing, quoted, require, warn
from pymc_complete.files.formulas import Formulas, find_formulas
from pymc_complete.files.grid import Body, Edits, Grid, Layout, ReadOptions, Row, head_length
from pymc_complete.files.source import Source
from pymc_complete.files.spreadsheets import keep_every_digit


class WorkbookGrid(Grid):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        with closing(_ask_sheet_reader(source, options.sheet)) as messages:
            names = next(messages)
            self.sheet, self._cells = self._first_table(messages, names)
        if options.sheet is None and len(names) > 1:
            others = listed([quoted(name) for name in names if name != self.sheet])
            warn(f"{self.name} also has the sheets {others}: --sheet chooses one")
        self.facts = [f"{source.format} workbook", f"sheet {quoted(self.sheet)}"]
        self._formulas = find_formulas(source, self.sheet) if source.format == "xlsx" else Formulas()
        for (i, j), text in (self._formulas.errors | self._formulas.without_value).items():
            if i < len(self._cells) and j < len(self._cells[i]):
                self._cells[i][j] = text
        self.head = _head(self._cells, options.skip or 0)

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

    def read(self, layout: Layout, columns: Sequence[int], numeric: int | None = None) -> Body:
        rows = list(_filled_rows(self._cells, layout.start - 1))
        cells = np.array([row.cells for row in rows], object)
        return Body(np.array([row.line for row in rows]), [_column(cells[:, j]) for j in columns])

    def can_edit(self, suffix: str) -> bool:
        return suffix == ".xlsx" == f".{self.source.format}"

    def write_edited(self, path: Path | None, layout: Layout, edits: Edits) -> None:
        openpyxl = require("openpyxl", "spreadsheet", "writing xlsx")
        with parsing(self.name, "an xlsx workbook that can be edited"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about features of Excel that openpyxl leaves out
            # A formula that openpyxl saves has no value until a spreadsheet program opens the file.
            workbook = openpyxl.load_workbook(io.BytesIO(self.source.rewound().read()), data_only=True)
        sheet = workbook[self.sheet]
        for (i, j), formula in self._formulas.without_value.items():
            sheet.cell(i + 1, j + 1).value = formula
        if self._formulas.count > len(self._formulas.without_value):
            warn(f"the copy of {self.name} holds its formulas' values, not the formulas")
        for merged in list(sheet.merged_cells.ranges):
            if merged.max_row >= layout.start and any(
                merged.min_col <= j + 1 <= merged.max_col for j in edits.columns
            ):
                sheet.unmerge_cells(merged.coord)
        for line, row in edits.by_line().items():
            for column, value in edits.in_row(row):
                cell = sheet.cell(line, column + 1)
                cell.value = None if isinstance(value, float) and isnan(value) else value
                if isinstance(value, str):
                    cell.data_type = "s"  # and no formula, whatever it starts with
        for each in workbook.worksheets:
            for cell in each._cells.values():  # iter_rows would create every cell of the bounding box
                keep_every_digit(cell)
        workbook.save(path)


def _column(cells: np.ndarray) -> Column:
    return Column.of(cells.astype(float) if set(map(type, cells)) == {float} else cells)


def _is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _filled_rows(cells: list[list[Cell]], skip: int) -> Iterator[Row]:
    return (Row(line, row) for line, row in enumerate(cells[skip:], skip + 1) if not all(map(_is_empty, row)))


def _head(cells: list[list[Cell]], skip: int) -> list[Row]:
    return list(islice(_filled_rows(cells, skip), head_length(len(cells[0]) if cells else 0)))


def _ask_sheet_reader(source: Source, sheet: str | None) -> Generator[Any, None, None]:
    """Yield the messages of sheet_reader.py."""
    script = Path(__file__).with_name("sheet_reader.py")
    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as errors:
        pickle.dump(
            (limits.MAX_SHEET_MEMORY, source.rewound().read(), sheet, limits.MAX_SHEET_CELLS), request
        )
        request.seek(0)
        command = [sys.executable, "-P", str(script)]
        with subprocess.Popen(command, stdin=request, stdout=subprocess.PIPE, stderr=errors) as reader:
            assert reader.stdout
            try:
                with suppress(EOFError, pickle.UnpicklingError):
                    while True:
                        yield pickle.load(reader.stdout)
                status = reader.wait()
            finally:
                reader.kill()
        errors.seek(0)
        message = errors.read().decode(errors="replace").strip()
    if status and ("memory" in message or "Cell limit" in message or not message):
        raise FileError(
            f"{source.name} has a sheet that is too large. The limit is {limits.MAX_SHEET_CELLS:,} cells "
            "from A1 to the last cell in use, within the memory at hand"
        )
    if status:
        raise FileError(f"{source.name} is damaged, or is not a workbook: {message.splitlines()[-1]}")
