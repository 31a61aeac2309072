"""List each row's best unknown columns, such as each user's best unseen items."""

import argparse

import numpy as np

from pymc_complete._utils.console import at_least
from pymc_complete.cli.models import examples, load_model, tidied
from pymc_complete.cli.outputs import add_output_flag, check_outputs, write_columns
from pymc_complete.data.ids import UNKNOWN
from pymc_complete.files.cells import trimmed
from pymc_complete.files.errors import FileError
from pymc_complete.files.writing import check_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file that the fit command saved")
    add_output_flag(parser)
    add("-n", "--top", type=at_least(1), default=10, metavar="N", help="how many for each row (default: 10)")
    add("--rows", "--users", nargs="+", action="extend", metavar="ID", help="only these rows (default: all)")
    add("--include-known", action="store_true", help="also list columns that the row has a value for")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output], [options.model])
    check_format(options.output)
    model, row_ids, col_ids = load_model(options.model)
    rows = None
    if options.rows:
        wanted = np.array(list(dict.fromkeys(map(trimmed, options.rows))), object)
        rows = row_ids.find(wanted)
        if len(unknown := wanted[rows == UNKNOWN]):
            raise FileError(f"--rows: the model lacks {examples(unknown)}. It has {examples(row_ids.ids)}")
    best = model.recommend(
        rows, min(options.top, col_ids.size), skip_known=not options.include_known, by="position"
    )
    starts = np.flatnonzero(np.diff(best.rows, prepend=-1))
    columns = {
        "row": row_ids.ids[best.rows],
        "column": col_ids.ids[best.cols],
        "prediction": tidied(best.scores, model),
        "place": np.arange(1, len(best.rows) + 1) - np.repeat(starts, np.diff(starts, append=len(best.rows))),
    }
    write_columns(options.output, list(columns.items()))
