"""Write rows as a new xlsx or ods workbook. Text stays text, whatever it starts with."""

import datetime
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import isfinite
from pathlib import Path
from typing import Any

from pymc_complete.files.cells import Cell, text_of
from pymc_complete.files.errors import FileError, quoted, require

MAX_ROWS, MAX_COLUMNS, _MAX_TEXT = 1_048_576, 16_384, 32_767
_FIRST_YEAR = 1900  # A workbook counts its days from there.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _storable(cell: Cell) -> Cell:
    """The cell as a type that a spreadsheet holds without loss."""
    if isinstance(cell, float):
        return cell if isfinite(cell) else text_of(cell) or None
    if isinstance(cell, (datetime.date, datetime.time)) and getattr(cell, "tzinfo", None) is None:
        return cell if getattr(cell, "year", _FIRST_YEAR) >= _FIRST_YEAR else text_of(cell)
    if isinstance(cell, (int, Decimal)) and -(10**15) < cell < 10**15:
        return cell
    text = text_of(cell)
    if len(text) > _MAX_TEXT or _NOT_IN_XML.search(text):
        raise FileError(
            f"a spreadsheet cannot hold {quoted(text)}, for its length or a control character: write CSV"
        )
    return text or None


def keep_every_digit(cell: Any) -> None:
    """openpyxl writes 16 digits of a float, and some need 17."""
    value = cell.value
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        cell.value = repr(value)
        cell.data_type = "n"


def write_xlsx(rows: Iterable[Sequence[Cell]], path: Path) -> None:
    openpyxl = require("openpyxl", "spreadsheet", "writing xlsx")
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Sheet1")

    def prepared(value: Cell) -> Any:
        value = _storable(value)
        if not isinstance(value, str) and not (isinstance(value, float) and float(f"{value:.16g}") != value):
            return value
        cell = openpyxl.cell.WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            cell.data_type = "s"  # openpyxl takes "=..." for a formula, and "#N/A" for an error
        keep_every_digit(cell)
        return cell

    try:
        for row in rows:
            sheet.append([prepared(value) for value in row])
    except BaseException:
        sheet.close()
        raise
    workbook.save(path)


def write_ods(rows: Iterable[Sequence[Cell]], path: Path) -> None:
    odswriter = require("odswriter", "spreadsheet", "writing ods")
    with path.open("wb") as file, odswriter.writer(file) as workbook:
        workbook.new_sheet("Sheet1").writerows([_storable(value) for value in row] for row in rows)
