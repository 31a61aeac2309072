"""Fit a model to a list of (row id, column id, value), and save it."""

import argparse
import shlex
from pathlib import Path

import numpy as np

import pymc_complete as mc
from pymc_complete.cli.cluster import add_cluster_flags, fit_on_cluster
from pymc_complete.cli.outputs import check_outputs, say
from pymc_complete.cli.reading import add_data_flags, feature_files, read_data, read_feature_files
from pymc_complete.cli.solving import add_fit_flags, fit_options, say_stopped_at_limit
from pymc_complete.files.errors import FileError
from pymc_complete.files.table import Table
from pymc_complete.solvers.base import check_times


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="RATINGS", help="a file, or - for standard input")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="where to save the model")
    add_data_flags(parser)
    add_fit_flags(parser)
    add_cluster_flags(parser)


def run(options: argparse.Namespace) -> None:
    if options.output == "-":
        raise FileError("a model cannot go to standard output: give -o the name of a file")
    check_outputs([options.output, options.checkpoint], [options.file, *feature_files(options)])
    settings = fit_options(options, options.solver)
    check_times(options.solver.solver, options.time)
    if options.scheduler:
        model = fit_on_cluster(options, settings)
    elif options.checkpoint:
        raise FileError("--checkpoint is for a fit on a cluster: give --scheduler too")
    else:
        entries = _read_entries(options)
        model = mc.fit(entries, **settings, **read_feature_files(options, entries))
    model.save(Path(options.output))
    say(
        f"saved {options.output}: {options.solver.text}, rank {model.rank}, "
        f"{model.n_iter} pass{'es' * (model.n_iter != 1)}, "
        f"RMSE {model.history[-1].rmse:.4g} on the known values (evaluate measures it on unseen ones)"
    )
    if model.stop_reason == "max_iter":
        say_stopped_at_limit("the fit")
    if not options.scheduler:
        say(f"for lists of what each row will want: recommend {shlex.quote(options.output)} --order interest")


def _read_entries(options: argparse.Namespace) -> mc.Entries:
    data = read_data(options)
    if not isinstance(data, Table):
        return data
    if not options.kind and not np.isnan(data.values).any():
        raise FileError(
            f"{data.grid.name} was read as a table, but has no gap. If it lists ratings, "
            "name their columns with --row, --column and --value. If not, give --missing or --as table"
        )
    rows, cols = np.nonzero(~np.isnan(data.values))
    return mc.Entries.from_positions(rows, cols, data.values[rows, cols], data.row_ids(), data.column_ids())
