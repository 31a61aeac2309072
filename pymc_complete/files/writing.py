"""Write results, in the format that the file's name asks for."""

import csv
import gzip
import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from pymc_complete.files.cells import Cell, Column, text_of
from pymc_complete.files.errors import FileError, quoted, require, warn
from pymc_complete.files.layout.numbers import WORD, NumberReader
from pymc_complete.files.sheets import spreadsheets
from pymc_complete.files.source import suffix_of
from pymc_complete.files.text.encoding import Encoding
from pymc_complete.files.text.escaping import escaped, first_formula, warn_of_formula

BINARY_SUFFIXES = (".xlsx", ".ods", ".parquet", ".npy", ".npz")
SHEET_SUFFIXES, MATRIX_SUFFIXES = (".xlsx", ".ods"), (".npy", ".npz", ".mtx")
_NEEDS = {
    ".xlsx": ("openpyxl", "spreadsheet"),
    ".ods": ("odswriter", "spreadsheet"),
}
_NOT_WRITTEN = re.compile(
    r"\.(xls[bm]?|jsonl?|ndjson|arff|dta|z?sav|html|xml|pdf|zip|bz2|xz|zst|feather|h5|mat|pkl)"
)
_UTF8 = Encoding("utf-8")


@dataclass(frozen=True)
class Frame:
    """Columns to write. `above`, if given, stands in for the names in formats that have rows."""

    names: Sequence[str] | None
    columns: Sequence[np.ndarray]
    above: Sequence[Sequence[Cell]] = ()
    decimal: str = "."
    escape: bool = False  # whether a text file gets an apostrophe before each text that looks like a formula

    @property
    def top(self) -> Sequence[Sequence[Cell]]:
        return self.above or ([self.names] if self.names else [])

    def blocks(self) -> Iterator[list[np.ndarray]]:
        length = max(1, 2**18 // len(self.columns))
        for start in range(0, len(self.columns[0]), length):
            yield [column[start : start + length] for column in self.columns]


def check_format(name: str) -> None:
    """Refuse a format that cannot be written, before the work is done."""
    suffix = suffix_of(name)
    if _NOT_WRITTEN.fullmatch(suffix) or (suffix in BINARY_SUFFIXES and name.lower().endswith(".gz")):
        raise FileError(
            f"cannot write {name}: end the name in "
            ".csv, .tsv, .csv.gz, .xlsx, .ods, .parquet, .npy, .npz or .mtx"
        )
    if suffix in _NEEDS:
        require(*_NEEDS[suffix], f"writing {suffix[1:]}")


def is_text(name: str) -> bool:
    """Whether a file of this name is written as CSV or the like."""
    return suffix_of(name) not in (*BINARY_SUFFIXES, *MATRIX_SUFFIXES)


def write_frame(frame: Frame, path: Path | None, name: str) -> None:
    """Write to `path` in the format of `name`. With no path, write CSV to standard output."""
    suffix = suffix_of(name)
    if path is None or is_text(name):
        _write_delimited(
            frame, path, "\t" if suffix in (".tsv", ".tab") else ";" if frame.decimal == "," else ","
        )
    elif suffix == ".parquet":
        _write_parquet(frame, path)
    elif suffix in SHEET_SUFFIXES:
        height, width = len(frame.top) + len(frame.columns[0]), len(frame.columns)
        if height > spreadsheets.MAX_ROWS or width > spreadsheets.MAX_COLUMNS:
            raise FileError(
                f"cannot write {name}: {height:,} rows by {width:,} columns do not fit a sheet. Write CSV"
            )
        rows = (
            row for block in frame.blocks() for row in zip(*(part.tolist() for part in block), strict=True)
        )
        (spreadsheets.write_xlsx if suffix == ".xlsx" else spreadsheets.write_ods)(
            chain(frame.top, rows), path
        )
    else:
        _write_matrix(frame, path, name)


def number_text(value: Cell, decimal: str) -> str:
    return text_of(value).replace(".", decimal) if isinstance(value, float) else text_of(value)


@contextmanager
def _writing_bytes(path: Path | None) -> Iterator[IO[bytes]]:
    if path is None:
        sys.stdout.flush()
        yield sys.stdout.buffer
        return
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("wb"))
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        yield file


