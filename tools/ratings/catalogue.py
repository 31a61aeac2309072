"""The time that a generated catalogue of niches takes: to every user's list, and to one list."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets import split_entries
from pymc_complete.model.ranking import Recommendations, most_popular
from tools.command import require_peers
from tools.peers.record_holders import implicit_als
from tools.ratings import lists
from tools.ratings.clicks import niches

COLUMNS = [*lists.COLUMNS, ("known", "a known user, ms", ".1f"), ("visitor", "a visitor, ms", ".1f")]
_USERS, _ITEMS, _CLICKS = 30_000, 40_000, 1_250_000
# The best of those tried, on these very test clicks.
_ALS, _PASSES = {"rank": 768, "ridge": 3, "confidence": 4}, (3, 5)


def study(options: argparse.Namespace) -> Iterator[lists.Result]:
    if options.peers:
        require_peers(["implicit"])
    for times in 1, 10:
        sizes = (size // options.shrink**2 for size in (times * _USERS, _ITEMS, times * _CLICKS))
        train, test = split_entries(niches(*sizes), 0.2, random_state=0)
        name = "{:,} x {:,}, with {:,} clicks".format(*train.shape, len(train))
        yield from (
            {"data": name} | one
            for one in _compared(train, test, options.peers and times == 1, options.threads)
        )


def _compared(train: mc.Entries, test: mc.Entries, peers: bool, threads: int) -> Iterator[lists.Result]:
    models, (n, m) = [], train.shape

    def ours() -> Recommendations:
        models.append(mc.fit(train, n_threads=threads))
        return models[0].recommend(n=lists.N)

    def visit(k: int) -> object:
        return (
            models[0].fold_in(mc.Entries([0] * 5, (k + 37 * np.arange(5)) % m, [1] * 5, (1, m))).recommend()
        )

    found = lists.measured("mc.fit", ours, test, threads)
    yield found | {
        "known": _milliseconds(lambda k: models[0].recommend([k])),
        "visitor": _milliseconds(visit),
    }
    yield lists.measured(
        "popularity", partial(most_popular, train.lines, m, np.arange(n), lists.N), test, threads
    )
    for passes in _PASSES if peers else ():
        work = partial(
            lists.listed, implicit_als(train, threads=threads, passes=passes, **_ALS), train, np.arange(n)
        )
        yield lists.measured(f"implicit's ALS, {passes} passes", work, test, threads)


def _milliseconds(work: Callable[[int], object]) -> float:
    seconds = []
    for k in range(100):
        start = time.perf_counter()
        work(k)
        seconds.append(time.perf_counter() - start)
    return 1000 * median(seconds)
