"""A study of what the times of MovieLens's ratings are worth."""

import argparse
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets import rmse
from pymc_complete.datasets.splits import split_by_time
from tools.ratings import data
from tools.scores import coverage
from tools.timing import in_turn

COLUMNS = [
    ("data", "held out", ""),
    ("rmse", "RMSE", ".4f"),
    ("plain", "without times", ".4f"),
    ("gain", "gain", ".1%"),
    ("coverage", "in 90% interval", ".1%"),
    ("seconds", "seconds", ".2f"),
    ("plain_seconds", "without", ".2f"),
]


def times(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The seconds are those of `fit` and `predict` together."""
    whole = data.movielens(timed=True)
    assert whole.times is not None
    mixed = np.random.default_rng(0).permutation(whole.times)
    shuffled = mc.Entries(whole.rows, whole.cols, whole.values, whole.shape, times=mixed)
    splits = {
        "a tenth at random": data.hold_out("movielens", whole, 0),
        "the same, with shuffled times": data.hold_out("movielens", shuffled, 0),
        "the latest tenth": split_by_time(whole, 0.1),
    }
    for name, (train, test) in splits.items():
        both = (train, test), (train._untimed(), test._untimed())
        works = [(partial(_fit_and_predict, *split, options.threads), options.threads) for split in both]
        seconds, ((model, predicted), (_, plain)) = in_turn(works, 1 if options.shrink > 1 else 5)
        std = model.predict(test.rows, test.cols, times=test.times, return_std=True)[1]
        errors = rmse(test.values, predicted), rmse(test.values, plain)
        yield {
            "data": name,
            "rmse": errors[0],
            "plain": errors[1],
            "gain": 1 - errors[0] / errors[1],
            "coverage": coverage(test.values, predicted, std),
            "seconds": median(seconds[0]),
            "plain_seconds": median(seconds[1]),
        }


def _fit_and_predict(train: mc.Entries, test: mc.Entries, threads: int) -> tuple[mc.Model, np.ndarray]:
    model = mc.fit(train, n_threads=threads)
    return model, model.predict(test.rows, test.cols, times=test.times, clip=data.SCALES["movielens"])
