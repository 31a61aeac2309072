"""From a problem and a plan to a fitted state."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from pymc_complete.entries import Entries
from pymc_complete.factors import Factors
from pymc_complete.ids import Axis
from pymc_complete.kernels.layout import Lines
from pymc_complete.loop import Pass, Run, iterate
from pymc_complete.plan import LARGEST_RANK, Plan
from pymc_complete.solvers import Bayes, Solver
from pymc_complete.solvers.base import FixedRank
from pymc_complete.solvers.descent import Descent, small_start
from pymc_complete.solvers.variational import Variational
from pymc_complete.starts import Start
from pymc_complete.state import State
from pymc_complete.summary import Summary
from pymc_complete.tall_side import TallSide
from pymc_complete.workspace import Units, Workspace

_ENTRIES_A_THREAD = 4096  # Below this, waking a thread costs more than it saves.


class Problem(Protocol):
    """Known entries, wherever they are kept."""

    axes: tuple[Axis, Axis]
    summary: Summary
    dtype: np.dtype

    def workspace(self, units: Units, start: Factors, seed: int, threads: int) -> Workspace: ...

    def tall_side(self, units: Units, threads: int) -> TallSide: ...

    def known(self) -> Lines | None:
        """The entries, for the model to keep."""


class Local:
    """A `Problem` in this process. `borrowed` entries share memory with the user's matrix."""

    def __init__(self, entries: Entries, borrowed: bool = False) -> None:
        self.axes, self.dtype = (entries.row_axis, entries.col_axis), entries.values.dtype
        self.summary, self._lines, self._borrowed = Summary.of(entries), entries.lines, borrowed

    def workspace(self, units: Units, start: Factors, seed: int, threads: int) -> Workspace:
        return Workspace(self._lines, self.summary, units, start, seed, threads)

    def tall_side(self, units: Units, threads: int) -> TallSide:
        return TallSide(self._lines, self.summary, units, threads)

    def known(self) -> Lines:
        if self._borrowed:
            self._lines, self._borrowed = self._lines.copy(), False
        return self._lines


def train(
    problem: Problem,
    plan: Plan,
    start: Start | None,
    began: float,
    callback: Callable[[State], object] | None = None,
    history: list[Pass] | None = None,
    every: int = 1,
) -> State:
    """Fit, going on from `history` if there is one, with a callback after `every` so many passes.

    `began` is `time.perf_counter()` at the user's call.
    """
    summary, history, dtype = problem.summary, list(history or []), plan.dtype or problem.dtype
    if plan.rank is not None and plan.rank > min(summary.shape):
        raise ValueError(f"rank {plan.rank} is above the matrix's smaller dimension, {min(summary.shape)}")
    if summary.size(False) > float(np.finfo(dtype).max) / 1e3:
        raise ValueError(f"values of size {summary.size(False):.3g} are too large to fit in {dtype}")
    plan = plan._replace(threads=max(1, min(plan.threads, summary.n_known // _ENTRIES_A_THREAD)))
    run = _begin(problem, plan, start, dtype)
    summary.warn_of_gaps(problem.axes)

    def state(run: Run, reason: str | None) -> State:
        factors, beliefs = run.result(final=reason is not None)
        return State(
            run.units.outward(factors, dtype), beliefs, problem.axes, summary.counts, None,
            plan.solver, plan.rank, plan.offset, plan.seed, history.copy(), reason,
        )  # fmt: skip

    def after_pass(run: Run) -> object:
        due = (len(history) - 1) % every == 0
        return callback and due and callback(state(run, None)._replace(known=problem.known()))

    title = plan.solver.name if plan.progress else None
    fitted = state(run, iterate(run, history, plan.stopping, began, after_pass, title))
    del run  # Its arrangements of the entries go before any copy of them is made.
    if fitted.beliefs is not None and len(history) > 1:
        summary.warn_if_too_few(1, regularised=True)
    return fitted._replace(known=problem.known())


def required_rank(solver: Solver, rank: int | None) -> int:
    if rank is None:
        raise ValueError(f'the solver "{solver.name}" needs a rank; only "bayes" finds one itself')
    return rank


def _begin(problem: Problem, plan: Plan, start: Start | None, dtype: np.dtype) -> Run:
    summary, solver = problem.summary, plan.solver
    if isinstance(solver, Bayes):
        units = Units(summary.mean, summary.deviation or 1.0, float(summary.deviation > 0))
        tall = problem.tall_side(units, plan.threads)
        run = Variational(solver, tall, summary, units, plan.rank, plan.seed, plan.threads)
        run.start(
            start and units.inward(start.factors),
            start and start.beliefs and start.beliefs.rescaled(units),
            start.n_known if start else 0,
            plan.dtype or np.dtype(np.float32),
        )
        return run

    assert isinstance(solver, FixedRank)
    rank = required_rank(solver, plan.rank if start is None else start.factors.rank)
    if plan.rank not in (None, rank):
        raise ValueError(f"rank is {plan.rank}, but init has rank {rank}")
    if rank > (most := min(LARGEST_RANK, *summary.shape)):
        raise ValueError(f"rank {rank} is above the largest possible here, {most}")
    summary.warn_if_too_few(rank, solver._regularised())
    units = Units.of(summary, centred=plan.offset)
    factors = small_start(summary, units, rank, plan.seed) if start is None else units.inward(start.factors)
    factors = factors.with_biases() if plan.biases else factors._replace(biases=None)
    factors = factors._replace(offset=factors.offset * plan.offset).rescaled(1.0, dtype)
    return Descent(solver, problem.workspace(units, factors, plan.seed, plan.threads), plan.offset)
