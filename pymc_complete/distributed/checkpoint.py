"""A model file that a fit keeps up to date, and goes on from."""

import math
import os
from pathlib import Path

import numpy as np

from pymc_complete import storage
from pymc_complete.plan import Plan
from pymc_complete.solvers import Bayes
from pymc_complete.state import State
from pymc_complete.training import Problem


def saved_state(path: str | os.PathLike[str], plan: Plan, seeded: bool) -> State | None:
    """What an earlier fit with the same options left at `path`, if anything."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be the path of a file, not {path!r}")
    if not Path(path).exists():
        if not os.access(folder := Path(path).resolve().parent, os.W_OK):
            raise FileNotFoundError(f"cannot write the checkpoint {path}: {folder} is missing or read-only")
        return None
    state = storage.read(path)
    same = {
        "solver": state.solver == plan.solver,
        "rank": state.asked_rank == plan.rank,
        "offset": state.learns_offset == plan.offset,
        "choice of biases": isinstance(plan.solver, Bayes)
        or (state.factors.biases is not None) == plan.biases,
        "random_state": not seeded or state.seed == plan.seed,
    }
    for what, agrees in same.items():
        if not agrees:
            raise _refusal(path, f"with another {what}")
    return state


def check_entries(path: str | os.PathLike[str], state: State, problem: Problem) -> None:
    """The ids, each line's count and the size of the values have to be those of the earlier fit."""
    summary, start = problem.summary, state.history[0]
    size = summary.size(centred=state.learns_offset or state.beliefs is not None)
    if not (
        all(np.array_equal(old.ids, new.ids) for old, new in zip(state.axes, problem.axes, strict=True))  # type: ignore[arg-type]
        and all(map(np.array_equal, state.counts, summary.counts))
        and (not size or math.isclose(start.rmse, start.residual * size, rel_tol=1e-9))
    ):
        raise _refusal(path, "to other entries")


def _refusal(path: str | os.PathLike[str], how: str) -> ValueError:
    return ValueError(f"the checkpoint {path} is of a fit {how}; remove it, or choose another path")
