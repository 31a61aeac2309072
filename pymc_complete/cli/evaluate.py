"""Compare solvers on a file: error on held-out values, and time, beside the means."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pymc_complete.cli.outputs import check_outputs, say, write_columns
from pymc_complete.cli.plot import check_plot, save_plot
from pymc_complete.cli.reading import add_data_flags, read_data
from pymc_complete.cli.solving import AUTO, add_fit_flags, choose_for_table, fit_options
from pymc_complete.cli.trials import RatingsTrial, Score, TableTrial
from pymc_complete.files.errors import counted, warn
from pymc_complete.files.table import Table
from pymc_complete.files.writing import check_format
from pymc_complete.solvers import SOLVERS

_DEFAULT_RANK = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="ratings or a table, or - for standard input")
    add("-o", "--output", metavar="OUT", help="write the results as data, such as results.csv")
    add("--plot", metavar="IMAGE", help="also draw them, as png, svg or pdf")
    add("--holdout", type=_share, default=0.1, metavar="SHARE", help="of the known values (default: 0.1)")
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
    check_outputs([options.output or "-", options.plot], [options.file])
    check_format(options.output or "-")
    if options.plot:
        check_plot(options.plot)
    data = read_data(options)
    if not isinstance(data, Table) and any(
        one.text == AUTO for group in options.solvers or () for one in group
    ):
        raise ValueError("the solver auto is for tables; on ratings, bayes needs no tuning")
    trial = (
        TableTrial(data.values, options.holdout, options.seed)
        if isinstance(data, Table)
        else RatingsTrial(data, options.holdout, options.seed)
    )
    say(f"errors are on {counted(len(trial.truth), 'held-out value')}{trial.unit}")

    baselines, scores = trial.baselines(), []
    default_rank = max(1, min(_DEFAULT_RANK, min(trial.shape) // 2))
    if not options.solvers:
        say("the paper's solvers run untuned: see --rank, --biases and --solvers als:ridge=10")
    names = [AUTO] * (isinstance(data, Table) and not options.rank and not options.max_iter) + list(SOLVERS)
    for group in options.solvers or [map(choose_for_table, names)]:
        for choice in group:
            try:
                scores.append(trial.score(choice.text, fit_options(options, choice, default_rank)))
            except (FloatingPointError, np.linalg.LinAlgError) as error:
                warn(f"{choice.text} failed, and is left out: {error}")
    if not scores:
        raise ValueError("no solver gave a result")
    scores.sort(key=lambda score: score.rmse)

    if options.output != "-":
        print(_as_text(scores + baselines))
    if options.output:
        columns = (np.array(cells, object) for cells in zip(*scores, *baselines, strict=True))
        write_columns(options.output, list(zip(Score._fields, columns, strict=True)))
    if options.plot:
        title = "standard input" if options.file == "-" else Path(options.file).name
        save_plot(options.plot, title, trial.unit, scores, baselines)


def _as_text(scores: Sequence[Score]) -> str:
    width = max(len(score.solver) for score in scores)
    lines = [f"{'solver':{width}}  rank  {'RMSE':>10}  {'MAE':>10}  seconds"]
    for solver, rank, rmse, mae, seconds in scores:
        shown = "" if rank is None else rank
        lines.append(f"{solver:{width}}  {shown:>4}  {rmse:#10.4g}  {mae:#10.4g}  {seconds:7.2f}")
    return "\n".join(lines)
