"""List each row's best unknown columns, such as each user's best unseen items (see --order)."""

import argparse
from typing import Any

import pymc_complete as mc
from pymc_complete._utils.checks import Unstated
from pymc_complete.cli.models import (
    TextIds,
    add_list_flags,
    add_model_argument,
    load_model,
    read_for_model,
    tidied,
)
from pymc_complete.cli.outputs import add_output_flag, check_outputs, rounded, write_columns
from pymc_complete.cli.reading import add_data_flags, feature_files
from pymc_complete.datasets.list_scores import places_in_lists
from pymc_complete.files.errors import FileError, warn
from pymc_complete.files.writing import check_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model_argument(parser)
    add_output_flag(parser)
    add(
        "--order",
        choices=["interest", "value"],
        default=Unstated("value"),
        help="interest: what a row will take up and like, the one for lists to show to users; value: the "
        "highest predictions, often of obscure columns (default: value, but interest for a model of clicks)",
    )
    add_list_flags(parser, "row")
    add("--rows", "--users", nargs="+", action="extend", metavar="ID", help="only these rows (default: all)")
    add("--include-known", action="store_true", help="also list columns that the row has a value for")
    meaning = "list for the rows of this file of ratings or clicks instead; the flags below are for it"
    add("--visitors", dest="file", metavar="FILE", help=meaning)
    add_data_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output], [options.model, options.file, *feature_files(options)])
    check_format(options.output)
    model, row_ids, col_ids = load_model(options.model)
    if options.file:
        model = _of_visitors(options, model, col_ids)
        row_ids = TextIds("row", model.shape[0], model.row_ids)
    elif options.row:  # It is also short for --rows.
        options.rows = [*(options.rows or ()), options.row]
    elif any(feature_files(options)):
        raise FileError("features are for the rows of --visitors; to add others to the model, use update")
    order: Any = (
        "interest" if isinstance(options.order, Unstated) and model._snapshot.is_of_clicks else options.order
    )
    best = model.recommend(
        row_ids.positions(options.rows, "--rows"),
        min(options.top, col_ids.size),
        order=order,
        skip_known=not options.include_known,
        among=col_ids.positions(options.among, "--among"),
        exclude=col_ids.positions(options.exclude, "--exclude"),
        by="position",
    )
    if not len(best.rows):
        warn(
            "there is nothing to list: the rows have a value for every column on offer. If 0 is no click, "
            "fit with --clicks; to list known columns too, give --include-known"
        )
    by_interest = order == "interest"
    columns = {
        "row": row_ids.ids[best.rows],
        "column": col_ids.ids[best.cols],
        "prediction": tidied(
            model._snapshot.predict(best.rows, best.cols) if by_interest else best.scores, model
        ),
        "place": 1 + places_in_lists(best.rows),
    }
    if by_interest:
        columns["interest"] = rounded(best.scores, 0.01)
    write_columns(options.output, list(columns.items()), options.escape_formulas)


def _of_visitors(options: argparse.Namespace, model: mc.Model, col_ids: TextIds) -> mc.Model:
    if options.column_features:
        raise FileError("visitors bring no columns; to add some with their features, use update")
    entries, features = read_for_model(options, model, None, col_ids)
    if (col_ids.find(TextIds("column", entries.shape[1], entries.col_ids).ids) < 0).all():
        raise FileError(
            f"the model has none of the columns in {options.file}. Name them with --row and --column"
        )
    return model.fold_in(entries, **features)
