"""Measure lists, features, weights, 0/1 values, times, wild values, thin data, and commands on files."""

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete._utils.console import at_least
from pymc_complete.datasets import make_low_rank, relative_error, rmse
from pymc_complete.paper.results import RECOVERED
from tools import machine
from tools.command import exit_status, known_names
from tools.ratings import catalogue, likelihoods, lists, times
from tools.scores import coverage, markdown
from tools.speed import files
from tools.timing import stopwatch

Result = dict[str, Any]

WILD = {  # Each turns some values, whose standard deviation is 1, into wild ones.
    "moved by 3": lambda rng, values: values + rng.choice([-3, 3], len(values)),
    "uniform from -10 to 10": lambda rng, values: rng.uniform(-10, 10, len(values)),
    "set to 99": lambda rng, values: 99,
}


def _cold(options: argparse.Namespace) -> Iterator[Result]:
    """Rank 5 and noise 0.3. The useful features explain 80% of the variance of the columns' factors."""
    n, m, rank = 1500 // options.shrink, 1000 // options.shrink, 5
    for useful, useless in (5, 0), (5, 40), (40, 0), (0, 40):
        rng = np.random.default_rng([useful, useless])
        features, left = rng.normal(size=(m, useful + useless)), rng.normal(size=(n, rank)) / rank**0.5
        means = features[:, :useful] @ rng.normal(0, (0.8 / max(useful, 1)) ** 0.5, (useful, rank))
        whole = left @ (means + rng.normal(0, 0.2**0.5, means.shape)).T + rng.normal(0, 0.3, (n, m))
        cold = np.arange(m - m // 5, m)
        X = np.where(rng.random(whole.shape) < 0.1, whole, np.nan)
        X[:, cold] = np.nan
        helped, plain = (
            mc.fit(X, n_threads=options.threads, col_features=given) for given in (features, None)
        )
        mean, std = helped.predict(np.arange(n)[:, None], cold, return_std=True)
        yield {
            "features": f"{useful} useful, {useless} useless",
            "rmse": rmse(whole[:, cold], mean),
            "limit": rmse(whole[:, cold], left @ means[cold].T),
            "plain": rmse(whole[:, cold], plain.predict(np.arange(n)[:, None], cold)),
            "coverage": coverage(whole[:, cold], mean, std),
        }


def _wild(options: argparse.Namespace) -> Iterator[Result]:
    """Rank 5 and noise 0.1, with a share of the values spoilt."""
    square, tall = (1000, 1000), (5000, 100)
    problems = (square, 8, 0.02), (square, 8, 0.2), (square, 3, 0.02), (tall, 3, 0.02), (tall, 3, 0.2)
    for shape, oversampling, share in problems[: 1 if options.shrink > 1 else None]:
        n, m = (max(size // options.shrink, 100) for size in shape)
        train, test = make_low_rank(n, m, 5, oversampling=oversampling, noise=0.1, random_state=7)
        kinds = WILD if share > 0.1 else {"none": lambda rng, values: values, **WILD}
        for kind, spoil in kinds.items():
            rng, values = np.random.default_rng(7), train.values.copy()
            wild = (rng.random(len(values)) < share) & (kind != "none")
            values[wild] = spoil(rng, values[wild])
            spoilt = mc.Entries(train.rows, train.cols, values, train.shape)
            seconds, model = stopwatch(partial(mc.fit, spoilt, n_threads=options.threads), options.threads)
            plain = mc.fit(spoilt, solver=mc.Bayes(robust=False), n_threads=options.threads)
            found = wild[train.lines.locate(model.outliers.rows, model.outliers.cols)[0]]
            yield {
                "data": f"{n} x {m}, OS {oversampling}",
                "kind": kind if kind == "none" else f"{share:.0%} {kind}",
                "rmse": rmse(test.values, model.predict(test.rows, test.cols)),
                "plain": rmse(test.values, plain.predict(test.rows, test.cols)),
                "found": f"{found.sum()} of {wild.sum()}",
                "false": int(np.sum(~found)),
                "seconds": seconds,
            }


def _thin(options: argparse.Namespace) -> Iterator[Result]:
    """Exact, of rank 5, with at least six entries in each line."""
    size, seeds = 1000 // options.shrink, range(10 // options.shrink)
    for oversampling, condition_number in (1.5, 1e5), (1.4, 10), (1.4, 1), (1.3, 10), (1.22, 10):
        errors, times, silent = [], [], 0
        for seed in seeds:
            train, test = make_low_rank(
                size,
                size,
                5,
                oversampling=oversampling,
                condition_number=condition_number,
                min_count=6,
                random_state=seed,
            )
            with warnings.catch_warnings(record=True, action="always") as said:
                seconds, model = stopwatch(partial(mc.fit, train, n_threads=options.threads), options.threads)
            errors.append(relative_error(test.values, model.predict(test.rows, test.cols)))
            times.append(seconds)
            silent += errors[-1] >= RECOVERED and model.stop_reason == "converged" and not said
        yield {
            "data": f"OS {oversampling}, condition number {condition_number:g}",
            "recovered": f"{sum(error < RECOVERED for error in errors)} of {len(seeds)}",
            "error": median(errors),
            "silent": silent,
            "seconds": median(times),
        }


_SECONDS = ("seconds", "seconds", ".2f")
# Each study, its columns, and how many of those are text.
STUDIES = {
    "lists": (lists.study, lists.COLUMNS, 2),
    "new-items": (lists.new_items, lists.COLUMNS, 2),
    "catalogue": (catalogue.study, catalogue.COLUMNS, 2),
    "files": (files.study, files.COLUMNS, 2),
    "cold": (
        _cold,
        [
            ("features", "features", ""),
            ("rmse", "RMSE", ".3f"),
            ("limit", "the limit", ".3f"),
            ("plain", "without them", ".3f"),
            ("coverage", "in 90% interval", ".1%"),
        ],
        1,
    ),
    "weights": (likelihoods.weights, likelihoods.WEIGHT_COLUMNS, 1),
    "answers": (likelihoods.answers, likelihoods.ANSWER_COLUMNS, 1),
    "times": (times.times, times.COLUMNS, 1),
    "wild": (
        _wild,
        [
            ("data", "data", ""),
            ("kind", "wild values", ""),
            ("rmse", "RMSE", ".4f"),
            ("plain", "with `robust=False`", ".4f"),
            ("found", "set aside", ""),
            ("false", "wrongly", ""),
            _SECONDS,
        ],
        2,
    ),
    "thin": (
        _thin,
        [
            ("data", "data", ""),
            ("recovered", "recovered", ""),
            ("error", "median error", ".0e"),
            ("silent", "failed without a word", ""),
            _SECONDS,
        ],
        1,
    ),
}


def _run(options: argparse.Namespace) -> None:
    warnings.simplefilter("ignore", mc.DataWarning)
    for name in options.names or STUDIES:
        (study, columns, n_texts), results = STUDIES[name], []
        for result in study(options):
            print(result, file=sys.stderr)
            results.append(result)
        print(markdown(results, columns, n_texts), end="\n\n", flush=True)
    print(f"{machine.describe()}; threads: {options.threads}")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.studies", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", type=known_names(STUDIES), metavar="NAME", help=f"default: {' '.join(STUDIES)}")
    add("--threads", type=at_least(1), default=2, metavar="N", help="default: 2")
    add("--no-peers", dest="peers", action="store_false", help="run our side alone")
    add("--quick", dest="shrink", action="store_const", const=10, default=1, help="small generated problems")
    return exit_status(partial(_run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
