"""Add new ratings or clicks to a saved model."""

import argparse
from pathlib import Path

from pymc_complete._utils.console import at_least
from pymc_complete.cli.models import add_model_argument, check_model_output, load_model, read_for_model
from pymc_complete.cli.outputs import check_outputs, say
from pymc_complete.cli.reading import add_data_flags, feature_files
from pymc_complete.files.errors import counted, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add = parser.add_argument
    add("file", metavar="RATINGS", help="a file, or - for standard input")
    add(
        "-o",
        "--output",
        required=True,
        metavar="MODEL",
        help="where to save the result; may be the same file",
    )
    add("--threads", type=at_least(1), metavar="N", help="default: one a core")
    add_data_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_model_output(options.output)
    check_outputs([options.output], [options.file, *feature_files(options)])
    model, row_ids, col_ids = load_model(options.model)
    (n, m), (entries, features) = model.shape, read_for_model(options, model, row_ids, col_ids)
    known = model._state.known
    if options.clicks and known is not None and known.weights is not None and entries.weights is None:
        warn(
            f"{options.file} is read without counts, so the model's own stay. "
            "To replace them, give --weight COLUMN"
        )
        rows, cols = (
            axis.place(own)
            for axis, own in zip(model._state.axes, (entries.row_axis, entries.col_axis), strict=True)
        )
        rows, cols = rows[entries.row_positions()], cols[entries.indices]
        entries = entries.select((rows < 0) | ~known.locate(rows.clip(0), cols)[1])
    model.update(entries, n_threads=options.threads, **features).save(Path(options.output))
    say(
        f"saved {options.output}: took in {counted(len(entries), 'value')}, with "
        f"{counted(model.shape[0] - n, 'new row')} and {counted(model.shape[1] - m, 'new column')}"
    )
