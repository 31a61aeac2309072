"""Run any experiment through `fit`."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import svds

from pymc_complete.data.entries import Entries
from pymc_complete.datasets import make_low_rank, nmae, relative_error
from pymc_complete.model.fitting import fit
from pymc_complete.model.result import Model
from pymc_complete.paper.experiments import STOPPING, Experiment, Jester, Panel, Series
from pymc_complete.paper.jester_protocol import draw_split, source_of
from pymc_complete.paper.jobs import FIT_FAILURES, Job, run_jobs
from pymc_complete.paper.journal import Journal
from pymc_complete.paper.results import PanelResult, Result, Run, SeriesResult


def run_experiment(
    experiment: Experiment,
    seeds: list[int],
    journal: Journal,
    *,
    ratings: NDArray[np.float64] | None = None,
    quick: bool = False,
    threads: int = 1,
    progress: bool = False,
) -> Result:
    """Run every series on every seed. `ratings` is for the experiment that needs Jester."""
    if quick:
        experiment = experiment.shrunk()

    def key(panel: Panel, series: Series, seed: int) -> str:
        return repr((panel.title, series.label, seed))

    def gathered(panel: Panel, series: Series) -> SeriesResult:
        runs = [Run(**journal.results[key(panel, series, seed)]) for seed in seeds]
        return SeriesResult(series.solver.name, repr(series.solver), runs)

    jobs = [
        Job(
            key(panel, series, seed),
            partial(_run, experiment, panel, series, seed, ratings),
            kind=series.label,
        )
        for seed, panel in product(seeds, experiment.panels)
        for series in panel.series
    ]
    threads = 1 if experiment.view == "seconds" else threads  # Timed fits must not compete.
    run_jobs(jobs, journal, title=experiment.title, threads=threads, progress=progress)
    panels = {
        panel.title: PanelResult(
            asdict(panel.problem), {one.label: gathered(panel, one) for one in panel.series}
        )
        for panel in experiment.panels
    }
    data = source_of(ratings) if experiment.needs_jester and ratings is not None else "synthetic"
    return Result(experiment.title, experiment.view, data, quick, seeds, panels)


def _run(
    experiment: Experiment,
    panel: Panel,
    series: Series,
    seed: int,
    ratings: NDArray[np.float64] | None,
    cancelled: Callable[[], bool],
) -> dict:
    measure: Callable[[np.ndarray, np.ndarray], float]
    if isinstance(panel.problem, Jester):
        assert ratings is not None
        (train, test), measure = draw_split(ratings, panel.problem.users, seed), nmae
    else:
        (train, test), measure = make_low_rank(**asdict(panel.problem), random_state=seed), relative_error
    curves: dict[str, list[float]] = {"train": [], "test": [], "seconds": [], "undone": []}

    def record(model: Model) -> None:
        predicted = model.predict(test.rows, test.cols, unknown="ignore")
        if not np.isfinite(predicted).all():
            raise FloatingPointError(f"held-out predictions overflowed in pass {model.n_iter}")
        curves["train"].append(_rounded(model.history[-1].residual))
        curves["test"].append(_rounded(measure(test.values, predicted)))
        if experiment.view == "seconds":
            curves["seconds"].append(_rounded(model.history[-1].seconds))

    def after_pass(model: Model) -> bool:
        if experiment.view != "map":
            record(model)
            if model.history[-1].undone:
                curves["undone"].append(model.n_iter)
        return cancelled()

    try:
        model = fit(
            train,
            None if series.solver._learns_rank else panel.problem.rank,
            series.solver,
            init=_start(panel, train, seed),
            random_state=seed,
            n_threads=1,
            callback=after_pass,
            **STOPPING[experiment.stopping],
        )
        if experiment.view == "map":
            record(model)
        grew = model.history[-1].residual > 2 * model.history[0].residual
        divergence = "the training error ended above twice its start" if grew else None
    except FIT_FAILURES as error:
        divergence = str(error)
    return {**curves, "divergence": divergence}


def _start(panel: Panel, train: Entries, seed: int) -> tuple[np.ndarray, np.ndarray] | None:
    if panel.start == "small":
        return None
    rank, rng = panel.problem.rank, np.random.default_rng([seed, 1])
    if panel.start == "gaussian":  # With a product as large as the data.
        scale = (np.mean(train.values**2) / rank) ** 0.25
        left, right = (rng.normal(0, scale, (size, rank)) for size in train.shape)
    else:  # Of the matrix with zeros for unknown cells, scaled up by the share that is known.
        u, singular, vt = svds(train.tocsr(), rank, v0=rng.standard_normal(min(train.shape)))
        root = np.sqrt(singular * math.prod(train.shape) / len(train))
        left, right = u * root, vt.T * root
    return left * math.sqrt(panel.imbalance), right / math.sqrt(panel.imbalance)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
