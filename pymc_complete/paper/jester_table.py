"""Compute the cells of the Jester table."""

import statistics
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_complete.datasets import nmae
from pymc_complete.model.fitting import fit
from pymc_complete.paper.jester_protocol import (
    ITERATIONS,
    PRINTED_NMAE,
    Protocol,
    Provenance,
    draw_split,
    jester_solvers,
    run_seeds,
)
from pymc_complete.paper.jobs import FIT_FAILURES, Job, run_jobs
from pymc_complete.paper.journal import Journal
from pymc_complete.solvers import SOLVERS

_RELATIVE_COST = {"scaled-sgd": 3, "bayes": 4}


@dataclass(frozen=True)
class Cell:
    """One solver at one size and rank, over the runs that finished."""

    solver: str
    users: int
    rank: int | None  # None where the solver learns it.
    nmae: float | None
    std: float | None  # Sample standard deviation; None for fewer than two runs.
    paper: float | None
    seconds: float | None  # Of one fit on one thread, on average.
    fitted_rank: float | None
    scores: list[float]
    failures: list[str]


@dataclass(frozen=True)
class Table:
    source: Provenance
    protocol: Protocol
    cells: list[Cell]


def compute_table(
    ratings: NDArray[np.float64],
    source: Provenance,
    protocol: Protocol,
    journal: Journal,
    *,
    threads: int,
    progress: bool,
) -> Table:
    """Run every fit of `protocol` that `journal` lacks. Paper values come only with the real data."""
    if max(protocol.users) > len(ratings):
        raise ValueError(f"cannot choose {max(protocol.users)} users: the data has {len(ratings)}")
    smaller = min(*protocol.users, ratings.shape[1])
    if any(rank is not None and rank > smaller for _, _, rank in _places(protocol)):
        raise ValueError(f"rank {max(protocol.ranks)} is above the smaller dimension, {smaller}")

    split, splitting = lru_cache(maxsize=2)(partial(draw_split, ratings)), threading.Lock()

    def score(solver: str, users: int, rank: int | None, seed: int, cancelled: Callable[[], bool]) -> dict:
        with splitting:
            train, test = split(users, seed)
        options: dict[str, Any] = {"solver": solver}
        if rank is not None:
            options = {"solver": jester_solvers(users, rank)[solver], "max_iter": ITERATIONS, "tol": 0}
        try:
            model = fit(
                train, rank, random_state=seed, n_threads=1, callback=lambda _: cancelled(), **options
            )
        except FIT_FAILURES as error:
            return {"failure": str(error)}
        error_rate = nmae(test.values, model.predict(test.rows, test.cols))
        return {"nmae": error_rate, "seconds": model.history[-1].seconds, "rank": model.rank}

    # Run by run, so that time left is soon known; and largest first, so that threads end together.
    seeds = run_seeds(protocol.seed, protocol.runs)
    jobs = [
        Job(repr((*place, seed)), partial(score, *place, seed), cost=_cost(place), kind=place[0])
        for seed in seeds
        for place in sorted(_places(protocol), key=lambda place: (place[1], _cost(place)), reverse=True)
    ]
    run_jobs(jobs, journal, title="Table", threads=threads, progress=progress)
    printed = PRINTED_NMAE if source == "jester" else {}
    cells = [
        _cell(*place, printed.get(place), [journal.results[repr((*place, seed))] for seed in seeds])
        for place in _places(protocol)
    ]
    return Table(source, protocol, cells)


def _places(protocol: Protocol) -> Iterator[tuple[str, int, int | None]]:
    for solver in protocol.solvers:
        for users in protocol.users:
            for rank in (None,) if SOLVERS[solver]._learns_rank else protocol.ranks:
                yield solver, users, rank


def _cost(place: tuple[str, int, int | None]) -> int:
    return place[1] * _RELATIVE_COST.get(place[0], 1)


def _cell(solver: str, users: int, rank: int | None, paper: float | None, results: list[dict]) -> Cell:
    finished = [result for result in results if "failure" not in result]
    scores = [result["nmae"] for result in finished]

    def mean(field: str) -> float | None:
        return statistics.fmean(result[field] for result in finished) if finished else None

    std = statistics.stdev(scores) if len(scores) > 1 else None
    failures = [result["failure"] for result in results if "failure" in result]
    return Cell(
        solver, users, rank, mean("nmae"), std, paper, mean("seconds"), mean("rank"), scores, failures
    )
