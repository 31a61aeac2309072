"""Compare our defaults with tuned peers on ratings, and with IterativeImputer on tables.

The peers use the settings that `python -m tools.tune` kept, refitted on all the training ratings.
Every library's predictions are clipped to the rating scale.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete._utils.console import at_least, check_writable
from pymc_complete.datasets import nmae, rmse
from pymc_complete.paper.grids import markdown_grid
from tools import data, machine, records
from tools.command import exit_status, known_names, require_peers
from tools.peers import PEERS
from tools.timing import stopwatch
from tools.tune import tuned

Result = dict[str, Any]

TABLES = ("digits", "wine", "breast-cancer")
_RIVALS = ("libmf", "cmfrec", "surprise-svd", "surprise-knn")
_REMOVED = 0.2
_MASKS = 3
_Z90 = NormalDist().inv_cdf(0.95)

# Key, heading and format of each table's columns.
_NAMING = [("data", "data", ""), ("method", "method", "")]
_COVERAGE, _SECONDS = ("coverage", "in 90% interval", ".1%"), ("seconds", "seconds", ".2f")
_RATING_COLUMNS = [*_NAMING, ("rmse", "RMSE", ".4f"), ("nmae", "NMAE", ".4f"), _COVERAGE, _SECONDS]
_TABLE_COLUMNS = [
    *_NAMING,
    ("scaled", "RMSE / column s.d.", ".4f"),
    ("rmse", "raw RMSE", ".4g"),
    _COVERAGE,
    _SECONDS,
]


def on_ratings(name: str, rivals: Sequence[str], threads: int) -> Iterator[Result]:
    """Each method's held-out errors, and the seconds of its fit."""
    train, test = data.ratings(name)
    low, high = data.SCALES[name]

    def errors(predicted: np.ndarray) -> Result:
        clipped = predicted.clip(low, high)
        return {"rmse": rmse(test.values, clipped), "nmae": nmae(test.values, clipped, high - low)}

    seconds, model = stopwatch(partial(mc.fit, train.tocsr(), n_threads=threads), threads)
    predicted, std = model.predict(test.rows, test.cols, return_std=True, unknown="ignore")
    found = {"rank": model.rank, "passes": model.n_iter, "coverage": _coverage(test.values, predicted, std)}
    yield {"method": "mc.fit", "seconds": seconds, **errors(predicted), **found}
    for rival in rivals:
        settings = tuned(name, rival)
        seconds, predict = stopwatch(PEERS[rival](train, threads=threads, **settings), threads)
        yield {
            "method": rival,
            "seconds": seconds,
            **errors(predict(test.rows, test.cols)),
            "settings": settings,
        }


def on_table(name: str, threads: int) -> Iterator[Result]:
    """Each method's errors in the removed cells, averaged over a few random removals."""
    from sklearn import datasets
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    warnings.simplefilter("ignore", ConvergenceWarning)
    truth = getattr(datasets, f"load_{name.replace('-', '_')}")().data
    units = _spread(truth)

    def iterative(table: np.ndarray) -> tuple[np.ndarray, None]:
        return IterativeImputer(random_state=0).fit_transform(table), None

    def standardised(table: np.ndarray) -> tuple[np.ndarray, None]:
        mean, spread = np.nanmean(table, axis=0), _spread(table)
        return iterative((table - mean) / spread)[0] * spread + mean, None

    methods: dict[str, Callable[[np.ndarray], Any]] = {
        "mc.complete": partial(mc.complete, return_std=True, n_threads=threads),
        "IterativeImputer": iterative,
        "IterativeImputer, standardised": standardised,
    }
    for method, complete in methods.items():
        trials = []
        for seed in range(_MASKS):
            removed = np.random.default_rng(seed).random(truth.shape) < _REMOVED
            seconds, (filled, std) = stopwatch(partial(complete, np.where(removed, np.nan, truth)), threads)
            trial = {
                "seconds": seconds,
                "scaled": rmse((truth / units)[removed], (filled / units)[removed]),
                "rmse": rmse(truth[removed], filled[removed]),
            }
            if std is not None:
                trial["coverage"] = _coverage(truth[removed], filled[removed], std[removed])
            trials.append(trial)
        yield {"method": method} | {key: float(np.mean([one[key] for one in trials])) for key in trials[0]}


def _spread(table: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, or 1 if it is constant."""
    std = np.nanstd(table, axis=0)
    return np.where(std > 0, std, 1.0)


def _coverage(truth: np.ndarray, predicted: np.ndarray, std: np.ndarray) -> float:
    return float(np.mean(np.abs(truth - predicted) <= _Z90 * std))


def _markdown(results: list[Result], columns: list[tuple[str, str, str]]) -> str:
    body = [[format(one[key], form) if key in one else "" for key, _, form in columns] for one in results]
    return markdown_grid([[heading for _, heading, _ in columns], *body], text_columns=len(_NAMING))


def _measure(arguments: argparse.Namespace) -> dict[str, Result]:
    names = arguments.names or [*data.SCALES, *TABLES]
    rivals = () if arguments.no_peers else _RIVALS
    if rivals and set(names) & set(data.SCALES):
        require_peers()
    warnings.simplefilter("ignore", mc.DataWarning)
    setting, results = f"{machine.describe()}; threads: {arguments.threads}", {}
    for name in names:
        found = (
            on_table(name, arguments.threads)
            if name in TABLES
            else on_ratings(name, rivals, arguments.threads)
        )
        for result in found:
            print(name, result, file=sys.stderr)
            results[f"{name} | {result['method']}"] = {"data": name, "machine": setting} | result
            if arguments.json:
                records.merge_into(arguments.json, results)
    return results


def _run(arguments: argparse.Namespace) -> None:
    results = records.read(arguments.json) if arguments.json else {}
    if not arguments.show:
        if arguments.json:
            check_writable(arguments.json)
        results |= _measure(arguments)
    tables = []
    for names, columns in (data.SCALES, _RATING_COLUMNS), (TABLES, _TABLE_COLUMNS):
        if found := [one for name in names for one in results.values() if one.get("data") == name]:
            tables.append(_markdown(found, columns))
    if not tables:
        raise ValueError(f"there are no results of this comparison in {arguments.json}")
    print(*tables, *dict.fromkeys(one["machine"] for one in results.values()), sep="\n\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.accuracy", description=__doc__)
    add, names = parser.add_argument, [*data.SCALES, *TABLES]
    add("names", nargs="*", type=known_names(names), metavar="NAME", help=f"default: {' '.join(names)}")
    add("--threads", type=at_least(1), default=2, metavar="N", help="default: 2")
    add("--no-peers", action="store_true", help="on ratings, fit our side alone")
    add("--json", type=Path, metavar="FILE", help="merge the results into this file, and show all of it")
    add("--show", action="store_true", help="run nothing: only show the results in --json")
    arguments = parser.parse_args(argv)
    if arguments.show and (arguments.names or not arguments.json):
        parser.error("--show takes --json FILE, and no names")
    return exit_status(partial(_run, arguments))


if __name__ == "__main__":
    sys.exit(main())
