"""Predict a value for each (row id, column id) of a file."""

import argparse
from typing import Any

import numpy as np

from pymc_complete.cli.models import TextIds, add_model_argument, examples, load_model, tidied
from pymc_complete.cli.outputs import add_output_flag, check_outputs, say, write_columns
from pymc_complete.cli.reading import add_field_flags, add_file_flags, open_file
from pymc_complete.data.ids import UNKNOWN
from pymc_complete.files.cells import Column
from pymc_complete.files.errors import FileError, counted, warn
from pymc_complete.files.ratings import Pairs, read_pairs
from pymc_complete.files.writing import check_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model_argument(parser)
    add("file", metavar="PAIRS", help="a file, or - for standard input")
    add_output_flag(parser)
    add("--std", action="store_true", help="add each prediction's standard deviation")
    add("--clip", type=float, nargs=2, metavar=("LOW", "HIGH"), help="keep predictions within this range")
    add("--strict", action="store_true", help="stop at an id that the model lacks")
    add_field_flags(parser, with_value=False)
    add_file_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output], [options.model, options.file])
    check_format(options.output)
    model, row_ids, col_ids = load_model(options.model)
    with open_file(options) as grid:
        pairs = read_pairs(grid, options.row, options.column, {*row_ids.ids, *col_ids.ids}, options.time)
    say(pairs.description)

    texts = pairs.rows.to_array(), pairs.cols.to_array()
    places = _places(pairs.rows, row_ids), _places(pairs.cols, col_ids)
    unknown = (places[0] == UNKNOWN) | (places[1] == UNKNOWN)
    settings: dict[str, Any] = {"return_std": options.std, "clip": options.clip, "times": pairs.times}
    if unknown.any():
        problem = str(grid.error(pairs.lines[np.argmax(unknown)], _lacking(pairs, row_ids, col_ids)))
        if (
            unknown.mean() > 0.5
            and not (options.row or options.column)
            and _fit_swapped(pairs, row_ids, col_ids)
        ):
            raise FileError(f"{problem}. The two columns seem swapped: name them with --row and --column")
        if options.strict or not (row_ids.are_own and col_ids.are_own):
            raise FileError(problem)
        warn(f"{problem}. {unknown.sum():,} of {len(unknown):,} predictions are for an average row or column")
        result = model.predict(*texts, unknown="ignore", **settings)
    else:
        result = model.predict(*places, by="position", **settings)

    numbers = [tidied(each, model) for each in (result if options.std else [result])]
    names = [pairs.names[0] or "row", pairs.names[1] or "column", "prediction", "std"]
    write_columns(options.output, list(zip(names, [*texts, *numbers], strict=False)), options.escape_formulas)


def _places(column: Column, ids: TextIds) -> np.ndarray:
    return ids.find(column.cells)[column.codes]


def _fit_swapped(pairs: Pairs, row_ids: TextIds, col_ids: TextIds) -> bool:
    return bool(
        np.mean((_places(pairs.rows, col_ids) != UNKNOWN) & (_places(pairs.cols, row_ids) != UNKNOWN)) > 0.9
    )


def _lacking(pairs: Pairs, row_ids: TextIds, col_ids: TextIds) -> str:
    parts = [
        f"{counted(len(lacking), f'{ids.what} id')} ({examples(lacking)}; it has {examples(ids.ids)})"
        for column, ids in ((pairs.rows, row_ids), (pairs.cols, col_ids))
        if len(lacking := column.cells[ids.find(column.cells) == UNKNOWN])
    ]
    return f"the model lacks {' and '.join(parts)}"
