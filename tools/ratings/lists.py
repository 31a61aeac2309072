"""Lists of twenty, by a fifth of the entries held out: beside EASE and implicit's ALS, and for new items.

Each peer climbs its grid on a validation split, and is then refitted on all the training entries.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

import pymc_complete as mc
from pymc_complete.datasets import load_jester, split_entries
from pymc_complete.datasets.list_scores import ListScores, list_scores, rows_to_list
from pymc_complete.model.ranking import Recommendations, most_popular, top_of_blocks
from tools.command import require_peers
from tools.peers.record_holders import Scores, cosines, ease, genres_and_years, implicit_als
from tools.ratings import clicks, data
from tools.timing import stopwatch

Result = dict[str, Any]

N, _SHARE = 20, 0.2
COLUMNS = [
    ("data", "data", ""),
    ("method", "method", ""),
    ("ndcg", "NDCG@20", ".3f"),
    ("recall", "recall@20", ".3f"),
    ("seconds", "seconds", ".1f"),
]
# Each set, and the least rating that a list should find if it is one of ratings.
SETS: dict[str, tuple[Callable[[], mc.Entries], float | None]] = {
    "citeulike-a": (clicks.citeulike, None),
    "Last.fm": (clicks.lastfm, None),
    "MovieLens": (data.movielens, 4.0),
    "Jester 3": (lambda: mc.Entries.from_matrix(load_jester(3)), 3.0),
}
_GRIDS: dict[str, tuple[Callable[..., Callable[[], Scores]], dict[str, tuple]]] = {
    "EASE": (ease, {"ridge": (3, 10, 30, 60, 100, 200, 300, 1000, 3000)}),
    "implicit's ALS": (
        implicit_als,
        {
            "rank": (8, 16, 32, 64, 128, 256, 512),
            "ridge": (1, 3, 10, 30, 100, 300),
            "confidence": (1, 2, 4, 8, 16, 32, 64),
        },
    ),
}


def study(options: argparse.Namespace) -> Iterator[Result]:
    if options.peers:
        require_peers(["implicit"])
    for name, (load, least) in SETS.items():
        train, test = split_entries(load(), _SHARE, random_state=0)
        for floor in [None] if least is None else [None, least]:
            title = name if least is None else f"{name}, as {'clicks' if floor is None else 'ratings'}"
            yield from ({"data": title} | one for one in compared(train, test, floor, options))


def compared(
    train: mc.Entries, test: mc.Entries, least: float | None, options: argparse.Namespace
) -> Iterator[Result]:
    """With no `least`, every held-out entry counts. A peer may also be fitted to the liked ratings alone."""
    floors, threads = (-np.inf,) if least is None else (-np.inf, least), options.threads
    liked = test.select(test.values >= floors[-1])
    rows = rows_to_list(liked)

    def ours(X: mc.Entries, order: Any = "interest", weights: Any = None) -> Recommendations:
        return mc.fit(X, n_threads=threads, weights=weights).recommend(rows, N, order=order)

    methods: dict[str, Callable[[], Recommendations]] = {
        "mc.fit": partial(ours, train if least else ones(train))
    }
    if least:
        methods["mc.fit, by value"] = partial(ours, train, "value")
    elif train.values.max() > 100:
        methods["mc.fit, counts as weights"] = partial(ours, ones(train), weights=train.values)
        methods["mc.fit, counts as values"] = partial(ours, train)
    methods["popularity"] = partial(most_popular, train.lines, train.shape[1], rows, N)
    for method, work in methods.items():
        yield measured(method, work, liked, threads)
    inner, held = split_entries(train, _SHARE / 2, random_state=1)
    held = held.select(held.values >= floors[-1])
    for method, (peer, grid) in _GRIDS.items() if options.peers else ():
        peer = partial(peer, threads=threads)
        settings = _climbed(partial(_validated, peer, inner, held), grid | {"floor": floors})
        yield measured(method, partial(_of_peer, peer, train, rows, **settings), liked, threads) | settings


def new_items(options: argparse.Namespace) -> Iterator[Result]:
    """A fifth of the items have features and no clicks, and lists are chosen among those."""
    for name, load, features, coded in (
        ("citeulike-a, tags", clicks.citeulike, clicks.citeulike_tags, lambda tags: tags),
        ("MovieLens, genres and year", data.movielens, data.film_features, genres_and_years),
    ):
        X, given = ones(load()), features()
        is_new = np.random.default_rng(0).random(X.shape[1]) < _SHARE
        train, test = X.select(~is_new[X.indices]), X.select(is_new[X.indices])
        rows = rows_to_list(test)

        def ours(
            X: mc.Entries = train, given: Any = given, new: Any = is_new, rows: Any = rows
        ) -> Recommendations:
            model = mc.fit(X, col_features=given, n_threads=options.threads)
            return model.recommend(rows, N, among=np.flatnonzero(new))

        methods: dict[str, Callable[[], Recommendations]] = {"mc.fit": ours}
        for method, by_rarity in ("cosine", False), ("cosine of TF-IDF", True):
            fit = cosines(train, sparse.csr_array(coded(given), dtype=np.float32), by_rarity=by_rarity)
            methods[method] = partial(listed, fit, train, rows, is_new)
        for method, work in methods.items():
            yield {"data": name} | measured(method, work, test, options.threads)


def ones(X: mc.Entries) -> mc.Entries:
    return mc.Entries(X.rows, X.cols, np.ones(len(X), np.float32), X.shape)


def measured(method: str, work: Callable[[], Recommendations], liked: mc.Entries, threads: int) -> Result:
    seconds, found = stopwatch(work, threads)
    return {"method": method, "seconds": seconds} | _judged(liked, found)._asdict()


def listed(
    fit: Callable[[], Scores], train: mc.Entries, rows: np.ndarray, allowed: np.ndarray | None = None
) -> Recommendations:
    scores, columns = fit(), slice(None) if allowed is None else allowed
    found = top_of_blocks(
        lambda some: scores(rows[some])[:, columns],
        lambda some: [train.lines.take(rows[some])],
        len(rows),
        np.ones(train.shape[1], bool) if allowed is None else allowed,
        N,
        np.dtype(np.float32),
        192,
    )
    return found._replace(rows=rows[found.rows])


def _of_peer(
    peer: Callable, train: mc.Entries, rows: np.ndarray, floor: float, **settings: Any
) -> Recommendations:
    return listed(peer(train.select(train.values >= floor), **settings), train, rows)


def _validated(peer: Callable, inner: mc.Entries, held: mc.Entries, **settings: Any) -> float:
    return _judged(held, _of_peer(peer, inner, rows_to_list(held), **settings)).ndcg


def _climbed(score: Callable[..., float], grid: dict[str, tuple]) -> dict[str, Any]:
    """From the middle of the grid, along one setting at a time, until no step is better."""

    def at(place: tuple[int, ...]) -> dict[str, Any]:
        return {name: values[k] for (name, values), k in zip(grid.items(), place, strict=True)}

    height, sizes = cache(lambda place: score(**at(place))), [len(values) for values in grid.values()]
    place, last = tuple(size // 2 for size in sizes), None
    while place != last:
        last = place
        for axis, size in enumerate(sizes):
            steps = [k for k in range(place[axis] - 1, place[axis] + 2) if 0 <= k < size]
            place = max(((*place[:axis], k, *place[axis + 1 :]) for k in steps), key=height)
    return at(place)


def _judged(liked: mc.Entries, found: Recommendations) -> ListScores:
    return list_scores(liked, found.rows, found.cols, N)
