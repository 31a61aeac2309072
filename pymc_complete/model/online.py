"""New entries and features for a fitted model."""

import time
from collections.abc import Callable

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete.data.entries import Entries
from pymc_complete.data.factors import Factors
from pymc_complete.kernels.builds import set_up_on
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.model.drifting import check_clock
from pymc_complete.model.folding import check_size
from pymc_complete.model.growth import grown
from pymc_complete.model.options import FitOptions
from pymc_complete.model.side_features import Tables, for_update, touches_the_fit, within_reach
from pymc_complete.model.small_update import is_small, small_update
from pymc_complete.model.starts import start_from
from pymc_complete.model.state import State
from pymc_complete.model.training import train
from pymc_complete.solvers.local import LocalProblem


def updated(
    state: State,
    newer: Entries | None,
    *,
    max_iter: int | None,
    tol: float,
    n_threads: int | None,
    callback: Callable[[State], object] | None,
    progress: bool,
    tables: Tables = (None, None),
) -> State:
    """Go on from `state`, over its entries and the `newer`."""
    began, solver, factors = time.perf_counter(), state.solver._for_update(), state.factors
    if state.known is None or state.average_row is not None:
        raise ValueError(
            "this model does not hold the entries that it was fitted to, so it cannot be updated; "
            "fit all the entries with init=model"
        )
    known = state.known
    if newer and (state.drift or newer.times is not None):
        known = known._replace(clock=check_clock(state, newer.lines.clock))
        state = state._replace(known=known)
    is_short = max_iter is None and solver._update_passes() < solver._default_passes()
    options = FitOptions.checked(
        rank=state.asked_rank,
        solver=solver,
        max_iter=solver._update_passes() if is_short else max_iter,
        tol=tol,
        mse_tol=0.0,
        offset=state.learns_offset,
        biases=factors.biases is not None,
        random_state=state.seed,
        n_threads=n_threads,
        dtype=None,
        callback=callback,
        progress=progress,
    )
    axes, features = for_update(state, newer, tables)
    if max_iter is None and tol and callback is None and not touches_the_fit(state, features):
        if newer is None or (any(tables) and not len(newer)):
            return grown(state, axes, features)
        if is_small(state, newer):
            check_size(newer.values, factors)
            with single_threaded_blas():
                if (moved := small_update(grown(state, axes, features), newer)) is not None:
                    return moved
    with set_up_on(options.threads):
        entries = Entries._of(*axes, known.lengthened(axes[0].size))
        entries = entries if newer is None else entries.merged(newer)
        problem = LocalProblem(entries, features=within_reach(features, entries))
        problem.dtype = factors.left.dtype
        start = start_from(state, *problem.axes)
        assert start is not None
        if not solver._places_new_lines:
            start = start._replace(factors=_with_new_lines(state, entries, start.factors, options.threads))
        after_pass = callback and (lambda so_far: callback(so_far._replace(solver=state.solver)))
        return train(problem, options, start, began=began, callback=after_pass)._replace(solver=state.solver)


def _with_new_lines(state: State, entries: Entries, factors: Factors, threads: int) -> Factors:
    """Fit each line that had no entries to the other side's old lines."""
    inference, joined = state.inference(threads), [factors.joined(side) for side in (0, 1)]
    for side, counts in enumerate(state.counts):
        new = np.flatnonzero(np.pad(counts, (0, entries.shape[side] - len(counts))) == 0)
        if len(new):
            matrix = entries.lines.tocsr(entries.shape[1])
            lines = CompressedMatrix.of(
                (matrix[:, new].T.tocsr() if side else matrix[new])[:, : state.axes[1 - side].size]
            )
            means = inference.infer(side, lines, np.ones(len(new)), 0.0)[1]
            fitted = inference.posterior.scaler.inverse_transform(
                Factors.split(means, means, factors.rank, 0.0, True), np.float64
            )
            joined[side][new] = fitted.joined(side)[:, : joined[side].shape[1]]
    return Factors.split(joined[0], joined[1], factors.rank, factors.offset, factors.biases is not None)
