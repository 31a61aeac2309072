"""List each row's best unknown columns, such as each user's best unseen items (see --order)."""

import argparse
from typing import Any

import numpy as np

from pymc_complete._utils.console import at_least
from pymc_complete.cli.models import examples, load_model, tidied
from pymc_complete.cli.outputs import add_output_flag, check_outputs, rounded, write_columns
from pymc_complete.data.ids import UNKNOWN
from pymc_complete.datasets.list_scores import places_in_lists
from pymc_complete.files.cells import trimmed
from pymc_complete.files.errors import FileError
from pymc_complete.files.writing import check_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file that the fit command saved")
    add_output_flag(parser)
    add(
        "--order",
        choices=["interest", "value"],
        default="value",
        help="interest: what a row will take up and like, the one for lists to show to users and for clicks; "
        "value: the highest predictions, often of obscure columns (default: value)",
    )
    add("-n", "--top", type=at_least(1), default=10, metavar="N", help="how many for each row (default: 10)")
    add("--rows", "--users", nargs="+", action="extend", metavar="ID", help="only these rows (default: all)")
    add("--among", nargs="+", action="extend", metavar="ID", help="choose only from these columns")
    add("--exclude", nargs="+", action="extend", metavar="ID", help="never list these columns")
    add("--include-known", action="store_true", help="also list columns that the row has a value for")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output], [options.model])
    check_format(options.output)
    model, row_ids, col_ids = load_model(options.model)
    best = model.recommend(
        _positions(row_ids, options.rows, "--rows"),
        min(options.top, col_ids.size),
        order=options.order,
        skip_known=not options.include_known,
        among=_positions(col_ids, options.among, "--among"),
        exclude=_positions(col_ids, options.exclude, "--exclude"),
        by="position",
    )
    by_interest = options.order == "interest"
    columns = {
        "row": row_ids.ids[best.rows],
        "column": col_ids.ids[best.cols],
        "prediction": tidied(
            model.predict(best.rows, best.cols, by="position") if by_interest else best.scores, model
        ),
        "place": 1 + places_in_lists(best.rows),
    }
    if by_interest:
        columns["interest"] = rounded(best.scores, 0.01)
    write_columns(options.output, list(columns.items()), options.escape_formulas)


def _positions(axis: Any, given: list[str] | None, flag: str) -> np.ndarray | None:
    if not given:
        return None
    wanted = np.array(list(dict.fromkeys(map(trimmed, given))), object)
    positions = axis.find(wanted)
    if len(unknown := wanted[positions == UNKNOWN]):
        raise FileError(f"{flag}: the model lacks {examples(unknown)}. It has {examples(axis.ids)}")
    return positions
