"""From a problem and its options to a fitted state."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete.model.drifting import with_drift
from pymc_complete.model.empty_lines import Compaction
from pymc_complete.model.interest import with_lists
from pymc_complete.model.loop import iterate
from pymc_complete.model.options import FitOptions
from pymc_complete.model.state import State
from pymc_complete.model.unfinished import warn_if_unfinished
from pymc_complete.model.warnings import warn_of_outliers
from pymc_complete.solvers.protocols import Problem, Run
from pymc_complete.solvers.run import Pass, Start

_ENTRIES_A_THREAD = 4096  # Below this, waking a thread costs more than it saves.


def train(
    problem: Problem,
    options: FitOptions,
    start: Start | None,
    *,
    began: float,
    callback: Callable[[State], object] | None = None,
    history: list[Pass] | None = None,
    every: int = 1,
) -> State:
    """Fit, going on from `history` if there is one, with a callback after `every` so many passes.

    `began` is `time.perf_counter()` at the user's call.
    """
    summary, history, dtype = problem.summary, list(history or []), options.dtype or problem.dtype
    if options.rank is not None and options.rank > min(summary.shape):
        raise ValueError(f"rank {options.rank} is above the matrix's smaller dimension, {min(summary.shape)}")
    if summary.size(False) > float(np.finfo(dtype).max) / 1e3:
        raise ValueError(f"values of size {summary.size(False):.3g} are too large to fit in {dtype}")
    options = replace(options, threads=max(1, min(options.threads, summary.n_known // _ENTRIES_A_THREAD)))
    options.solver._check_values(problem)
    compact = Compaction.of(problem, max(options.rank or 1, start.factors.rank if start else 1))
    solved = compact.problem if compact else problem
    with single_threaded_blas():
        run = options.solver._begin(solved, compact.start(start) if compact and start else start, options)
    summary.warn_of_gaps(problem.axes, described=[bool(one) for one in problem.features])

    def state(run: Run, reason: str | None) -> State:
        with single_threaded_blas():
            factors, posterior = run.result(final=reason is not None)
        own = State(
            factors=run.scaler.inverse_transform(factors, dtype),
            posterior=posterior,
            axes=solved.axes,
            counts=solved.summary.counts,
            known=None,
            solver=options.solver,
            asked_rank=options.rank,
            learns_offset=options.offset,
            seed=options.seed,
            history=history.copy(),
            stop_reason=reason,
            features=solved.features,
        )
        return compact.spread(own, options.threads) if compact else own

    def with_entries(state: State) -> State:
        return with_lists(with_drift(state._replace(known=problem.known())))

    def after_pass(run: Run) -> object:
        due = (len(history) - 1) % every == 0
        return callback and due and callback(with_entries(state(run, None)))

    title = options.solver.name if options.progress else None
    reason = iterate(run, history, options.stopping, began=began, after_pass=after_pass, progress=title)
    fitted = state(run, reason)
    del run  # Its arrangements of the entries go before any copy of them is made.
    if fitted.posterior is not None and len(history) > 1:
        summary.warn_if_too_few(1, regularised=True)
    warn_of_outliers(fitted)
    if reason == "max_iter" and options.warns_at_limit:
        warn_if_unfinished(options.solver, history)
    return with_entries(fitted)