@contextmanager
def writing_text(path: Path | None, encoding: Encoding = _UTF8) -> Iterator[IO[str]]:
    """A file in this encoding, gzipped if its name says so, or standard output in UTF-8."""
    encoding = encoding if path else _UTF8
    with _writing_bytes(path) as file:
        file.write(encoding.mark)
        text = io.TextIOWrapper(file, encoding.codec, newline="")
        try:
            yield text
        finally:
            text.detach().flush()


def _write_delimited(frame: Frame, path: Path | None, separator: str) -> None:
    with writing_text(path) as text:

        def write(rows: Iterable[Iterable[str]], labels: set[str]) -> str | None:
            """Returns a label that could pass for a formula."""
            formula = first_formula(labels)
            if formula and frame.escape:
                rows, formula = (map(escaped, row) for row in rows), None
            # Unless it ends the lines, the csv module may leave a carriage return unquoted.
            has_return = any("\r" in label for label in labels)
            quoting: Any = csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL
            csv.writer(text, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(rows)
            return formula

        top = [[number_text(cell, frame.decimal) for cell in row] for row in frame.top]
        formula = write(top, set(chain(*top)))
        for block in frame.blocks():
            texts = [texts_of(part, frame.decimal) for part in block]
            labels = (cells for part, cells in zip(block, texts, strict=True) if part.dtype.kind in "OU")
            found = write(zip(*texts, strict=True), set(chain(*labels)))
            formula = formula or found
    warn_of_formula(formula)


def texts_of(cells: np.ndarray, decimal: str) -> list[str]:
    """`number_text` of each."""
    if cells.dtype == np.float32:  # by way of their own shortest digits
        cells = cells.astype(str).astype(float)
    if cells.dtype == np.float64:
        lines = "\n".join([*map(repr, cells.tolist()), ""])
        return lines.replace(".0\n", "\n").replace("nan", "").replace(".", decimal).split("\n")[:-1]
    return [cell if type(cell) is str else number_text(cell, decimal) for cell in cells.tolist()]


def _write_parquet(frame: Frame, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def typed(cells: np.ndarray) -> Any:
        if cells.dtype == object and len(set(map(type, cells)) - {type(None)}) > 1:
            return pa.array([text_of(cell) for cell in cells])
        return pa.array(cells, from_pandas=True)

    names = [name or f"column_{j}" for j, name in enumerate(frame.names or [""] * len(frame.columns), 1)]
    parquet.write_table(pa.table([typed(column) for column in frame.columns], names), path)


def _write_matrix(frame: Frame, path: Path, name: str) -> None:
    columns = []
    for j, column in enumerate(frame.columns):
        if column.dtype.kind not in "fiu":
            cells, column = (
                column,
                NumberReader().read(Column.of(column.astype(object))).with_mark(frame.decimal),
            )
            if (column == WORD).any():
                text = quoted(text_of(cells[np.argmax(column == WORD)]))
                raise FileError(f"cannot write {name}: it holds only numbers, and column {j + 1} has {text}")
        columns.append(column)
    if frame.top:
        warn(f"{name} holds only numbers, so the header is left out")
    matrix, suffix = np.column_stack(columns), suffix_of(name)
    with _writing_bytes(path) as file:
        if suffix == ".mtx":
            import scipy.io

            scipy.io.mmwrite(file, matrix, symmetry="general")
        elif suffix == ".npz":
            np.savez_compressed(file, matrix)
        else:
            # Given a real file, NumPy writes to it by itself, and does not say why that fails.
            plain: Any = SimpleNamespace(write=file.write)
            np.save(plain, matrix)
