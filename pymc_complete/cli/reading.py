"""The flags that say how to read a file, and the reading itself."""

import argparse
import codecs
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import fields
from typing import Any

import numpy as np

from pymc_complete._utils.console import at_least
from pymc_complete.cli.outputs import say
from pymc_complete.data.entries import DuplicateError, Entries
from pymc_complete.data.ids import IdIndex
from pymc_complete.files.clicks import is_table_of_clicks, read_clicks
from pymc_complete.files.errors import FileError, counted
from pymc_complete.files.feature_file import read_features
from pymc_complete.files.grid import Grid, ReadOptions
from pymc_complete.files.layout.fields import holds_ratings
from pymc_complete.files.layout.numbers import WORD, NumberReader
from pymc_complete.files.lists import EarlierLists, check_not_lists, read_lists
from pymc_complete.files.ratings import Ratings, read_ratings, repeated_pair
from pymc_complete.files.reading import open_grid
from pymc_complete.files.table import Table, read_table

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read the file (found from its content unless given)").add_argument
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="one more spelling of a gap, such as 99, or age=99 for one column; may be repeated",
    )
    add("--header", action=argparse.BooleanOptionalAction, help="whether the columns have names")
    add("--skip", type=at_least(0), metavar="N", help="lines above the header, or above data with none")
    meaning = "rows between the header and the data, such as units"
    add("--subheaders", type=at_least(0), metavar="N", help=meaning)
    add(
        "--separator", type=_separator, metavar="TEXT", help="comma, semicolon, tab, space or the text itself"
    )
    add("--decimal", type=_decimal, metavar="MARK", help="point or comma")
    add("--encoding", type=_encoding, metavar="NAME", help="such as utf-8, cp1252 or cp1251")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or position, or an npz file's array")


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns of a table (names, positions from 1 or ranges: age,5-9)")
    for flag, meaning in (("--keep", "leave these as they are"), ("--numeric", "these are measurements")):
        group.add_argument(flag, action="append", default=[], metavar="COLUMNS", help=meaning)


def add_censored_flags(parser: argparse.ArgumentParser) -> None:
    meaning = "one more spelling of <LOD, such as ND; may be repeated"
    parser.add_argument("--undetected", type=_word, action="append", default=[], metavar="TEXT", help=meaning)


def add_field_flags(parser: argparse.ArgumentParser, with_value: bool) -> None:
    add = parser.add_argument_group("columns of a list (a name, or a position from 1)").add_argument
    add("--row", "--user", metavar="COLUMN", help="the row ids, such as users")
    add("--column", "--item", metavar="COLUMN", help="the column ids, such as items")
    add(
        "--time",
        type=_column,
        metavar="COLUMN",
        help="when each is given: numbers or ISO dates (default: none)",
    )
    if with_value:
        add("--value", "--rating", metavar="COLUMN", help="the values")
        add(
            "--weight",
            type=_column,
            metavar="COLUMN",
            help="how precise each value is, as 1 / its variance on any scale; 0 is a gap. "
            "For clicks, their counts (default: none)",
        )
        add(
            "--duplicates",
            choices=["error", "last", "mean"],
            default="error",
            help="what to do with a pair that has several values (default: error)",
        )


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    """The flags of a command that takes ratings or a table."""
    parser.add_argument(
        "--as",
        dest="kind",
        choices=["ratings", "table", "lists"],
        help="what the file holds; lists are clicks, as a user and their items, or a basket, on each line",
    )
    parser.add_argument(
        "--clicks",
        action="store_true",
        help="each line is a click or a purchase, and may recur; in a column or a table, 0 is no click",
    )
    parser.set_defaults(earlier_lists=EarlierLists())
    add_field_flags(parser, with_value=True)
    add_table_flags(parser)
    add_file_flags(parser)
    add = parser.add_argument_group(
        "what else is known (a file with a line for each id, such as movies.csv)"
    ).add_argument
    add("--row-features", "--user-features", metavar="FILE", help="numbers, categories or lists such as a|b")
    add("--column-features", "--col-features", "--item-features", metavar="FILE", help="likewise")


def _column(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("expected a column's name or position")
    return text


def _word(text: str) -> str:
    if NumberReader().guess(text) != WORD:
        raise argparse.ArgumentTypeError(f"expected a word such as ND, not a number or a gap: {text!r}")
    return text


def _separator(text: str) -> str:
    separator = _SEPARATORS.get(text.lower(), text)
    if not separator or set(separator) & set('"\r\n\0'):
        raise argparse.ArgumentTypeError(f"{text!r} cannot separate fields")
    return separator


def _decimal(text: str) -> str:
    if text.lower() not in _DECIMALS:
        raise argparse.ArgumentTypeError(f"expected point or comma, not {text!r}")
    return _DECIMALS[text.lower()]


def _encoding(text: str) -> str:
    try:
        "".encode(text)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"no text encoding is called {text!r}") from None
    name = codecs.lookup(text).name.removesuffix("-sig")
    return f"{name}-le" if name in ("utf-16", "utf-32") else name  # a byte-order mark overrides this


def open_file(options: argparse.Namespace) -> AbstractContextManager[Grid]:
    stated = {one.name: getattr(options, one.name) for one in fields(ReadOptions) if one.name in options}
    return open_grid(options.file, ReadOptions(**stated))


