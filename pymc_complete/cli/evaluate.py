"""Compare solvers on a file: error on held-out values, time and the worth of lists, beside the means."""

import argparse
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from pymc_complete._utils.console import at_least
from pymc_complete.cli.list_trial import ListOptions
from pymc_complete.cli.outputs import check_outputs, say, write_columns
from pymc_complete.cli.plot import check_plot, save_plot
from pymc_complete.cli.reading import add_data_flags, feature_files, read_data, read_feature_files
from pymc_complete.cli.solving import AUTO, add_fit_flags, choose_for_table, fit_options, say_stopped_at_limit
from pymc_complete.cli.trials import RatingsTrial, Score, TableTrial, Trial
from pymc_complete.data.entries import Entries
from pymc_complete.files.errors import counted, warn
from pymc_complete.files.table import Table
from pymc_complete.files.writing import check_format
from pymc_complete.solvers import SOLVERS
from pymc_complete.solvers.base import check_weights

_DEFAULT_RANK = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="ratings or a table, or - for standard input")
    add("-o", "--output", metavar="OUT", help="write the results as data, such as results.csv")
    add("--plot", metavar="IMAGE", help="also draw them, as png, svg or pdf")
    add("--holdout", type=_share, default=0.1, metavar="SHARE", help="of the known values (default: 0.1)")
    add(
        "--split",
        choices=["random", "time"],
        default="random",
        help="hold out any values, or the latest by --time (default: random)",
    )
    add = parser.add_argument_group(
        "lists, judged by NDCG and recall beside the most popular columns"
    ).add_argument
    add(
        "-n",
        "--top",
        type=at_least(1),
        nargs="?",
        const=10,
        metavar="N",
        help="judge lists of so many, or of 10",
    )
    add("--order", choices=["interest", "value"], help="as in recommend (default: interest)")
    add("--liked", type=float, metavar="VALUE", help="the least that a list should find (default: the mean)")
    add_data_flags(parser)
    add_fit_flags(parser, several=True)


def _share(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, not {text!r}")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output or "-", options.plot], [options.file, *feature_files(options)])
    check_format(options.output or "-")
    if options.plot:
        check_plot(options.plot)
    for choice in chain.from_iterable(options.solvers or ()):
        check_weights(choice.solver, options.weight)
    if options.split == "time" and not options.time:
        raise ValueError("--split time needs the times: name their column with --time")
    data = read_data(options)
    if not isinstance(data, Table) and any(
        one.text == AUTO for group in options.solvers or () for one in group
    ):
        raise ValueError("the solver auto is for tables; on ratings, bayes needs no tuning")
    trial = _trial(data, options)
    features = {} if isinstance(data, Table) else read_feature_files(options, (data.row_axis, data.col_axis))
    if features:
        say("only bayes uses the features")
    if options.time:
        say("only bayes, with its Gaussian likelihood, uses the times")

    baselines, scores, at_limit = trial.baselines(), [], []
    default_rank = max(1, min(_DEFAULT_RANK, min(trial.shape) // 2))
    usable = [name for name, solver in SOLVERS.items() if solver._takes_weights or not options.weight]
    if options.clicks:
        say("lists of clicks are the same with any solver, and have no errors to report")
        usable, baselines = ["bayes"], baselines if options.output or options.plot else baselines[-1:]
    elif not options.solvers and options.weight:
        say("the paper's solvers are left out: they cannot use weights")
    elif not options.solvers:
        say("the paper's solvers run untuned: see --rank, --biases and --solvers als:ridge=10")
    names = [AUTO] * (isinstance(data, Table) and not options.rank and not options.max_iter) + usable
    for group in options.solvers or [map(choose_for_table, names)]:
        for choice in group:
            try:
                settings = fit_options(options, choice, default_rank)
                scores.append(
                    trial.score(choice.text, settings | (features if choice.takes_features else {}))
                )
                at_limit += [choice.text] * trial.was_at_limit
            except (FloatingPointError, np.linalg.LinAlgError) as error:
                warn(f"{choice.text} failed, and is left out: {error}")
    if not scores:
        raise ValueError("no solver gave a result")
    if at_limit:
        say_stopped_at_limit(", ".join(at_limit))
    scores.sort(key=lambda score: score.rmse)

    if options.output != "-":
        print(_as_text(scores + baselines, has_errors=not options.clicks))
    if options.output:
        columns = (np.array(cells, object) for cells in zip(*scores, *baselines, strict=True))
        named = list(zip(Score._fields, columns, strict=True))
        write_columns(options.output, named[:5] if scores[0].ndcg is None else named)
    if options.plot:
        title = "standard input" if options.file == "-" else Path(options.file).name
        save_plot(options.plot, title, trial.unit, scores, [one for one in baselines if one.ndcg is None])


def _trial(data: Entries | Table, options: argparse.Namespace) -> Trial:
    judges_lists = options.top or options.order or options.liked is not None or options.clicks
    trial: Trial
    if isinstance(data, Table):
        if judges_lists or any(feature_files(options)):
            raise ValueError(
                f"{data.grid.name} was read as a table, but lists and feature files are for ratings"
            )
        trial = TableTrial(data.values, options.holdout, options.seed)
    else:
        lists = ListOptions(options.top or 10, options.order or "interest", options.liked)
        trial = RatingsTrial(
            data, options.holdout, options.seed, lists if judges_lists else None, options.split == "time"
        )
    if not options.clicks:
        latest = ", the latest" * (options.split == "time")
        say(f"errors are on {counted(len(trial.truth), 'held-out value')}{trial.unit}{latest}")
    if isinstance(trial, RatingsTrial) and trial.lists:
        say(trial.lists.description)
    return trial


def _as_text(scores: Sequence[Score], *, has_errors: bool) -> str:
    width = max(len(score.solver) for score in scores)
    heading = f"{'solver':{width}}" + f"  rank  {'RMSE':>10}  {'MAE':>10}" * has_errors + "  seconds"
    lines = [heading + "    NDCG  recall" * (scores[0].ndcg is not None)]
    for solver, rank, rmse, mae, seconds, ndcg, recall in scores:
        shown = "" if rank is None else rank
        errors = " " * 22 if np.isnan(rmse) else f"{rmse:#10.4g}  {mae:#10.4g}"
        lists = "" if ndcg is None else f"  {ndcg:6.4f}  {recall:6.4f}"
        lines.append(
            f"{solver:{width}}" + f"  {shown:>4}  {errors}" * has_errors + f"  {seconds:7.2f}{lists}"
        )
    return "\n".join(lines)
