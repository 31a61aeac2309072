"""Open any file as a grid."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from pymc_complete.files import limits
from pymc_complete.files.binary.arrays import read_npy, read_npz
from pymc_complete.files.binary.parquet import ParquetGrid
from pymc_complete.files.errors import FileError, not_read
from pymc_complete.files.foreign import NAMES, ForeignGrid, is_json_lines
from pymc_complete.files.grid import Grid, ReadOptions
from pymc_complete.files.sheets.workbook import WorkbookGrid
from pymc_complete.files.source import Source, open_source, suffix_of
from pymc_complete.files.text.delimited import DelimitedGrid
from pymc_complete.files.text.encoding import Encoding, find_encoding
from pymc_complete.files.text.matrix_market import is_matrix_market, read_matrix_market
from pymc_complete.files.text.netflix import NetflixGrid, netflix_fields

_NOT_READ = {"a web page": ("<!doctype", "<html", "<table"), "XML": ("<?xml",)}


@contextmanager
def open_grid(path: str, options: ReadOptions) -> Iterator[Grid]:
    """Open `path`, or standard input for "-". The content decides the format, not the name."""
    with open_source(path) as source:
        readers = {"text": _read_text, "parquet": ParquetGrid, "npy": read_npy, "npz": read_npz}
        if source.format in NAMES:
            grid: Grid = ForeignGrid(source, options, source.format, source.rewound().read())
        else:
            grid = readers.get(source.format, WorkbookGrid)(source, options)
        if not grid.head:
            raise FileError(f"{source.name} has no data")
        yield grid


def _read_text(source: Source, options: ReadOptions) -> Grid:
    encoding = find_encoding(source, options.encoding)
    if is_matrix_market(source, encoding):
        return read_matrix_market(source, options, encoding)
    if suffix_of(source.name) == ".mtx":
        raise FileError(f"{source.name}, line 1: a Matrix Market file starts with %%MatrixMarket")
    with encoding.reading(source) as text:
        start = text.read(100).lstrip().lower()
    if format := _format_of_text(source, encoding, start):
        with encoding.reading(source) as text:
            return ForeignGrid(source, options, format, text.read().encode())
    if options.skip is None and options.header is None and (names := netflix_fields(start)):
        return NetflixGrid(source, options, encoding, names)
    return DelimitedGrid(source, options, encoding)


def _format_of_text(source: Source, encoding: Encoding, start: str) -> str | None:
    """That of a text which a library reads. One of a format that is not read is refused."""
    for what, starts in _NOT_READ.items():
        if start.startswith(starts):
            raise not_read(source.name, what)
    with encoding.reading(source) as text:
        lines = (line for line in iter(lambda: text.readline(limits.MAX_LINE), "") if line.strip())
        if start.startswith(("%", "@")):
            first = next((line for line in lines if not line.lstrip().startswith("%")), "")
            return "arff" if first.lower().split()[:1] == ["@relation"] else None
        if re.match(r'(#|//|```).*[\r\n]+\{"', start):
            raise FileError(f"{source.name} is JSON below a first line that is not: remove all such lines")
        if not re.match(r'\{\s*"|\[\s*[{[]|[{[]\s*[\r\n]', start):
            return None
        if is_json_lines(list(islice(lines, 2))):
            return "jsonl"
    raise not_read(source.name, "JSON other than one object a line")
