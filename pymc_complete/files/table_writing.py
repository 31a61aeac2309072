"""A table's way back into a file: as an edited copy, or with no more changed than another format demands."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from pymc_complete.files.cells import Column, Labelled, text_of
from pymc_complete.files.errors import warn
from pymc_complete.files.grid import Edits, Grid, Layout
from pymc_complete.files.layout.notations import Form
from pymc_complete.files.layout.numbers import WORD, Reading
from pymc_complete.files.source import suffix_of
from pymc_complete.files.table_cells import TableCells
from pymc_complete.files.text.escaping import first_formula, warn_of_formula
from pymc_complete.files.writing import MATRIX_SUFFIXES, SHEET_SUFFIXES, Frame, is_text, write_frame


def write_table(
    table: TableCells,
    path: Path | None,
    name: str,
    values: np.ndarray,
    where: np.ndarray,
    texts: Mapping[int, Column],
    escape: bool,
) -> None:
    if not table.grid.can_edit(suffix_of(name)):
        write_frame(replace(_converted(table, name, values, where, texts), escape=escape), path, name)
        return
    if texts or table.forms:
        new = [_spelt(table.forms.get(j), values[:, k], where[:, k]) for k, j in enumerate(table.measured)]
        new += [one.to_array() for one in texts.values()]
        values = np.column_stack([column.astype(object) for column in new])
        where = np.column_stack([where, *(one.codes >= 0 for one in texts.values())])
    edits = Edits(
        table.body.lines[table.rows], [*table.measured, *texts], values, where, table.decimal, escape
    )
    table.grid.write_edited(path, table.layout, edits)
    if is_text(name) and not escape:
        above = (row.cells for row in table.layout.above)
        warn_of_formula(first_formula(chain(*above, *(table.body.columns[j].cells for j in table.kept))))


def _spelt(form: Form | None, values: np.ndarray, where: np.ndarray) -> np.ndarray:
    if form is None:
        return values
    cells = values.astype(object)
    cells[where] = [form.spell(value) for value in values[where].tolist()]
    return cells


def _converted(
    table: TableCells, name: str, values: np.ndarray, where: np.ndarray, texts: Mapping[int, Column]
) -> Frame:
    columns, lost = {j: table.body.columns[j].to_array() for j in table.kept}, []
    for k, j in enumerate(table.measured):
        reading = table.readers[j].read(table.body.columns[j], any_unit=True)
        columns[j], words = _measured_cells(name, reading, table.decimal, table.rows[where[:, k]])
        form = table.forms.get(j) if _keeps_spelling(name, reading) else None
        columns[j][table.rows[where[:, k]]] = _spelt(form, values[:, k], where[:, k])[where[:, k]]
        lost += words
    for j, levels in texts.items():
        columns[j][table.rows[levels.codes >= 0]] = levels.to_array()[levels.codes >= 0]
    _warn_of_losses(table.grid, table.layout, name, lost)
    above = [row.cells for row in table.layout.above]
    return Frame(table.layout.names, [columns[j] for j in sorted(columns)], above, table.decimal)


def _keeps_spelling(name: str, reading: Reading) -> bool:
    """Whether a column of measurements goes into this file as it is written, and not as plain numbers."""
    return is_text(name) or (reading.notation is not None and suffix_of(name) not in MATRIX_SUFFIXES)


def _measured_cells(
    name: str, reading: Reading, decimal: str, replaced: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """A column of measurements for the file `name`, in an array that takes fills; and the words it loses."""
    cells = reading.column.to_array()
    if cells.dtype.kind == "f":
        return cells, []
    if reading.column.cells.dtype == object and any(
        isinstance(one, Labelled) for one in reading.column.cells
    ):
        return reading.with_mark(decimal), []
    if _keeps_spelling(name, reading):
        return cells.astype(object), []
    numbers = reading.with_mark(decimal)
    numbers[replaced] = np.nan
    is_word = numbers == WORD
    if suffix_of(name) in SHEET_SUFFIXES:
        is_typed = np.array([not isinstance(cell, str) for cell in cells.tolist()])
        stays = is_word | is_typed | reading.column.are_uncalculated()
        return np.where(stays, cells.astype(object), numbers), []
    return np.where(is_word, np.nan, numbers), [text_of(cell) for cell in cells[is_word]]


def _warn_of_losses(grid: Grid, layout: Layout, name: str, words: list[str]) -> None:
    losses = grid.lost_in_conversion()
    has_rows = is_text(name) or suffix_of(name) in SHEET_SUFFIXES
    if not has_rows and any(row.line != layout.header_line for row in layout.above):
        losses = [*losses, "the title or notes above its data"]
    if words:
        losses = [*losses, f"the words among its numbers, such as {words[0]!r}"]
    if losses:
        warn(f"{'the output' if name == '-' else name} lacks, of {grid.name}: {'; '.join(losses)}")
