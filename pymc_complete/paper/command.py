"""Regenerate the figures of the Scaled-SGD paper, and test its claims.

Each experiment is saved as NAME.json and drawn as paper-NAME.png. An interrupted run resumes.
"""

import argparse
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pymc_complete._utils.console import at_least, check_writable, exit_status, write_text
from pymc_complete.datasets.jester import JesterUnavailableError, load_jester
from pymc_complete.datasets.jester_format import ratings_digest
from pymc_complete.paper.claims import LEAST_SEEDS, claims_as_markdown, claims_as_text
from pymc_complete.paper.experiments import EXPERIMENTS
from pymc_complete.paper.flags import add_shared_options
from pymc_complete.paper.jester_protocol import run_seeds
from pymc_complete.paper.journal import Journal
from pymc_complete.paper.results import Result, read_result
from pymc_complete.paper.runner import run_experiment
from pymc_complete.paper.summary import summary

_NO_MATPLOTLIB = "drawing needs matplotlib: pip install matplotlib"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(argv)
    for name in options.names:
        if name not in EXPERIMENTS:
            parser.error(f"no experiment is called {name!r}: choose from {' '.join(EXPERIMENTS)}")
    return exit_status(lambda: _run(options))


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:10}{experiment.title}" for name, experiment in EXPERIMENTS.items())
    parser = argparse.ArgumentParser(
        prog="python -m pymc_complete.paper",
        description=__doc__,
        epilog=f"experiments:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", type=str.lower, metavar="NAME", help="experiments to run (default: all)")
    add("--quick", action="store_true", help="matrices a tenth as long and wide, and one seed")
    add("--runs", type=at_least(1), metavar="N", help=f"seeds for each curve (default: {LEAST_SEEDS})")
    add("--out", type=Path, default=Path("paper-results"), metavar="FOLDER", help="default: paper-results")
    add("--figures", type=Path, metavar="FOLDER", help="where to draw (default: as --out)")
    add("--redraw", action="store_true", help="draw and judge the results saved in --out; run nothing")
    add("--markdown", type=Path, metavar="FILE", help="also write the table of claims")
    add_shared_options(parser)
    return parser


def _run(options: argparse.Namespace) -> int:
    can_draw = find_spec("matplotlib") is not None
    if not can_draw:
        warnings.warn(_NO_MATPLOTLIB, stacklevel=1)
    files = {name: options.out / f"{name}.json" for name in options.names or EXPERIMENTS}
    ratings = None
    if options.redraw:
        files = {name: file for name, file in files.items() if options.names or file.exists()}
        if not files:
            raise FileNotFoundError(f"{options.out} holds no saved experiment")
    else:
        ratings = _ratings(options) if "jester" in files else None
        if ratings is None:
            files.pop("jester", None)
        options.out.mkdir(parents=True, exist_ok=True)
        for file in files.values():
            check_writable(file)
    figures = options.figures or options.out
    figures.mkdir(parents=True, exist_ok=True)
    if options.markdown:
        check_writable(options.markdown)

    results, journals = {}, []
    for name, file in files.items():
        if not options.redraw:
            journals.append(_compute(name, file, ratings, options))
        results[name] = read_result(file, EXPERIMENTS[name])
        print(summary(results[name]), flush=True)
        if can_draw:
            _draw(results[name], figures / f"paper-{name}.png")
    if options.markdown:
        write_text(options.markdown, claims_as_markdown(results))
    print(claims_as_text(results), end="", flush=True)
    for journal in journals:
        journal.discard()
    return 0


def _ratings(options: argparse.Namespace) -> NDArray[np.float64] | None:
    """Jester. Its absence stops the command only if it was asked for."""
    try:
        return load_jester(path=options.data, progress=not options.quiet)
    except JesterUnavailableError as error:
        if options.names or options.data:
            raise
        warnings.warn(f"skipping the experiment 'jester'. {error}", stacklevel=1)
        return None


def _compute(
    name: str, file: Path, ratings: NDArray[np.float64] | None, options: argparse.Namespace
) -> Journal:
    experiment = EXPERIMENTS[name]
    seeds = run_seeds(options.seed, options.runs or (1 if options.quick else LEAST_SEEDS))
    data = ratings_digest(ratings) if experiment.needs_jester and ratings is not None else None
    journal = Journal(f"{experiment} {seeds} {options.quick} {data}")
    result = run_experiment(
        experiment,
        seeds,
        journal,
        ratings=ratings,
        quick=options.quick,
        threads=options.threads,
        progress=not options.quiet,
    )
    write_text(file, result.to_json())
    return journal


def _draw(result: Result, file: Path) -> None:
    from pymc_complete.paper.plots import save_figure

    save_figure(result, file)
