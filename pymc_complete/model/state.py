"""Everything that a fitted model holds."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_complete.data.factors import Factors, Pair
from pymc_complete.data.ids import IdIndex
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.solvers import Solver
from pymc_complete.solvers.bayes.inference import Inference
from pymc_complete.solvers.posterior import Posterior, scaled_means
from pymc_complete.solvers.run import Pass


class State(NamedTuple):
    """A pickled model is one of these, so new fields go last and have defaults."""

    factors: Factors  # In the user's units.
    posterior: Posterior | None
    axes: tuple[IdIndex, IdIndex]
    counts: Pair  # The known entries of each row, and of each column.
    known: CompressedMatrix | None  # By rows. A distributed fit leaves them on its workers.
    solver: Solver
    asked_rank: int | None
    learns_offset: bool
    seed: int
    history: list[Pass]
    stop_reason: str | None
    average_row: np.ndarray | None = None  # If the rows were folded in: that of the rows that were fitted.

    def average(self, side: int) -> np.ndarray:
        """The mean of one side's joined vectors, over the fitted lines with entries."""
        if side == 0 and self.average_row is not None:
            return self.average_row
        return self.factors.joined(side).mean(axis=0, dtype=np.float64, where=self.counts[side][:, None] > 0)

    def inference(self, threads: int) -> Inference:
        posterior = self.posterior
        if posterior is None:
            posterior = self.solver._stand_in_posterior(self.factors, self.counts, self.history[-1].rmse)
        elif self.known is None:
            posterior = posterior._replace(derived=None)

        def lines(side: int, positions: np.ndarray) -> CompressedMatrix:
            assert self.known is not None
            if side == 0:
                return self.known.take(positions)
            some = self.known.tocsr(self.axes[1].size)[:, positions]
            return CompressedMatrix.of(some.tocsc())

        means = partial(scaled_means, self.factors, posterior.scaler)
        return Inference(posterior, means=means, lines=lines, threads=threads)
