"""Fit a model to a list of (row id, column id, value), and save it."""

import argparse
import shlex
from pathlib import Path

import pymc_complete as mc
from pymc_complete.cli.cluster import add_cluster_flags, fit_on_cluster
from pymc_complete.cli.models import check_model_output
from pymc_complete.cli.outputs import check_outputs, say
from pymc_complete.cli.reading import add_data_flags, feature_files, read_entries, read_feature_files
from pymc_complete.cli.solving import add_fit_flags, fit_options, say_stopped_at_limit
from pymc_complete.files.errors import FileError
from pymc_complete.lists.tuning import N
from pymc_complete.solvers.base import check_times


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="RATINGS", help="a file, or - for standard input")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="where to save the model")
    meaning = "save no row's id, entries or factor: the model then serves similar and recommend --visitors"
    parser.add_argument("--no-entries", action="store_true", help=meaning)
    add_data_flags(parser)
    add_fit_flags(parser)
    add_cluster_flags(parser)


def run(options: argparse.Namespace) -> None:
    check_model_output(options.output)
    check_outputs([options.output, options.checkpoint], [options.file, *feature_files(options)])
    settings = fit_options(options, options.solver)
    check_times(options.solver.solver, options.time)
    if options.scheduler:
        model = fit_on_cluster(options, settings)
    elif options.checkpoint:
        raise FileError("--checkpoint is for a fit on a cluster: give --scheduler too")
    else:
        entries = read_entries(options, needs_gaps=True)
        model = mc.fit(
            entries, **settings, **read_feature_files(options, (entries.row_axis, entries.col_axis))
        )
    model.save(Path(options.output), entries=not options.no_entries)
    say(f"saved {options.output}: {_summary(model, options.solver.text)}")
    if model.stop_reason == "max_iter":
        say_stopped_at_limit("the fit")
    if not options.scheduler:
        flags = "--order interest" + " --visitors FILE" * options.no_entries
        command = f"recommend {shlex.quote(options.output)} {flags}"
        say(f"for lists of what each row will want: {command}")


def _summary(model: mc.Model, solver: str) -> str:
    if (lists := model._state.lists) and lists.is_of_clicks and lists.made:
        if (quality := lists.made.choice.quality) is None:
            return "a model of clicks, of which there are too few to hold any out"
        return (
            f"a model of clicks, with recall@{N} {quality.recall:.3f} and NDCG@{N} {quality.ndcg:.3f} "
            "on the held-out ones that chose its settings"
        )
    return (
        f"{solver}, rank {model.rank}, {model.n_iter} pass{'es' * (model.n_iter != 1)}, "
        f"RMSE {model.history[-1].rmse:.4g} on the known values (evaluate measures it on unseen ones)"
    )
