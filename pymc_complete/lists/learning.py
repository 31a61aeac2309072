"""From clicks to a filter: a trial on most of them, and then all."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.lists.content import Content
from pymc_complete.lists.filter import Filter, Settings
from pymc_complete.lists.graph import Clicks, Graph
from pymc_complete.lists.pulls import Described
from pymc_complete.lists.tuning import Choice, Trial
from pymc_complete.solvers.pattern import powers

Features = tuple[sparse.csr_array | None, sparse.csr_array | None]

_SHARE = 0.2  # Of their clicks is held out from some rows:
_ROWS, _CELLS = (1500, 6000), 40_000_000  # within these limits, as many as have so many cells.
_COLD_SHARE = 0.1  # Of the columns, if they have features: all their clicks are.
_FEWEST_HELD = 100


def learned(
    clicks: CompressedMatrix,
    n_cols: int,
    features: Features,
    rank: int | None,
    seed: int,
    threads: int,
    earlier: Choice | None = None,
) -> tuple[Filter, Choice]:
    """The clicks' values are their strengths. With too few to hold any out, the settings are the defaults.

    An `earlier` choice stands.
    """
    rng, choice, graph = np.random.default_rng(seed), earlier or Choice(Settings()), None
    weights = _held_out(clicks, n_cols, features[1] is not None, rng)
    if not earlier and np.count_nonzero(weights > 0) >= _FEWEST_HELD:
        given, held = clicks.only(weights == 0), clicks._replace(values=weights).only(weights > 0)
        graph, rows = Graph.of(Clicks.of(given, n_cols), rank, rng, threads), np.flatnonzero(held.counts())
        filter_at = _filters(graph, given, (None, features[1]))
        described = Described.of(filter_at(choice.settings), features[1], graph.counts)
        choice = Trial(filter_at, described, given.take(rows), held.take(rows), threads).best()
        del filter_at
    start = graph and (graph.vectors, graph.spectrum)
    del graph
    graph = Graph.of(Clicks.of(clicks, n_cols), rank, rng, threads, start)
    own = _filters(graph, clicks, features)(choice.settings)
    return own.truncated(choice.components) if choice.components else own, choice


def _held_out(
    clicks: CompressedMatrix, n_cols: int, are_described: bool, rng: np.random.Generator
) -> np.ndarray:
    """For each click: 0 if it stays, -1 if it is dropped, or else the weight with which it is judged."""
    counts, rows = clicks.counts(), clicks.positions()
    is_tried = np.zeros(len(counts), bool)
    is_tried[rng.permutation(np.flatnonzero(counts > 1))[: np.clip(_CELLS // n_cols, *_ROWS)]] = True
    weights = (is_tried[rows] & (rng.random(len(rows), np.float32) < _SHARE)).astype(np.float32)
    if are_described:
        is_cold = (rng.random(n_cols) < _COLD_SHARE)[clicks.indices]
        weights[is_cold] = np.where(is_tried[rows[is_cold]], _SHARE, -1)
    is_bare = np.bincount(rows[weights == 0], minlength=len(counts)) == 0
    weights[is_bare[rows] & (weights > 0)] = -1
    return weights


def _filters(graph: Graph, clicks: CompressedMatrix, features: Features) -> Callable[[Settings], Filter]:
    vectors = graph.vectors[:, : len(graph.spectrum)]
    of_cols = None if features[1] is None else Content.learn(features[1], vectors, graph.counts > 0)

    def filter_at(settings: Settings) -> Filter:
        own, of_rows = Filter.of(graph, settings), None
        if features[0] is not None:
            one_click = own.coordinates(own.inputs(clicks)) * powers(clicks.counts(), -0.5)[:, None]
            of_rows = Content.learn(features[0], one_click, clicks.counts() > 0)
        return own._replace(content=(of_rows, of_cols))

    return filter_at
