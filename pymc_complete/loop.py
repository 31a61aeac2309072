"""The one loop: passes, stopping, history, callback and progress."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from pymc_complete.beliefs import Beliefs
from pymc_complete.factors import Factors
from pymc_complete.workspace import Units


class Pass(NamedTuple):
    """The state of a fit at its start, or after a pass."""

    residual: float  # |error| / |values| on the known entries; values are centred if there is an offset.
    rmse: float
    objective: float  # The squared residual plus any ridge penalty, on the same scale.
    step: float | None  # The step size of the pass, for solvers that have one.
    seconds: float  # Since the call began, less the time spent in callbacks.


class Cost(NamedTuple):
    """Mean squares over the known entries, in the solvers' units."""

    error: float
    penalty: float = 0.0
    step: float | None = None


class Run(Protocol):
    """A solver at work on one problem."""

    units: Units

    def cost(self) -> Cost: ...

    def advance(self, history: list[Pass]) -> Cost:
        """Make the pass that follows `history`."""

    def converged(self) -> bool:
        """Whether the solver itself sees no use in another pass."""

    def result(self, final: bool) -> tuple[Factors, Beliefs | None]:
        """The model so far, in the solvers' units."""


class Stopping(NamedTuple):
    max_iter: int
    tol: float
    mse_tol: float

    def reason(self, run: Run, history: list[Pass]) -> str | None:
        last = history[-1]
        if last.residual < self.tol or (last.residual == 0 and not run.units.size):
            return "tol"
        if last.rmse < math.sqrt(self.mse_tol):
            return "mse_tol"
        if self.tol and run.converged():
            return "converged"
        return "max_iter" if len(history) > self.max_iter else None


def iterate(
    run: Run,
    history: list[Pass],
    stopping: Stopping,
    began: float,
    after_pass: Callable[[Run], object] | None,
    progress: str | None,
) -> str:
    """Extend `history` until there is a reason to stop, and return it. `progress` titles a progress bar."""
    size = run.units.size or 1.0

    def record(cost: Cost) -> None:
        root, objective = math.sqrt(cost.error), (cost.error + cost.penalty) / size**2
        history.append(
            Pass(root / size, root * run.units.scale, objective, cost.step, time.perf_counter() - began)
        )

    if history:
        began -= history[-1].seconds
    else:
        record(run.cost())
        if not math.isfinite(history[0].objective):
            raise FloatingPointError("the start is too large for these values: its error overflows")
    bar = None
    if progress:
        from tqdm.auto import tqdm

        bar = tqdm(total=stopping.max_iter, initial=len(history) - 1, desc=progress, unit="pass")
    try:
        while (reason := stopping.reason(run, history)) is None:
            record(run.advance(history))
            if bar is not None:
                bar.set_postfix_str(f"residual {history[-1].residual:.3g}", refresh=False)
                bar.update()
            if after_pass is not None:
                paused = time.perf_counter()
                if after_pass(run):
                    return "callback"
                began += time.perf_counter() - paused
        return reason
    finally:
        if bar is not None:
            bar.close()
