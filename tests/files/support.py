"""The samples, saved again in the ways that people save files, and short ways to read them."""

import csv
import gzip
import io
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl

from pymc_complete.files.errors import FileError
from pymc_complete.files.grid import ReadOptions
from pymc_complete.files.ratings import read_pairs, read_ratings
from pymc_complete.files.reading import open_grid
from pymc_complete.files.table import Table, read_table
from pymc_complete.files.text import delimited
from pymc_complete.files.writing import BINARY_SUFFIXES

SAMPLES = Path(__file__).parents[2] / "datasets" / "samples"


def csv_rows(file, **dialect):
    with open(file, newline="", encoding="utf-8") as text:
        return list(csv.reader(text, **dialect))


PLANTS, RATINGS = csv_rows(SAMPLES / "plants.csv"), csv_rows(SAMPLES / "ratings.csv")
PLANT_VALUES = np.array([[float(cell or "nan") for cell in row[3:]] for row in PLANTS[1:]])
TRIPLES = [(user, item, float(rating)) for user, item, rating, _ in RATINGS[1:]]


def as_csv(rows, delimiter=",", lineterminator="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=lineterminator, **dialect).writerows(rows)
    return text.getvalue()


def as_xlsx(rows, **other_sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, cells in {"Sheet": rows, **other_sheets}.items():
        sheet = book[name] if name in book else book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def each_cell(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def with_commas(rows):
    return each_cell(rows, lambda cell: cell.replace(".", ","))


def typed(rows):
    """Numbers as a spreadsheet stores them, but for 007."""
    return each_cell(rows, lambda c: float(c) if c.replace(".", "").isdigit() and c != "007" else c or None)


FORMS = {
    "plain": as_csv,
    "byte-order mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: as_csv(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: as_csv(rows).encode("utf-16-be"),
    "cp1252": lambda rows: as_csv(rows).encode("cp1252"),
    "decimal commas": lambda rows: as_csv(with_commas(rows), ";", "\r\n"),
    "quoted decimal commas": lambda rows: as_csv(with_commas(rows)),
    "tabs": lambda rows: as_csv(rows, "\t"),
    "bars": lambda rows: as_csv(rows, "|"),
    "CR": lambda rows: as_csv(rows, lineterminator="\r"),
    "CR CR LF": lambda rows: as_csv(rows, lineterminator="\r\r\n"),
    "all quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "spaces": lambda rows: as_csv(each_cell(rows, lambda cell: f" {cell} ")),
    "empty rows": lambda rows: as_csv([[], *rows[:5], [""] * len(rows[0]), [], *rows[5:], [], []]),
    "title": lambda rows: as_csv([["Survey, spring 2024"], [], *rows]),
    "padded title": lambda rows: as_csv([["Survey"] + [""] * (len(rows[0]) - 1), *rows]),
    "comments": lambda rows: "# made by a logger\n# version 2, final\n" + as_csv(rows),
    "footnote": lambda rows: as_csv([*rows, [], ["Source: our own"]]),
    "no header": lambda rows: as_csv(rows[1:]),
    "no last line end": lambda rows: as_csv(rows).rstrip("\n"),
    "separator ends lines": lambda rows: as_csv([[*row, ""] for row in rows]),
    "pandas index": lambda rows: as_csv([[i - 1 if i else "", *row] for i, row in enumerate(rows)]),
    "sep= line": lambda rows: "sep=;\n" + as_csv(rows, ";"),
    "gzip": lambda rows: gzip.compress(as_csv(rows).encode()),
    "zip": lambda rows: zipped({"data/a.csv": as_csv(rows), "__MACOSX/._a.csv": "x"}),
    "xlsx": lambda rows: as_xlsx([["Survey"], [], *typed(rows)]),
}


def saved(folder, content, name="data.csv"):
    file = folder / name
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return file


def with_column(tmp_path, cells, separator=","):
    rows = [[f"r{n}", 3 * n % 7, 5 * n % 3, cell] for n, cell in enumerate(cells)]
    return saved(tmp_path, as_csv([["name", "x", "y", "z"], *rows], separator))


def outcome_of(read, file, options):
    try:
        with open_grid(str(file), ReadOptions(**options)) as grid:
            return read(grid), grid
    except FileError as error:
        return error, None


def essence(outcome):
    if isinstance(outcome, FileError):
        return str(outcome)
    if isinstance(outcome, Table):
        cells = [column.to_array().tolist() for column in outcome.body.columns]
        arrays = [one.tobytes() for one in (outcome.values, outcome.below, outcome.above) if one is not None]
        return outcome.description, outcome.body.lines.tolist(), cells, arrays
    ids = outcome.rows.to_array().tolist(), outcome.cols.to_array().tolist()
    return outcome.description, outcome.lines.tolist(), ids, np.array(getattr(outcome, "values", 0)).tobytes()


def read_both_ways(read, file, options):
    """Every text file of the tests is also read as a long one would be, and must give the same."""
    outcome, grid = outcome_of(read, file, options)
    is_text = grid.separator if grid else Path(file).suffix not in BINARY_SUFFIXES
    if is_text and "the limit is" not in str(essence(outcome)):
        size = max(60, Path(file).stat().st_size // 5)
        with (
            mock.patch.multiple(delimited, BLOCK_CHARACTERS=size, _SMALLEST_BLOCK=1, _SMALLEST_FILE=0),
            warnings.catch_warnings(action="ignore"),
        ):
            assert essence(outcome_of(read, file, options)[0]) == essence(outcome)
    if isinstance(outcome, FileError):
        raise outcome
    return outcome


def table_in(file, keep=(), numeric=(), censored=False, **options):
    return read_both_ways(lambda grid: read_table(grid, keep, numeric, censored=censored), file, options)


def triples_in(file, *fields, **options):
    ratings = read_both_ways(lambda grid: read_ratings(grid, *fields), file, options)
    return list(zip(ratings.rows.to_array(), ratings.cols.to_array(), ratings.values.tolist(), strict=True))


def pairs_in(file, known_ids=(), **options):
    pairs = read_both_ways(lambda grid: read_pairs(grid, known_ids=known_ids), file, options)
    return list(zip(pairs.rows.to_array(), pairs.cols.to_array(), strict=True))
