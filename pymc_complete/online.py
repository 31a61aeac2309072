"""New rows and new entries for a fitted model."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pymc_complete.entries import Entries
from pymc_complete.factors import Factors
from pymc_complete.ids import UNKNOWN
from pymc_complete.kernels.layout import Lines
from pymc_complete.plan import Plan
from pymc_complete.solvers import ALS, Bayes, Grouse
from pymc_complete.starts import start_from
from pymc_complete.state import State
from pymc_complete.summary import warn
from pymc_complete.training import Local, train
from pymc_complete.workspace import Workspace

_UPDATE_PASSES = 20
_GROUSE_HEAD_START = 50


@dataclass(frozen=True)
class _ResumedGrouse(Grouse):
    """Grouse's first turns are wide enough to lose a fitted basis, so an update joins its schedule late."""

    def _sweep(self, space: Workspace, step: float, n_pass: int) -> None:
        super()._sweep(space, step, n_pass + _GROUSE_HEAD_START)


def folded_in(state: State, entries: Entries, threads: int) -> State:
    """The state of a model of new rows, with the columns held still."""
    if state.average_row is not None:
        raise ValueError("this model's rows were folded in; call fold_in on the model that was fitted")
    cols = state.axes[1]
    if entries.col_ids is None and entries.shape[1] != cols.size:
        raise ValueError(f"the new rows have {entries.shape[1]} columns, but the model has {cols.size}")
    places = cols.place(entries.col_axis)[entries.indices]
    if not (known := places != UNKNOWN).all():
        count, stranger = np.count_nonzero(~known), entries.col_axis.name(entries.indices[known.argmin()])
        warn(f"left out {count} entries in columns that the model lacks, such as {stranger!r}")
    lines = Entries._on_axes(
        entries.row_axis, cols, entries.row_positions()[known], places[known], entries.values[known], "error"
    ).lines
    posterior, factors = state.posterior(threads), state.factors
    if np.abs(lines.values).max(initial=0) > float(np.finfo(factors.left.dtype).max) / 1e3:
        raise ValueError(f"the new values are too large for a model in {factors.left.dtype}")
    means, beliefs = posterior.fold_in(lines)
    new = beliefs.units.outward(Factors.split(means, means[:0], factors.rank, 0.0, True), factors.left.dtype)
    biases = new.biases and factors.biases and (new.biases[0], factors.biases[1])
    return state._replace(
        factors=factors._replace(left=new.left, biases=biases),
        beliefs=state.beliefs and beliefs,
        axes=(entries.row_axis, cols),
        counts=(lines.counts(), state.counts[1]),
        known=lines,
        average_row=state.average(0),
    )


def updated(
    state: State,
    newer: Entries,
    max_iter: int | None,
    tol: float,
    n_threads: int | None,
    callback: Callable[[State], object] | None,
    progress: bool,
) -> State:
    """Go on from `state`, over its entries and the `newer`."""
    began, solver, factors = time.perf_counter(), state.solver, state.factors
    if state.known is None or state.average_row is not None:
        raise ValueError(
            "this model does not hold the entries that it was fitted to, so it cannot be updated; "
            "fit all the entries with init=model"
        )
    if isinstance(solver, ALS):
        solver = replace(solver, anneal=False)
    elif isinstance(solver, Grouse):
        solver = _ResumedGrouse(solver.gain)
    learns = isinstance(solver, Bayes)
    plan = Plan.checked(
        state.asked_rank, solver, _UPDATE_PASSES if max_iter is None and not learns else max_iter, tol, 0.0,
        state.learns_offset, factors.biases is not None, state.seed, n_threads,
        None if learns else factors.left.dtype, callback, progress,
    )  # fmt: skip
    entries = Entries._of(*state.axes, state.known).merged(newer)
    problem = Local(entries)
    problem.dtype = factors.left.dtype
    start = start_from(state, *problem.axes)
    assert start is not None
    if not learns:  # Small steps would take long to place a line from nothing.
        start = start._replace(factors=_with_new_lines(state, entries, start.factors, plan.threads))
    after_pass = callback and (lambda so_far: callback(so_far._replace(solver=state.solver)))
    return train(problem, plan, start, began, after_pass)._replace(solver=state.solver)


def _with_new_lines(state: State, entries: Entries, factors: Factors, threads: int) -> Factors:
    """Fit each line that had no entries to the other side's old lines."""
    posterior, joined = state.posterior(threads), [factors.joined(side) for side in (0, 1)]
    for side, counts in enumerate(state.counts):
        new = np.flatnonzero(np.pad(counts, (0, entries.shape[side] - len(counts))) == 0)
        if len(new):
            matrix = entries.lines.tocsr(entries.shape[1])
            lines = Lines.of(
                (matrix[:, new].T.tocsr() if side else matrix[new])[:, : state.axes[1 - side].size]
            )
            means = posterior.infer(side, lines, np.ones(len(new)), 0.0)[1]
            fitted = posterior.beliefs.units.outward(
                Factors.split(means, means, factors.rank, 0.0, True), np.float64
            )
            joined[side][new] = fitted.joined(side)[:, : joined[side].shape[1]]
    return Factors.split(joined[0], joined[1], factors.rank, factors.offset, factors.biases is not None)
