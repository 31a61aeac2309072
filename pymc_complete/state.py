"""Everything that a fitted model holds."""

from typing import NamedTuple

import numpy as np

from pymc_complete.beliefs import Belief, Beliefs, Posterior
from pymc_complete.factors import Factors, Pair
from pymc_complete.ids import Axis
from pymc_complete.kernels.layout import Lines
from pymc_complete.loop import Pass
from pymc_complete.solvers import Solver
from pymc_complete.workspace import Units


class State(NamedTuple):
    factors: Factors  # In the user's units.
    beliefs: Beliefs | None
    axes: tuple[Axis, Axis]
    counts: Pair  # The known entries of each row, and of each column.
    known: Lines | None  # By rows. A distributed fit leaves them on its workers.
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

    def posterior(self, threads: int) -> Posterior:
        """For the paper's solvers, the factors are certain, and the noise is the training error."""
        beliefs = self.beliefs
        if beliefs is None:
            reach = max(float(np.abs(factor).max()) for factor in self.factors[:2])
            units = Units(self.factors.offset, max(reach**2, self.history[-1].rmse) or 1.0, 1.0)
        else:
            units = beliefs.units
            if self.known is None:
                beliefs = beliefs._replace(derived=None)

        def means(side: int, positions: np.ndarray) -> np.ndarray:
            return units.inward(self.factors.take(side, positions)).with_biases().joined(side)

        def lines(side: int, positions: np.ndarray) -> Lines:
            assert self.known is not None
            if side == 0:
                return self.known.take(positions)
            some = self.known.tocsr(self.axes[1].size)[:, positions]
            return Lines.of(some.tocsc())

        def certain(side: int) -> Belief:
            used = means(side, np.flatnonzero(self.counts[side]))
            population = np.einsum("ij,ik->jk", used, used) / len(used)
            return Belief(population, np.zeros_like(population), np.ones(self.axes[side].size), 0.0)

        if beliefs is None:
            noise = max((self.history[-1].rmse / units.scale) ** 2, 1e-14)
            beliefs = Beliefs((certain(0), certain(1)), noise, units, None)
        return Posterior(beliefs, means, lines, threads)
