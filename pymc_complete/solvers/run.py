"""What goes into a solver's run, and what each pass reports."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pymc_complete.data.factors import Factors
from pymc_complete.solvers.posterior import Posterior


class Start(NamedTuple):
    """Where a run starts, in the user's units."""

    factors: Factors
    posterior: Posterior | None = None
    n_known: int = 0  # The entries that the posterior rests on, if they may be fewer than now.


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of a fit that concern its solver."""

    rank: int | None
    offset: bool
    biases: bool
    seed: int
    threads: int
    dtype: np.dtype | None  # None leaves the choice to the solver.


class Cost(NamedTuple):
    """Mean squares over the known entries, in the solvers' units, and how the pass went."""

    error: float
    penalty: float = 0.0
    step: float | None = None
    undone: bool = False
    unseen: float = 0.0  # The likely error in the gaps, where that is far above `error`. `tol` waits for it.


class _Measures(NamedTuple):
    residual: float
    rmse: float
    objective: float
    step: float | None
    seconds: float


class Pass(_Measures):
    """The state of a fit at its start, or after a pass. It unpacks as its first five attributes.

    Attributes
    ----------
    residual : float
        The norm of the errors on the known entries, over that of the values, centred if there is an offset.
    rmse : float
        The root mean square of those errors.
    objective : float
        The square of `residual`, plus any ridge penalty on the same scale.
    step : float or None
        The step size used, for solvers that have one.
    seconds : float
        The time since the call began, less the time in callbacks.
    undone : bool
        Whether the pass blew up at first, and was undone and made again with a smaller step.
    """

    undone: bool = False

    def marked(self, *, undone: bool) -> Self:
        copy = self._replace()
        copy.undone = undone
        return copy
