"""List the columns that go with each column, such as the items to show beside an item."""

import argparse

from pymc_complete.cli.models import add_list_flags, add_model_argument, load_model
from pymc_complete.cli.outputs import add_output_flag, check_outputs, rounded, write_columns
from pymc_complete.datasets.list_scores import places_in_lists
from pymc_complete.files.writing import check_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_output_flag(parser)
    meaning = "only for these columns (default: all)"
    parser.add_argument("--columns", "--items", nargs="+", action="extend", metavar="ID", help=meaning)
    add_list_flags(parser, "column")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output], [options.model])
    check_format(options.output)
    model, _, ids = load_model(options.model)
    best = model.similar(
        ids.positions(options.columns, "--columns"),
        min(options.top, ids.size),
        among=ids.positions(options.among, "--among"),
        exclude=ids.positions(options.exclude, "--exclude"),
        by="position",
    )
    columns = {
        "column": ids.ids[best.rows],
        "similar": ids.ids[best.cols],
        "place": 1 + places_in_lists(best.rows),
        "interest": rounded(best.scores, 0.01),
    }
    write_columns(options.output, list(columns.items()), options.escape_formulas)
