"""Write rows as a new xlsx or ods workbook. Text stays text, whatever it starts with."""

import datetime
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.files.cells import Cell, text_of
from pymc_complete.files.errors import FileError, quoted, require

MAX_ROWS, MAX_COLUMNS, _MAX_TEXT = 1_048_576, 16_384, 32_767
_MAX_WHOLE = 10**15  # A spreadsheet shows 15 digits, and zeros for the rest.
_FIRST_MONTH = 1900, 3  # A workbook counts its days from 1900, and programs disagree on that February.
_ESCAPED = re.compile("\r|_(?=x[0-9A-Fa-f]{4}[_\r])")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def storable(cell: Cell) -> Cell:
    """The cell as a type that a spreadsheet holds without loss."""
    if isinstance(cell, np.number | np.bool_):
        cell = float(str(cell)) if isinstance(cell, np.floating) else cell.item()
    if isinstance(cell, float):
        return cell if isfinite(cell) else text_of(cell) or None
    if isinstance(cell, (datetime.date, datetime.time)) and _is_plain_time(cell):
        return cell
    if isinstance(cell, int) and abs(cell) < _MAX_WHOLE:
        return cell
    if isinstance(cell, Decimal) and Decimal(repr(float(cell))) == cell and abs(cell) < _MAX_WHOLE:
        return float(cell)
    text = text_of(cell)
    if len(text) > _MAX_TEXT or _NOT_IN_XML.search(text):
        raise FileError(
            f"a spreadsheet cannot hold {quoted(text)}, for its length or a control character: write CSV"
        )
    return text or None


def _is_plain_time(cell: datetime.date | datetime.time) -> bool:
    """Whether a count of days holds it: to the millisecond, and with no zone."""
    is_early = isinstance(cell, datetime.date) and (cell.year, cell.month) < _FIRST_MONTH
    return not (is_early or getattr(cell, "tzinfo", None) or getattr(cell, "microsecond", 0) % 1000)


def xlsx_text(text: str) -> str:
    """In xlsx, _x000D_ stands for a carriage return, which XML would turn into a line feed."""
    return _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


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
        value = storable(value)
        if not isinstance(value, str) and not (isinstance(value, float) and float(f"{value:.16g}") != value):
            return value
        cell = openpyxl.cell.WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            cell._value = xlsx_text(value)  # past the setter, which would cut a long text that has grown
            cell.data_type = "s"  # openpyxl takes "=..." for a formula, and "#N/A" for an error
        keep_every_digit(cell)
        return cell

    try:
        for row in rows:
            sheet.append([prepared(value) for value in row])
    except BaseException:
        with suppress(OSError):
            sheet.close()
        raise
    workbook.save(packed := io.BytesIO())
    path.write_bytes(packed.getvalue())


def write_ods(rows: Iterable[Sequence[Cell]], path: Path) -> None:
    odswriter = require("odswriter", "spreadsheet", "writing ods")

    def prepared(value: Cell) -> Cell:
        is_fine = isinstance(value, datetime.time) and value.microsecond  # odswriter stops at the second
        return storable(text_of(value) if is_fine else value)

    with odswriter.writer(packed := io.BytesIO()) as workbook:  # After a failed write, it cannot be closed.
        workbook.new_sheet("Sheet1").writerows([prepared(value) for value in row] for row in rows)
    path.write_bytes(packed.getvalue())