def table_of(
    grid: Grid, options: argparse.Namespace, categories: bool = False, censored: bool = False
) -> Table:
    table = read_table(grid, options.keep, options.numeric, categories, censored)
    say(table.description)
    return table


def read_data(options: argparse.Namespace) -> Entries | Table:
    """Read the file as ratings or as a table, whichever the flags or else its content say."""
    stated = options.row, options.column, options.value, options.weight, options.time
    as_ratings = options.kind == "ratings" or any(stated)
    as_table = options.kind == "table" or options.keep or options.numeric
    options.clicks |= options.kind == "lists"
    if options.clicks:
        return _read_clicks(options, bool(as_table))
    for flag in "weight", "time":
        if getattr(options, flag) and as_table:
            raise ValueError(f"--{flag} is for ratings, with one value a line, and not for a table")
    if as_ratings and as_table:
        raise ValueError("--row, --column and --value are for ratings, and --keep and --numeric for a table")
    with open_file(options) as grid:
        if as_table or not (as_ratings or holds_ratings(grid)):
            return table_of(grid, options)
        ratings = read_ratings(grid, *stated)
        say(ratings.description)
        return _entries(grid, ratings, options.duplicates)


def _entries(grid: Grid, ratings: Ratings, duplicates: Any) -> Entries:
    rows, cols = ratings.rows, ratings.cols
    try:
        return Entries.from_positions(
            rows.codes,
            cols.codes,
            ratings.values,
            rows.cells,
            cols.cells,
            duplicates=duplicates,
            weights=ratings.weights,
            times=ratings.times,
        )
    except DuplicateError as error:
        raise repeated_pair(grid, ratings, str(error.row), str(error.col)) from None


def read_entries(options: argparse.Namespace, *, needs_gaps: bool = False) -> Entries:
    """Ratings, clicks, or the known cells of a table."""
    data = read_data(options)
    if not isinstance(data, Table):
        return data
    if needs_gaps and not options.kind and not np.isnan(data.values).any():
        raise FileError(
            f"{data.grid.name} was read as a table, but has no gap. If it lists ratings, name their columns "
            "with --row, --column and --value. If 0 is no click, give --clicks. "
            "If not, give --missing or --as table"
        )
    rows, cols = np.nonzero(~np.isnan(data.values))
    return Entries.from_positions(rows, cols, data.values[rows, cols], data.row_ids(), data.column_ids())


def _read_clicks(options: argparse.Namespace, as_table: bool) -> Entries:
    """A pair that recurs counts once, or has the sum of its counts."""
    if options.time:
        raise ValueError("--clicks has no values that could drift, so it does not go with --time")
    stated = options.row, options.column, options.value, options.weight
    if as_table and any(stated):
        raise ValueError("--row, --column, --value and --weight are for a list, and not for a table")
    with open_file(options) as grid:
        is_open = not (any(stated) or options.kind)
        if as_table or (is_open and is_table_of_clicks(grid)):
            return _clicks_of_table(table_of(grid, options))
        if options.kind == "lists":
            return _clicks_of_lists(grid, options)
        if is_open:
            check_not_lists(grid)
        pairs, kept, counts, description = read_clicks(grid, *stated)
    say(description)
    rows, cols = pairs.rows, pairs.cols
    return Entries.from_positions(
        rows.codes[kept],
        cols.codes[kept],
        np.ones(kept.sum()),
        rows.cells,
        cols.cells,
        duplicates="last" if counts is None else "mean",
        weights=None if counts is None else counts[kept],
    )


def _clicks_of_lists(grid: Grid, options: argparse.Namespace) -> Entries:
    if options.column or options.value or options.weight:
        raise ValueError(
            "--as lists takes every field for an item, so it has no --column, --value or --weight"
        )
    rows, cols, description = read_lists(grid, options.row, options.earlier_lists)
    say(description)
    ones = np.ones(len(rows.codes))
    return Entries.from_positions(rows.codes, cols.codes, ones, rows.cells, cols.cells, duplicates="last")


def _clicks_of_table(table: Table) -> Entries:
    if (table.values < 0).any() or not (table.values > 0).any():
        raise FileError(
            f"{table.grid.name}: a table of clicks holds counts, with none below 0 and some above"
        )
    rows, cols = np.nonzero(table.values > 0)
    say(f"0 is no click, which leaves {counted(len(rows), 'pair')}")
    counts = table.values[rows, cols]
    return Entries.from_positions(
        rows,
        cols,
        np.ones(len(rows)),
        table.row_ids(),
        table.column_ids(),
        weights=counts if np.ptp(counts) else None,
    )


def feature_files(options: argparse.Namespace) -> list[str | None]:
    return [options.row_features, options.column_features]


def read_feature_files(options: argparse.Namespace, axes: Sequence[IdIndex]) -> dict[str, Any]:
    """The keyword arguments of `fit`. Of the flags for reading, those that spell a cell hold here too."""
    stated = ReadOptions(decimal=options.decimal, encoding=options.encoding, missing=options.missing)
    tables = {}
    for name, axis in zip(feature_files(options), axes, strict=True):
        if name is not None:
            with open_grid(name, stated) as grid:
                table, description = read_features(grid, axis)
            say(description)
            tables[table.argument] = table
    return tables
