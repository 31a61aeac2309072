"""The one loop: passes, stopping, history, callback and progress."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete.solvers.protocols import Run
from pymc_complete.solvers.run import Cost, Pass


class Stopping(NamedTuple):
    max_iter: int
    tol: float
    mse_tol: float

    def reason(self, run: Run, history: list[Pass], unseen: float = 0.0) -> str | None:
        last = history[-1]
        if max(last.residual, math.sqrt(unseen)) < self.tol or (last.residual == 0 and not run.scaler.size):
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
    *,
    began: float,
    after_pass: Callable[[Run], object] | None,
    progress: str | None,
) -> str:
    """Extend `history` until there is a reason to stop, and return it. `progress` titles a progress bar."""
    size = run.scaler.size or 1.0

    def record(cost: Cost) -> None:
        root, objective = math.sqrt(cost.error), (cost.error + cost.penalty) / size**2
        measures = Pass(
            residual=root / size,
            rmse=root * run.scaler.scale,
            objective=objective,
            step=cost.step,
            seconds=time.perf_counter() - began,
        )
        history.append(measures.marked(undone=cost.undone))

    if history:
        began -= history[-1].seconds
    else:
        record(run.cost())
        if not math.isfinite(history[0].objective):
            raise FloatingPointError("the start is too large for these values: its error overflows")
    bar, cost = None, Cost(0.0)
    if progress:
        from tqdm.auto import tqdm

        bar = tqdm(total=stopping.max_iter, initial=len(history) - 1, desc=progress, unit="pass")
    try:
        while (reason := stopping.reason(run, history, cost.unseen / size**2)) is None:
            with single_threaded_blas():
                record(cost := run.advance(history))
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
